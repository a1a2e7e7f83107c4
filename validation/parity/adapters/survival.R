# survreg's parameters are the coefficients and the log of a scale that is sigma for the lognormal
# law and one over the shape for the others.
regression_fit <- function(name, low, high, exog, weights) {
  high[is.infinite(high)] <- NA
  fit <- survival::survreg(survival::Surv(low, high, type = "interval2") ~ 0 + exog,
                           weights = weights, dist = name,
                           control = survival::survreg.control(100, 1e-13))
  last <- if (name == "lognormal") fit$scale else 1 / fit$scale
  list(params = c(coef(fit), last), bse = sqrt(diag(fit$var)) * c(rep(1, ncol(exog)), last),
       llf = fit$loglik[2])
}
