"""The outcome of a test of one hypothesis."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd
from scipy import special

from opriskest._findings import Assessed, Finding
from opriskest.base import Summarised, Summary, Table


@dataclass(frozen=True, repr=False)
class HypothesisTest(Summarised, Assessed):
    """A test statistic and its p-value.

    Attributes
    ----------
    name, null, alternative : str
    statistic, pvalue : float
    reference : str
        The law from which the p-value comes.
    details : mapping
        Further figures, by name.
    findings : tuple of Finding
    warnings, notes : tuple of str
    """

    name: str
    null: str
    alternative: str
    statistic: float
    pvalue: float
    reference: str
    details: Mapping[str, float | str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        self._assess(self.findings, self.warnings, self.notes)

    @property
    def table(self) -> pd.DataFrame:
        """The statistic, the p-value and the details, in one row."""
        row = {"statistic": self.statistic, "pvalue": self.pvalue, **self.details}
        return pd.DataFrame([row], index=[self.name])

    def summary(self) -> Summary:
        """Return the test as text, HTML or LaTeX.

        Returns
        -------
        Summary
        """
        setting = [["Null:", self.null], ["Alternative:", self.alternative]]
        figures = {"Statistic": self.statistic, "p-value": self.pvalue, **self.details}
        tables = [Table([*setting, ["Reference:", self.reference]]), Table.of_facts(figures)]
        return Summary(self.name, tables, findings=self.findings)


def ratio_statistic(null_llf: float, alternative_llf: float) -> float:
    """Return twice the gain in log-likelihood; a gain within rounding is none."""
    gain = alternative_llf - null_llf
    return 2 * gain if gain > 1e-8 + 1e-13 * abs(null_llf) else 0.0


def chi_squared(statistic: float, df: int, boundary: bool = False) -> tuple[float, str]:
    """Return a likelihood ratio's p-value, and the name of its law.

    With one restriction on a ``boundary`` the law is an equal mixture (Self and Liang 1987).
    """
    tail = float(special.chdtrc(df, statistic))
    if not boundary:
        return tail, f"chi-squared({df})"
    fewer = float(special.chdtrc(df - 1, statistic)) if df > 1 else float(statistic == 0)
    return (tail + fewer) / 2, f"equal mixture of chi-squared({df - 1}) and chi-squared({df})"
