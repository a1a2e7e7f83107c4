"""The docstrings' examples run as they stand, and the check of docstrings can fail."""

import doctest

import pytest

from tools import docstrings

PUBLIC = docstrings.public_callables()
EXAMPLES = {name: value.__doc__ for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")}


@pytest.mark.filterwarnings("ignore::opriskest.FitWarning")
@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_needs_no_other_import_and_gives_what_it_shows(name):
    example = doctest.DocTestParser().get_doctest(EXAMPLES[name], {}, name, None, None)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert not outcome.failed, "".join(report)
    assert any(step.want for step in example.examples)


def test_the_check_reaches_inherited_methods_and_leaves_out_private_ones():
    names = {value.__qualname__ for value in PUBLIC.values()}
    assert {"Testable.f_test", "SeverityRegression.from_formula", "plot_pairs"} <= names
    assert "Model.fit_quietly" not in names


class Base:
    """Hold a rate.

    Parameters
    ----------
    rate : float
        Losses a year.
    """

    def __init__(self, rate):
        self.rate = rate

    def over(self, years) -> float:
        """Return the expected count.

        Parameters
        ----------
        years : float
            The horizon.

        Returns
        -------
        float
        """
        return self.rate * years


class Estimator(Base):
    def over(self, years) -> float:
        return 0.0

    def fit(self, method) -> float:
        """Estimate the rate.

        Parameters
        ----------
        method : {"mle", "moments"}
        """


class Wider(Base):
    """Hold a rate and a share."""

    def over(self, years, share) -> float:
        return 0.0


@pytest.mark.parametrize(
    ("value", "codes"),
    [
        (Base, []),
        (Estimator.over, []),
        (Wider, ["PR01"]),
        (Wider.over, ["PR01"]),
        (Estimator.fit, ["PR07", "RT01"]),
        (Estimator, ["EX01"]),
    ],
)
def test_the_check_names_what_a_docstring_lacks(value, codes):
    assert [fault.split()[0] for fault in docstrings.faults(value)] == codes
