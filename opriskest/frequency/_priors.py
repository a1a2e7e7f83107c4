"""The default prior of a rate."""

from opriskest.distributions import Gamma


def rate_prior(count: float, exposure: float) -> Gamma:
    """Return Jeffreys' prior, made proper far above any rate that the count allows."""
    return Gamma(0.5, 100 * float(count + 1) / float(exposure))
