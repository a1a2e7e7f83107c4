"""The averaged severity."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from opriskest._errors import DataError, Failure, attempt
from opriskest._findings import warn
from opriskest._saveable import Saveable, State
from opriskest.averaging._curves import MOST_PARAMETERS
from opriskest.averaging._draws import Draws, curve_law
from opriskest.averaging._pool import Pool
from opriskest.averaging._results import FEATURES, AveragedSeverityResults
from opriskest.averaging._sampler import Curves, sample_curves
from opriskest.averaging._steps import Ranges, Steps
from opriskest.distributions import Law
from opriskest.numerics import parallel_map
from opriskest.severity import FamilyLike, RecordingOptions, catalogue, read_observed

# From the lightest tail that a sample's body allows to the heaviest.
DEFAULT_FAMILIES = ("weibull", "lognormal", "log-logistic", "gpd")
_KEPT_DRAWS = 399


class AveragedSeverity(Saveable):
    r"""One law of a recorded loss from several families, weighted by their evidence.

    .. math:: \log(Q(p) - u) = \sum_f w_f \, E\left[\log(Q_f(p; \theta) - u) \mid x\right]

    Here u is the threshold, Q a quantile and :math:`w_f` a family's posterior probability. The
    logarithms of quantiles are averaged, since a mixture's far quantile is its heaviest member's.
    The true hazard may stray from each family by a random walk, and a weak prior says how fast
    quantiles grow; the manual's page on model risk states both.

    Parameters
    ----------
    endog : array_like
        The recorded losses.
    threshold : float or array_like
        The collection threshold, or one for each loss.
    families : sequence, optional
        Names, ``scipy.stats`` families or `Family` objects. By default the Weibull, the
        lognormal, the log-logistic and the GPD.
    missing : {"raise", "drop"}
        Whether a missing amount is an error, or its row is left out with a note.
    **observation
        ``censored``, ``upper``, ``rounded`` and ``freq_weights`` say how the losses were recorded;
        see `Severity`.

    References
    ----------
    Hoeting, Madigan, Raftery and Volinsky (1999), Bayesian model averaging: a tutorial. Kennedy
    and O'Hagan (2001), Bayesian calibration of computer models.

    Examples
    --------
    >>> import opriskest as ore
    >>> fit = ore.AveragedSeverity(ore.datasets.load_danish_cells().amounts(), 1).fit()
    >>> round(float(fit.weights.sum()), 6)
    1.0
    """

    name = "average"
    title = "Averaged severity"
    # The names of a fit's `params`, where statsmodels' tables look for them.
    exog_names = FEATURES

    def __init__(
        self,
        endog: ArrayLike,
        threshold: ArrayLike = 0.0,
        families: Iterable[FamilyLike] | None = None,
        *,
        missing: str = "raise",
        **observation: Unpack[RecordingOptions],
    ) -> None:
        self.observed = seen = read_observed(endog, threshold, missing, **observation)
        self.endog, self.threshold, self.nobs = seen.amounts, seen.threshold, seen.size
        self.endog_names = seen.name
        self._ranges = Ranges(seen.low, seen.x, seen.high, seen.thresholds, seen.each)
        self._steps = Steps.of(self._ranges)
        self.families = DEFAULT_FAMILIES if families is None else self._checked(families)

    def __repr__(self) -> str:
        return f"<{self.title}, {self.nobs:,} observations>"

    def fit(self, *, disp: bool | int = False) -> AveragedSeverityResults:
        """Weigh the families and average them. The same losses always give the same answer.

        Parameters
        ----------
        disp : bool
            Whether to print the families' weights.

        Returns
        -------
        AveragedSeverityResults

        Warns
        -----
        FitWarning
            For each doubt about the fit; the summary repeats them.
        """
        results = self.fit_quietly()
        if disp:
            weights = ", ".join(f"{name} {share:.1%}" for name, share in results.weights.items())
            print(f"{self.title}: {weights}")
        warn(results.findings)
        return results

    def fit_quietly(self) -> AveragedSeverityResults:
        """`fit` without issuing the warnings.

        :meta private:
        """
        return PooledSeverities([self]).results()[0]

    @cached_property
    def _curves(self) -> Curves:
        return sample_curves(self._steps, self.families)

    def _checked(self, families: Iterable[FamilyLike]) -> tuple[str, ...]:
        if isinstance(families, str) or not isinstance(families, Iterable):
            families = [families]
        if not (names := tuple(dict.fromkeys(map(catalogue.canonical, families)))):
            raise DataError("families must name at least one family")
        for name in names:
            if "+" in name:
                raise DataError(f"{name!r} is a splice; name its body and tail as two families")
            size = len(catalogue.build(name, self._steps.stand_in, self._steps.lower).param_names)
            if size > MOST_PARAMETERS:
                raise DataError(f"{name!r} has {size} parameters; the most is {MOST_PARAMETERS}")
        return names

    def __getstate__(self) -> State:
        return {name: value for name, value in vars(self).items() if name != "_curves"}

    def saved_state(self) -> State:
        state = {"endog": self.endog, "threshold": self.threshold, "families": self.families}
        return state | self.observed.options


def _sampled(job: tuple[Steps, Sequence[str]]) -> Curves | Failure:
    return attempt(lambda: sample_curves(*job))


class PooledSeverities:
    """Averaged severities of the same families, with their tails pooled if there are several."""

    def __init__(self, models: Sequence[AveragedSeverity]) -> None:
        self._models = models
        ranges, curves = [m._ranges for m in models], [m._curves for m in models]
        self._pool = Pool(ranges, curves, models[0].families)

    @staticmethod
    def prepare(models: Sequence[AveragedSeverity], n_jobs: int | None) -> None:
        """Sample on some workers the curves that the models would sample on first use."""
        pending = [model for model in models if "_curves" not in vars(model)]
        jobs = [(model._steps, model.families) for model in pending]
        # The first loads what all need, for forked workers to inherit.
        sampled = [*map(_sampled, jobs[:1]), *parallel_map(_sampled, jobs[1:], n_jobs, "averages")]
        for model, curves in zip(pending, sampled, strict=True):
            if not isinstance(curves, Failure):
                model._curves = curves

    @property
    def chance_of_one_shape(self) -> float:
        """The posterior probability that the cells' laws differ only in scale."""
        return self._pool.chance_of_one_shape

    @property
    def own_weights(self) -> list[float]:
        """The weight in each cell's law of the law of its losses alone."""
        return [float(weight) for weight in self._pool.own_weights]

    def laws(self) -> list[Law]:
        """Return each cell's law of a recorded loss."""
        means = zip(self._models, self._pool.means, strict=True)
        return [curve_law(model.observed.lowest, curve) for model, curve in means]

    def results(self) -> list[AveragedSeverityResults]:
        """Return each cell's fit."""
        pool = self._pool
        draws = pool.draws(_KEPT_DRAWS, np.random.default_rng(0)).round(4)
        return [
            AveragedSeverityResults(
                model, pool.means[cell], draws[cell], pool.shape_weights(cell), len(self._models)
            )
            for cell, model in enumerate(self._models)
        ]

    def draws(self, count: int, rng: np.random.Generator) -> list[Draws]:
        """Return each cell's laws in ``count`` draws of all the cells together."""
        drawn = zip(self._models, self._pool.draws(count, rng), strict=True)
        return [Draws(model.observed.lowest, curves) for model, curves in drawn]
