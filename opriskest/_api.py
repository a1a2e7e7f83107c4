"""The names of the top-level namespace: each package's ``__all__`` decides what is public."""

# ruff: noqa: F401, F403
import opriskest.bayes as bayes
import opriskest.copulas as copulas
import opriskest.datasets as datasets
import opriskest.distributions as distributions
from opriskest._errors import DataError, FitConvergenceWarning, FitWarning
from opriskest._findings import Finding
from opriskest.averaging import *
from opriskest.base import *
from opriskest.capital import *
from opriskest.challenger import *
from opriskest.dependence import *
from opriskest.diagnostics import *
from opriskest.frequency import *
from opriskest.lda import *
from opriskest.losses import *
from opriskest.reading import *
from opriskest.severity import *
