"""Bayesian fits in PyMC, which is imported only when one is asked for."""

from opriskest.bayes._capital import PosteriorCapital
from opriskest.bayes._fit import fit_bayes, pymc_model
from opriskest.bayes._lda import fit_lda
from opriskest.bayes._lda_results import BayesLDAResults
from opriskest.bayes._priors import LKJ, Priors as Priors, Scenario
from opriskest.bayes._results import BayesResults

__all__ = [
    "LKJ",
    "BayesLDAResults",
    "BayesResults",
    "PosteriorCapital",
    "Scenario",
    "fit_bayes",
    "fit_lda",
    "pymc_model",
]
