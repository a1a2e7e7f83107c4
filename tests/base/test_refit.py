"""The refit engine: failures are counted, and workers share no state."""

import warnings

import joblib
import numpy as np
import pytest
from scipy import stats

import opriskest as ore
from opriskest._errors import Failure
from opriskest.base import failed_refits, replicates

LOSSES = stats.genpareto.rvs(0.5, size=200, random_state=1) + 1


def test_bad_samples_are_counted_and_a_bug_is_not_hidden():
    errors = iter([ore.DataError("too few"), None, ore.DataError("too few"), OverflowError("big")])

    def task(rng):
        if error := next(errors, KeyError("bug")):
            raise error
        return 1.0

    outcomes = replicates(task, 4, rng=1)
    assert outcomes[:2] == [Failure("too few"), 1.0]
    (finding,) = failed_refits(outcomes)
    assert (finding.code, finding.figures) == ("failed-refits", {"failed": 3, "resamples": 4})
    with pytest.raises(KeyError):
        replicates(task, 1, rng=1)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_every_back_end_gives_the_same_draws_and_leaves_the_warnings_on(backend):
    fit, filters = ore.GPDTail(LOSSES, 1).fit(), list(warnings.filters)
    with joblib.parallel_config(backend=backend):
        draws = fit.bootstrap(60, rng=1, n_jobs=2).draws
    np.testing.assert_array_equal(draws, fit.bootstrap(60, rng=1).draws)
    assert warnings.filters == filters
    with pytest.raises(ore.FitWarning):
        ore.Severity(LOSSES, "burr").fit(maxiter=1)
