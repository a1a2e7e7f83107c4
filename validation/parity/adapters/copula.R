elliptical <- function(corr, df = NULL) {
  pairs <- copula::P2p(corr)
  if (is.null(df)) copula::normalCopula(pairs, nrow(corr), "un") else
    copula::tCopula(pairs, nrow(corr), "un", df)
}

# R gives the tail dependence of a survival copula in two variables only.
pair_of <- function(model) {
  family <- sub("Copula", "", class(model@copula))
  copula::rotCopula(copula::archmCopula(family, model@copula@parameters))
}

copula_values <- function(model, u, far) {
  # mvtnorm's default algorithm is random.
  options <- if (is(model, "ellipCopula")) list(algorithm = mvtnorm::TVPACK(1e-12))
  tails <- copula::lambda(if (is(model, "rotCopula")) pair_of(model) else model)
  list(pdf = copula::dCopula(rbind(u, far), model),
       cdf = do.call(copula::pCopula, c(list(u, model), options)),
       "tail dependence" = tails[c(1, length(tails) / 2 + 1)])
}

unfitted <- function(family, d) {
  switch(family,
         "Gaussian" = copula::normalCopula(dim = d, dispstr = "un"),
         "t" = copula::tCopula(dim = d, dispstr = "un"),
         "t with df = 5" = copula::tCopula(dim = d, dispstr = "un", df = 5, df.fixed = TRUE),
         "Gumbel" = copula::gumbelCopula(dim = d),
         "Clayton" = copula::claytonCopula(dim = d),
         "Frank" = copula::frankCopula(dim = d),
         "survival Gumbel" = copula::rotCopula(copula::gumbelCopula(dim = d)),
         "survival Clayton" = copula::rotCopula(copula::claytonCopula(dim = d)))
}

tight <- function(family) {
  # On the Clayton copula, the gradient methods can stop at their start.
  if (grepl("Clayton|Frank|survival", family))
    return(list(optim.method = "Brent", lower = if (grepl("Gumbel", family)) 1 else 0.01, upper = 20))
  if (family == "Gumbel") list(optim.method = "L-BFGS-B", optim.control = list(factr = 10)) else
    list(optim.method = "BFGS", optim.control = list(reltol = 1e-14, maxit = 1000))
}

copula_fit <- function(family, method, x) {
  u <- if (method == "known margins") x else copula::pobs(x)
  method <- switch(method, "known margins" = "ml", "itau" = if (family == "t") "itau.mpl" else "itau",
                   "mpl")
  options <- switch(method, "itau" = NULL, "itau.mpl" = list(tol = 1e-9), tight(family))
  fit <- do.call(copula::fitCopula, c(list(unfitted(family, ncol(x)), u, method), options))
  list(params = fit@estimate, bse = sqrt(diag(fit@var.est)), llf = fit@loglik,
       sandwich = if (method == "mpl" && length(fit@estimate) == 1) sandwich(fit, u) else NA)
}

# The standard error of Genest, Ghoudi and Rivest (1995), for a single parameter.
sandwich <- function(fit, u, h = 1e-4) {
  logpdf <- function(step, u) {
    copula::dCopula(u, copula::setTheta(fit@copula, fit@estimate + step), log = TRUE)
  }
  score <- function(u) (logpdf(h, u) - logpdf(-h, u)) / (2 * h)
  influence <- score(u)
  for (j in seq_len(ncol(u))) {
    move <- 0 * u
    move[, j] <- 1e-3 * u[, j] * (1 - u[, j])
    slope <- (score(u + move) - score(u - move)) / (2 * move[, j])
    influence <- influence + sapply(u[, j], function(v) mean(slope * (u[, j] >= v)))
  }
  sqrt(nrow(u)) * sd(influence) * h^2 / -sum(logpdf(h, u) - 2 * logpdf(0, u) + logpdf(-h, u))
}

# Sn at the fitted copula. For a survival copula, gofCopula reports another figure.
copula_distance <- function(family, x) {
  u <- copula::pobs(x)
  fit <- do.call(copula::fitCopula,
                 c(list(unfitted(family, ncol(x)), u, estimate.variance = FALSE), tight(family)))
  list(Sn = copula::gofTstat(u, "Sn", copula = fit@copula))
}

copula_statistic <- function(family, x) {
  set.seed(1)
  test <- do.call(copula::gofCopula,
                  c(list(unfitted(family, ncol(x)), x, N = 1, verbose = FALSE), tight(family)))
  list(Sn = test$statistic)
}

