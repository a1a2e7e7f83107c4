"""The review of a model that someone else built."""

import dataclasses
from collections.abc import Mapping, Sequence

import pandas as pd

from opriskest._checks import number, whole
from opriskest._errors import DataError
from opriskest._findings import Assessed, Finding, doubts, quietly
from opriskest._later import later
from opriskest._saveable import State
from opriskest._typing import FilePath, Seed
from opriskest.base import Stored, Summarised, Summary, Table, percent
from opriskest.capital import CapitalResults
from opriskest.challenger._arithmetic import FINITE_SHORTFALL, TOLERANCE, arithmetic
from opriskest.challenger._bridge import SCENARIOS, Bridge, Run, bridge_between
from opriskest.challenger._case import Case
from opriskest.challenger._fit import fit_checks
from opriskest.challenger._level import level_checks, our_capital, stated_backtest
from opriskest.challenger._model_file import ModelLike, read_model
from opriskest.challenger._stated import StatedModel
from opriskest.lda import LDAResults
from opriskest.losses import LossData
from opriskest.numerics import fixed_seed

REFITS = 500
_VERDICTS = ("fail", "doubt", "pass", "not tested")


class Challenge(Stored, Summarised, Assessed):
    """The review of a stated model against the losses; made by `challenge`.

    Attributes
    ----------
    verdicts : Series
        For ``arithmetic``, ``fit`` and ``level``: "pass", "doubt" (a medium finding), "fail" (a
        high one) or "not tested". For ``bridge``, the cause of its largest step.
    verdict : str
        The worst of the first three.
    arithmetic : DataFrame
        By cell (the total first) and measure: ``claimed``, ``recomputed``, its ``mc_error``, the
        relative ``difference`` and the ``verdict``.
    fit : DataFrame
        By cell and test: a figure of the ``model`` and the same of the ``losses``, the
        ``pvalue``, the ``size`` that it is held to, and the ``verdict``.
    level : Series
        The ``stated`` capital and ``ours``, the ``lower`` and ``upper`` ends of our 95% interval,
        the ``percentile`` of the stated figure in it, the ``benchmark`` and the ``worst_year``.
    backtest : DataFrame or None
        With dates, each whole year's total against the stated model.
    bridge : Bridge
        From the stated capital to ours.
    ours : LDAResults
    capital : CapitalResults
        Our model of the losses and its capital, with findings of their own.
    findings : tuple of Finding
        Those on the stated model, each with its ``part`` among the figures, and the data's doubts.
    warnings, notes : tuple of str
    """

    def __init__(
        self,
        model: StatedModel,
        ours: LDAResults,
        capital: CapitalResults,
        arithmetic: pd.DataFrame,
        fit: pd.DataFrame,
        level: pd.Series,
        backtest: pd.DataFrame | None,
        bridge: Bridge,
        findings: Sequence[Finding],
    ) -> None:
        self.model, self.ours, self.capital = model, ours, capital
        self.arithmetic, self.fit, self.level = arithmetic, fit, level
        self.backtest, self.bridge = backtest, bridge
        self._assess(findings, name_cells=len(model.cells) > 1 or len(ours.cells) > 1)
        tested = {
            "arithmetic": arithmetic["claimed"].notna().any(),
            "fit": len(fit) > 0,
            "level": "lower" in level,
        }
        verdicts = {part: verdict_on(self.of_part(part), done) for part, done in tested.items()}
        if (arithmetic["verdict"] == "fail").any():
            verdicts["arithmetic"] = "fail"
        self.verdict = min(verdicts.values(), key=_VERDICTS.index)
        driver = bridge.findings[0].figures.get("cause", "no gap")
        self.verdicts = pd.Series({**verdicts, "bridge": driver}, name="verdict")

    @property
    def passed(self) -> bool:
        """Whether no part failed."""
        return self.verdict != "fail"

    def of_part(self, part: str) -> list[Finding]:
        """Return the findings of one part of the review.

        Parameters
        ----------
        part : {"arithmetic", "fit", "level", "bridge"}
            The claimed figures against the stated laws, those laws against the losses, the capital
            against ours, or the causes of that gap.

        Returns
        -------
        list of Finding
        """
        return [found for found in self.findings if found.figures.get("part") == part]

    def summary(self) -> Summary:
        """Return the verdicts, every table and the findings, as text, HTML or LaTeX.

        Returns
        -------
        Summary
        """
        tables = [
            Table.of_frame(self.verdicts.to_frame()),
            Table.of_frame(self.arithmetic, "Arithmetic", 4),
            Table.of_frame(self.fit, "Fit", 3),
            Table.of_frame(self.level.to_frame("figure"), "Level", 4),
            *self.bridge.summary().tables,
        ]
        title = f"Challenge of {self.model.name or 'a model'}, at {percent(self.model.level)}"
        return Summary(f"{title}: {self.verdict}", tables, self.warnings, self.notes)

    def report(self, path: FilePath, *, title: str | None = None, unit: str | None = None) -> None:
        """Write the review as one HTML file or, if ``path`` ends in .xlsx or .tex, as tables.

        Parameters
        ----------
        path : str or path
            The file, which is replaced if it exists.
        title, unit : str, optional
            See `opriskest.report.write_report`.
        """
        later("report").write_challenge(self, path, title, unit)

    def saved_state(self) -> State:
        names = "model ours capital arithmetic fit level backtest bridge findings"
        return {name: getattr(self, name) for name in names.split()}


