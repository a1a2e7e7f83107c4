"""The Bayesian fit of any one estimator."""

from typing import TYPE_CHECKING

from opriskest._errors import DataError
from opriskest._findings import warn
from opriskest._typing import Seed
from opriskest.base import Model, Results
from opriskest.bayes._density import Density
from opriskest.bayes._extra import require
from opriskest.bayes._posterior import model_findings
from opriskest.bayes._priors import Priors
from opriskest.bayes._results import BayesResults
from opriskest.bayes._sampling import Settings, sample
from opriskest.bayes._target import Target

if TYPE_CHECKING:
    import pymc


def fit_bayes(
    model: Model,
    priors: Priors = None,
    draws: int = 500,
    tune: int = 500,
    chains: int = 4,
    rng: Seed = None,
    *,
    target_accept: float | None = None,
    n_jobs: int | None = None,
) -> BayesResults:
    """Sample a model's posterior with PyMC's NUTS, on the likelihood that ``fit`` maximises.

    Parameters
    ----------
    model : Model
        An estimator with its data, such as ``GPDTail(losses, 10)``.
    priors : mapping or Scenario, optional
        From a parameter's name to the law, ours or a frozen one of ``scipy.stats``, that replaces
        its default prior. ``"corr"`` also takes an `LKJ`, and ``"scenario"`` a `Scenario`.
    draws, tune : int
        The draws kept from each chain, and those spent on tuning before them.
    chains : int
        The number of independent chains.
    rng : int or Generator, optional
        The seed of the random draws; the same seed gives the same answer.
    target_accept : float, optional
        The acceptance rate that sets the step size. By default it is 0.8, and after any
        divergence all chains are run again at 0.95 and then at 0.99.
    n_jobs : int, optional
        Workers; by default one, or every core for a long run. It does not change the answer.

    Returns
    -------
    BayesResults

    Raises
    ------
    ImportError
        If PyMC is not installed.

    Warns
    -----
    FitConvergenceWarning
        If R-hat, the effective sample size or a divergence casts doubt on the draws.

    References
    ----------
    Hoffman and Gelman (2014), The No-U-Turn Sampler.

    Examples
    --------
    >>> import opriskest as ore
    >>> model = ore.Frequency([3, 9, 4, 6])
    >>> posterior = ore.bayes.fit_bayes(model, {"rate": ore.distributions.Gamma(2, 0.5)}, rng=1)
    >>> round(posterior.params["rate"])  # the conjugate mean is (2 + 22) / (2 + 4)
    4
    """
    settings = Settings.of(draws, tune, chains, rng, target_accept, n_jobs)
    fit = _maximum(model)
    density = Density(fit, priors)
    sampled = sample([Target([density], model.param_names)], settings)
    results = BayesResults(fit, sampled, density.descriptions(), findings=model_findings(fit))
    warn(results.findings, results.converged)
    return results


def pymc_model(model: Model, priors: Priors = None) -> "pymc.Model":
    """Return the ``pymc.Model`` that `fit_bayes` samples, to extend or to sample in another way.

    Each parameter is a differentiable variable on its natural scale, such as ``model["xi"]``; a
    slash in a name becomes U+2215. The potentials ``"loglike"`` and ``"log_prior"`` add up to the
    log density of the one free variable, ``"coordinates"``, in which the posterior is roughly
    standard normal.

    Parameters
    ----------
    model : Model
        An estimator with its data, such as ``GPDTail(losses, 10)``.
    priors : mapping or Scenario, optional
        See `fit_bayes`.

    Returns
    -------
    pymc.Model
    """
    require("pymc")
    from opriskest.bayes._graph import build_model

    return build_model(Target([Density(_maximum(model), priors)], model.param_names))


def _maximum(model: Model) -> Results:
    if not isinstance(model, Model):
        hint = "; pass the fit's .model" if hasattr(model, "model") else ""
        raise DataError(f"model must be one of the estimators, got {type(model).__name__}{hint}")
    return model.fit_quietly()
