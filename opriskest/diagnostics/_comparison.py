"""The outcome of comparing models."""

from collections.abc import Iterable, Sequence

import pandas as pd

from opriskest._findings import Assessed, Cause, Finding, as_texts, doubts, remarks, saved_findings
from opriskest.base import Results, Summarised, Summary, Table, show
from opriskest.diagnostics._gof import LEVEL

# Each test's column in the table, and its heading in the summary.
PVALUE_COLUMNS = {
    "Kolmogorov-Smirnov": ("p_ks", "p KS"),
    "Cramer-von Mises": ("p_cvm", "p CvM"),
    "Anderson-Darling": ("p_ad", "p AD"),
    "upper-tail AD": ("p_tail", "p tail AD"),
    "dispersion": ("p_dispersion", "p dispersion"),
    "serial correlation": ("p_serial", "p serial"),
}
_HEADINGS = {
    "parameters": "k",
    "llf": "log-lik",
    "aic": "AIC",
    "bic": "BIC",
    "quantile_999": "99.9% quantile",
    **dict(PVALUE_COLUMNS.values()),
}
# With this many observations a test detects departures too small to matter.
_LARGE_SAMPLE = 5000
_NONE_FITS = Cause(
    "none-fits",
    "high",
    "Every model compared is rejected",
    "See in the plots where they miss, and try other candidates or a higher threshold.",
)
BEST_MODEL = Cause("best-model", "note", "Which model a comparison or a selection favours")


class Comparison(Summarised, Assessed):
    """Models of the same data, in order of AIC; made by `compare`.

    Attributes
    ----------
    table : DataFrame
        A row for each model. Its ``warnings`` column explains any missing figure.
    fits : dict
        The results by name.
    best : Results or None
        The model of lowest AIC among those that are not rejected; None if all are.
    conclusion : str
    findings : tuple of Finding
        The conclusion, the doubts about single models, and how to read the table.
    warnings, notes : tuple of str
        The warning that no model fits, if none does; and the remarks on the table.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        fits: dict[str, Results],
        kind: str,
        notes: Iterable[str] = (),
        *,
        findings: Sequence[Finding] = (),
    ) -> None:
        self.kind, self.table = kind, table
        self.fits = {name: fits[name] for name in table.index if name in fits}
        standing = [name for name in self.fits if table.at[name, "verdict"] != "rejected"]
        self.best = self.fits[standing[0]] if standing else None
        self.conclusion = self._verdict_on(standing) if standing else self._none_fits()
        own = [*findings, *saved_findings(notes=notes)]
        self._verdict = (BEST_MODEL if standing else _NONE_FITS)(self.conclusion)
        self._assess([self._verdict, *own])
        # A doubt about a model that is not chosen is no warning about the comparison.
        self.warnings, self.notes = as_texts(doubts([self._verdict])), as_texts(remarks(own))

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of the table.

        Returns
        -------
        DataFrame
        """
        return self.table.copy()

    def summary(self) -> Summary:
        """Return the comparison as text, HTML or LaTeX.

        Returns
        -------
        Summary
        """
        table = self.table.loc[list(self.fits)].drop(columns=["converged", "warnings"])
        for column in ("llf", "aic", "bic"):
            table[column] = table[column].map("{:,.1f}".format)
        table = table.rename(columns=lambda name: _HEADINGS.get(name, name.replace("_", " ")))
        title = f"Comparison of {self.kind} models on {self.nobs:,} observations"
        if self.kind == "severity" and (
            start := next(iter(self.fits.values())).model.lowest_threshold
        ):
            title += f" from {show(start)}"
        return Summary(title, [Table.of_frame(table, digits=3)], findings=self.findings)

    @property
    def nobs(self) -> int:
        """The number of observations."""
        return next(iter(self.fits.values())).nobs

    def all_doubts(self) -> list[str]:
        """Return the doubts about the models, each once, after the names that it concerns.

        :meta private:
        """
        return list(as_texts(doubts(f for f in self.findings if f is not self._verdict)))

    def _verdict_on(self, standing: list[str]) -> str:
        best, rows = standing[0], self.table.loc[standing]
        tested = rows.at[best, "verdict"] != "not tested"
        among = "among the models that are not rejected" if tested else "(its fit is not tested)"
        text = f"The lowest AIC {among} is that of {best}."
        close = rows[rows["aic"] <= rows.at[best, "aic"] + 2]
        if len(close) > 1:
            text += f" Within 2 of it: {', '.join(close.index[1:])}."
        if len(close) > 1 and self.kind == "severity":
            low, high = (show(q, 3) for q in close["quantile_999"].agg(["min", "max"]))
            text += f" Their 99.9% quantiles run from {low} to {high}."
        if rows.iloc[0].get("p_tail", 1.0) <= LEVEL:
            text += f" The upper-tail test does reject {best}."
        return text

    def _none_fits(self) -> str:
        first = next(iter(self.fits))
        text = (
            f"None of the models fits: all are rejected at 5%. The lowest AIC is that of {first}."
        )
        if self.nobs >= _LARGE_SAMPLE:
            text += " So many observations reveal even small departures; the plots show their size."
        return text
