"""Bayesian fits, each in a new process, against the release by time per effective draw."""

from dataclasses import dataclass

from benchmarks._process import Cost, cost, release_cost

_SAMPLE = """
import opriskest as ore
danish = ore.datasets.load_danish()["total"]
corr = [[1, 0.5, 0.2], [0.5, 1, 0.4], [0.2, 0.4, 1]]
post = {model}.fit_bayes(rng=1)
print(post.diagnostics["r_hat"].max(), post.diagnostics["ess_bulk"].min(), post.divergences)
"""


@dataclass(frozen=True)
class Posterior:
    """A model as Python text; with a ``target``, the release samples it too."""

    key: str
    title: str
    model: str
    target: float | None = None


@dataclass(frozen=True)
class Sampled:
    """A run's cost, its largest R-hat, its least effective sample size and its divergences."""

    cost: Cost
    r_hat: float
    ess: float
    divergences: float


POSTERIORS = [
    Posterior(
        "bayes-lognormal",
        "Truncated lognormal, Danish losses",
        "ore.TruncatedLognormalEM(danish, 1)",
    ),
    Posterior("bayes-gpd", "GPD, Danish losses over 10", "ore.GPDTail(danish, 10)"),
    Posterior("bayes-stable", "Stable, Danish losses", "ore.StableSymmetrised(danish, 1)", 3),
    Posterior(
        "bayes-skew-t",
        "Skew-t copula, 500 synthetic rows of 3",
        "ore.SkewTCopula(ore.copulas.SkewT(corr, [1.5, -1, 0.5], 4).rvs(500, rng=1))",
        3,
    ),
]


def sample(posterior: Posterior, with_release: bool) -> tuple[Sampled, Sampled | None]:
    """Return our run and the release's."""
    arguments = ("-c", _SAMPLE.format(model=posterior.model))
    before = release_cost(arguments) if with_release and posterior.target else None
    return _sampled(cost(arguments)), _sampled(before) if before else None


def _sampled(run: Cost) -> Sampled:
    return Sampled(run, *map(float, run.printed.split()))
