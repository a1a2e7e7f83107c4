"""Which cells have a year factor, and whether they share it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from opriskest._findings import Cause, Finding
from opriskest._typing import Bools, Floats
from opriskest._words import p_words
from opriskest.distributions import CountLaw, MixedPoisson
from opriskest.frequency import MixedFrequency, Scatter
from opriskest.lda._year_effects import (
    YearEffects,
    common_variance,
    effective_years,
    mean_correlation,
)

if TYPE_CHECKING:
    from opriskest.lda._model import LDA

YEAR_EFFECTS = ("auto", "common", "separate", "none")
_LEVEL, _SURE = 0.05, 0.01
# Missing a common factor costs far more than allowing for one that is not there.
_TOGETHER_LEVEL = 0.1

_CHOSEN = Cause("year-effects", "note", "Whole years are good or bad, and the model allows for it")
_IGNORED = Cause(
    "year-effects-ignored",
    "medium",
    "Whole years are good or bad, and the model leaves that out",
    "Leave frequency and year_effects on 'auto', or pass year_effects='common' (command line: "
    "--year-effects common).",
)


def joint_scatter(models: Sequence[MixedFrequency]) -> Scatter:
    """Return the scatter of several cells' counts."""
    each = [model.scatter for model in models]
    counts, means, spent = (
        np.hstack([getattr(one, name) for one in each]) for name in ("counts", "means", "spent")
    )
    return Scatter(counts, means, each[0].years, spent)


@dataclass(frozen=True)
class YearChoice:
    """What the yearly counts show, and what the model takes from it.

    A cell that is ``allowed`` a factor may have its ``own`` variance, or be ``lent`` the ``shared``
    one. ``shown`` says that the data have year effects, and ``together`` is the p-value against
    their being separate.
    """

    model: "LDA"
    scatter: Scatter
    allowed: Bools
    own: Bools
    lent: Bools
    shared: float
    shown: bool
    together: float
    is_common: bool

    def correlation(self, variances: Floats) -> float:
        """Return the correlation between the factors, once their variances are fitted."""
        cells = np.flatnonzero(variances)
        if len(cells) < 2 or not self.is_common:
            return 0.0
        if self.model.year_effects == "common":
            return 1.0
        # Moments on both sides of the ratio, so that their errors cancel.
        moments = np.where(self.own, self.scatter.covariance.diagonal(), variances)
        return float(np.clip(mean_correlation(self.scatter.of(cells), moments[cells]), 0, 1))

    def findings_on(self, place: int, law: CountLaw) -> Iterator[Finding]:
        """Yield what there is to say of one cell's years, given its fitted law."""
        ratio, pvalue = self.scatter.ratios[place], self.scatter.pvalues[place]
        evidence = (
            f"The yearly counts vary {ratio:.3g} times as much as chance within a year explains "
            f"({p_words(pvalue)})"
        )
        if isinstance(law, MixedPoisson) and (variance := law.year_variance):
            opening = f"{evidence}, so" if self.own[place] else "As in the other cells,"
            article = "an" if law.factor[0] in "aeiou" else "a"
            factor = f"{article} {law.factor} factor of variance {variance:.2g}"
            text = f"{opening} each year's rate has {factor}."
            yield _CHOSEN(text, variance=variance, pvalue=pvalue, factor=law.factor)
        elif self.shown and pvalue < _SURE and not self._in_dispersion(law):
            text = f"{evidence}. The model takes no account of it, so its VaR may be too low."
            yield _IGNORED(text, ratio=ratio, pvalue=pvalue)

    def joint_findings(self, effects: YearEffects) -> Iterator[Finding]:
        """Yield what there is to say of the cells' years together."""
        if effects.correlation:
            held = "all the dependence" if self._in_copula else "what dependence is left"
            text = (
                "The cells have their bad years together: their year factors have a correlation "
                f"of {effects.correlation:.2f}, and the copula holds {held}."
            )
            yield _CHOSEN(text, correlation=effects.correlation, pvalue=self.together)
        elif self.shown and self.together < _SURE and not self._in_copula:
            text = (
                f"The cells have their bad years together ({p_words(self.together)}), but the "
                "model gives them no common factor, so its VaR may be too low."
            )
            yield _IGNORED(text, pvalue=self.together)

    def _in_dispersion(self, law: CountLaw) -> bool:
        return self.model.period == "year" and law.overdispersion > 0

    @property
    def _in_copula(self) -> bool:
        copula = self.model.copula
        return self.model.period == "year" if isinstance(copula, str) else copula.adds_up


def choose_years(model: "LDA", scatter: Scatter, specs: Mapping[str, str]) -> YearChoice:
    """Test the yearly counts of the cells whose frequency is to be fitted, and choose."""
    wanted, pvalues, several = model.year_effects, scatter.pvalues, len(specs) > 1
    enough = effective_years(scatter) > scatter.spent + 1.5
    # Cells without a factor would hide that of the others, so those that show one are tried alone.
    groups = np.arange(len(specs)), np.flatnonzero(pvalues < _LEVEL)
    together = min((scatter.of(g).together_pvalue() for g in groups if len(g) > 1), default=1.0)
    # Simes' test of any cell, and that of their sum, share the level.
    least = np.min(np.sort(pvalues) * len(specs) / np.arange(1, len(specs) + 1))
    pooled = max(scatter.pooled().pvalues[0], together * _LEVEL / 2 / _TOGETHER_LEVEL)
    shown = bool(enough.any() and min(least, pooled) < _LEVEL / (1 + several))
    names = np.array(list(specs.values()))
    if wanted == "auto":
        allowed, yearly = enough & (names != "poisson"), model.period == "year"
        own = allowed & (pvalues < _LEVEL) & (shown or yearly)
        own |= allowed & yearly & (names == "negative-binomial") & (scatter.ratios > 1)
        # A copula that was given is all the dependence there is.
        is_common = shown and together < _TOGETHER_LEVEL and isinstance(model.copula, str)
    else:
        allowed, is_common = np.full(len(specs), wanted != "none"), wanted == "common" and several
        own = allowed & (pvalues < _LEVEL if is_common else scatter.ratios > 1)
    shared = max(common_variance(scatter), 0.0) if is_common else 0.0
    # A cell too sparse to show a factor has the common one, unless its years are too even for that.
    expected = scatter.within.diagonal() + shared * scatter.size
    suits = special.chdtr(scatter.df, scatter.df * scatter.between.diagonal() / expected) > _LEVEL
    lent = allowed & ~own & suits & (shared > 0)
    return YearChoice(model, scatter, allowed, own, lent, shared, shown, together, is_common)
