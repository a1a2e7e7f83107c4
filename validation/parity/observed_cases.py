"""Censored, rounded, banded and weighted losses, fixed parameters and covariates."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

import opriskest as ore
from opriskest._typing import Floats
from validation.parity import samples
from validation.parity.case import MAXIMUM, Case, Tolerance, Values
from validation.parity.fit_cases import fit_values

_CLOSE = Tolerance(1e-4, "R's search stops on the likelihood, which fixes half of the digits")
_FIT = {"params": _CLOSE, "bse": _CLOSE, "llf": MAXIMUM}

# The adapter's families, truncated, in fitdistrplus's own likelihood for censored data.
_CENSORED_FIT = """
family <- families[["{family}"]]
start <- family[[3]](median(low))
logs <- rep_len(family[[4]], length(start))
params <- function(shift) ifelse(logs, start * exp(shift), start + shift)
use <- function(prefix, at, shift, ...) {{
  do.call(get(paste0(prefix, family[[1]]), asNamespace("actuar")),
          c(list(at), family[[2]](params(unname(shift))), list(...)))
}}
above <- function(at, shift) use("p", at, shift, lower.tail = FALSE)
assign("dlaw", envir = globalenv(), function(x, a, b, log = FALSE) {{
  density <- use("d", x, c(a, b)) / above(threshold, c(a, b))
  if (log) log(density) else density
}})
assign("plaw", envir = globalenv(), function(q, a, b) {{
  1 - above(q, c(a, b)) / above(threshold, c(a, b))
}})
ends <- data.frame(left = pmax(low, threshold), right = ifelse(is.finite(high), high, NA))
shift <- c(a = 0.1, b = 0.1)
for (restart in 1:3) {{
  fit <- suppressWarnings(fitdistrplus::mledist(ends, "law", as.list(shift), weights = weights,
    checkstartfix = FALSE, control = list(reltol = 1e-15, maxit = 3000, ndeps = c(3e-4, 3e-4))))
  shift <- fit$estimate
}}
list(params = params(shift), llf = fit$loglik,
     bse = sqrt(diag(solve(fit$hessian))) * ifelse(logs, params(shift), 1))
"""
_CLAIMS = """claims <- evd::lossalae; low <- claims$Loss
high <- replace(low, attr(claims, "capped"), Inf); kept <- low >= {threshold}
list(low = low[kept], high = high[kept], weights = rep(1, sum(kept)),
     exog = cbind(1, log(claims$ALAE))[kept, ])"""


def _ranges(
    family: str, low: Floats, high: Floats, weights: Floats, threshold: float, **_: Floats
) -> Values:
    fit = ore.Severity(low, family, threshold, upper=high, freq_weights=weights).fit()
    return fit_values(fit)


def _rounded(low: Floats, high: Floats, weights: Floats, threshold: float) -> Values:
    x, units = (low + high) / 2, high - low
    fit = ore.TruncatedLognormalEM(x, threshold, rounded=units, freq_weights=weights).fit()
    return fit_values(fit)


def _censored(label: str, family: str, inputs: Mapping[str, Floats], threshold: float) -> Case:
    return Case(
        "fitdistrplus",
        f"{label}, {family} truncated at {threshold:,.10g}",
        {**inputs, "threshold": threshold},
        partial(_ranges, family),
        _CENSORED_FIT.format(family=family),
        _FIT,
    )


def _with_covariates(
    family: str, low: Floats, high: Floats, exog: Floats, weights: Floats
) -> Values:
    is_open = np.isinf(high)
    upper = np.where(is_open, np.nan, high)
    model = ore.SeverityRegression(
        low, exog, family, censored=is_open, upper=upper, freq_weights=weights
    )
    return fit_values(model.fit())


def _regression(label: str, family: str, inputs: Mapping[str, Floats]) -> Case:
    return Case(
        "survival",
        f"{label}, {family} regression",
        inputs,
        partial(_with_covariates, family),
        f'regression_fit("{family.replace("-", "")}", low, high, exog, weights)',
        _FIT,
    )


def _fixed_shape(x: Floats, threshold: float, xi: float) -> Values:
    fit = ore.GPDTail(x, threshold, fixed={"xi": xi}).fit()
    return {"params": fit.params["sigma"], "bse": fit.bse["sigma"], "llf": fit.llf}


def _log_gamma(x: Floats, threshold: float) -> Values:
    return fit_values(ore.Severity(x, "log-gamma", threshold, anchor=1).fit())


def _mixed(x: Floats) -> dict[str, Floats]:
    """Return weighted losses: a third exact, a third in bands and a third stopped at a limit."""
    kind, band, limit = np.arange(len(x)) % 3, 2 ** np.floor(np.log2(x)), np.sort(x)[-len(x) // 5]
    where = [kind == 1, (kind == 2) & (x >= limit)]
    return {
        "low": np.select(where, [band, limit], x),
        "high": np.select(where, [2 * band, np.inf], x),
        "weights": 1.0 + np.arange(len(x)) % 4,
    }


def cases() -> Iterator[Case]:
    """Yield every case of this file."""
    x = samples.lognormal_losses(300, 10, 1.2, 10_000)
    for family in ("lognormal", "weibull", "gpd", "log-logistic"):
        yield _censored("Synthetic, censored, banded and weighted", family, _mixed(x), 10_000)
    steps, counts = np.unique(np.round(x, -4), return_counts=True)
    grouped = {"low": steps - 5000, "high": steps + 5000, "weights": counts.astype(float)}
    yield replace(_censored("Synthetic, rounded", "lognormal", grouped, 10_000), ours=_rounded)
    for family, threshold in (("lognormal", 1000), ("gpd", 10_000)):
        case = _censored("evd's liability claims, censored", family, {}, threshold)
        yield replace(case, data=_CLAIMS.format(threshold=threshold))

    exog = np.column_stack([np.ones(300), np.arange(300) % 2, np.arange(300) // 30]).astype(float)
    stretched = samples.rounded(x * np.exp(exog @ [0, 0.8, 0.1]))
    for family in ("lognormal", "weibull", "log-logistic"):
        inputs = {**_mixed(stretched), "exog": exog}
        yield _regression("Synthetic, censored, banded and weighted", family, inputs)
    case = _regression("evd's liability claims on their expenses, censored", "lognormal", {})
    yield replace(case, data=_CLAIMS.format(threshold=0))

    yield Case(
        "evd",
        "Danish, GPD over 10 with xi fixed",
        {"x": samples.danish_losses(), "threshold": 10, "xi": 0.7},
        _fixed_shape,
        """fit <- evd::fpot(x, threshold, shape = xi, control = list(reltol = 1e-14))
        list(params = fit$estimate, bse = fit$std.err, llf = -fit$deviance / 2)""",
        _FIT,
    )
    yield Case(
        "fitdistrplus",
        "Synthetic, log-gamma truncated at 3",
        {"x": samples.burr_losses(500, 1, 2, 8, 3), "threshold": 3},
        _log_gamma,
        """maximise(x, function(x, p) actuar::dlgamma(x, p[1], p[2], log = TRUE) -
          actuar::plgamma(threshold, p[1], p[2], FALSE, TRUE), c(2, 1), TRUE)""",
        _FIT,
    )