def verdict_on(findings: Sequence[Finding], tested: bool = True) -> str:
    """Return the verdict that some findings amount to."""
    levels = {found.level for found in findings}
    return (
        "fail"
        if "high" in levels
        else "doubt"
        if "medium" in levels
        else "pass"
        if tested
        else "not tested"
    )


def challenge(
    model_file: ModelLike,
    losses: LossData,
    *,
    rng: Seed = None,
    nrep: int = REFITS,
    nsim: int = SCENARIOS,
    tolerance: float = TOLERANCE,
    fit: LDAResults | None = None,
    n_jobs: int | None = None,
) -> Challenge:
    """Review a stated model: its arithmetic, its fit, its level, and the bridge to our own.

    Parameters
    ----------
    model_file : str, path, mapping or LDAResults
        A TOML file or a sheet with a row for each cell, as the manual describes; the content of
        such a TOML file; or a fitted model, saved as .json or not.
    losses : LossData
        From `read_losses`. Cells are matched by name, whatever the case and spaces.
    rng : int or Generator, optional
        The seed of the random draws; the same seed gives the same answer.
    nrep : int
        The replicates behind our interval; 0 leaves it out.
    nsim : int
        Scenarios for each VaR.
    tolerance : float
        The share by which a claimed figure may differ from the recomputed one, beyond three of
        our own Monte Carlo errors.
    fit : LDAResults, optional
        Our model of the losses; by default ``LDA(losses).fit()``.
    n_jobs : int, optional
        Workers; -1 is every core. It does not change the review.

    Returns
    -------
    Challenge
        Its findings are the answer, so none is issued as a warning.

    Examples
    --------
    >>> import opriskest as ore
    >>> model = {
    ...     "threshold": 1,
    ...     "cells": {"fire": {"frequency": 197, "severity": "lnorm(meanlog=0.787, sdlog=0.717)"}},
    ... }
    >>> review = ore.challenge(model, ore.datasets.load_danish_cells(), rng=1, nrep=0)
    >>> review.verdicts["fit"], review.of_part("fit")[0].code
    ('fail', 'threshold-ignored')
    """
    model = read_model(model_file)
    if not isinstance(losses, LossData):
        raise DataError(f"losses must come from read_losses, got {type(losses).__name__}")
    nrep, tolerance = whole(nrep, "nrep", lower=0), number(tolerance, "tolerance", 0, 1, "[")
    case = Case.of(model, losses, whole(nsim, "nsim", 100), fixed_seed(rng), n_jobs).with_fit(fit)
    sums, tests, parts = examine(case, tolerance)
    capital = our_capital(case, nrep)
    level, parts["level"] = level_checks(case, capital)
    bridge = bridge_between(
        model,
        StatedModel.of(case.ours, capital),
        ("stated", "ours"),
        Run(model.level, case.nsim, case.seed, n_jobs),
        model.claims.get("value_at_risk"),
        level["ours"],
    )
    findings = [*_labelled({**parts, "bridge": bridge.findings}), *doubts(losses.findings)]
    backtest = stated_backtest(case)
    return Challenge(model, case.ours, capital, sums, tests, level, backtest, bridge, findings)


def examine(
    case: Case, tolerance: float = TOLERANCE
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, list[Finding]]]:
    """Return the tables and findings of the two parts that need no capital of ours."""
    with quietly():
        sums, of_sums = arithmetic(case, tolerance)
        tests, of_tests = fit_checks(case)
    # A figure that cannot exist is a fault of the model, and not only of its arithmetic.
    impossible = [found for found in of_sums if found.code == FINITE_SHORTFALL.code]
    of_sums = [found for found in of_sums if found not in impossible]
    return sums, tests, {"arithmetic": of_sums, "fit": [*case.findings, *of_tests, *impossible]}


def _labelled(parts: Mapping[str, Sequence[Finding]]) -> list[Finding]:
    return [
        dataclasses.replace(found, figures={**found.figures, "part": part})
        for part, findings in parts.items()
        for found in findings
    ]
