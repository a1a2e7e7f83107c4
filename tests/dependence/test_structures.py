"""Factor and shrunk correlations."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import opriskest as ore
from opriskest import copulas
from opriskest.dependence import catalogue
from tests.dependence.cases import emptied

GROUPS = pd.DataFrame(product("ABCDEFGH", "1234567"), columns=["line", "type"])
GROUPS.index = GROUPS["line"] + " / " + GROUPS["type"]
LINE, TYPE = (np.equal.outer(*[GROUPS[name].to_numpy()] * 2) for name in GROUPS)
BANK = 0.1 + 0.3 * LINE + 0.15 * TYPE + 0.45 * np.eye(56)


def bank(empty=0.0, rows=120):
    return emptied(copulas.StudentT(BANK, 6), rows, empty).set_axis(GROUPS.index, axis=1)


@pytest.mark.parametrize("empty", [0.0, 0.5])
def test_factors_are_read_from_the_labels(empty):
    fit = ore.StudentTCopula(bank(empty), structure="factor", ties="censored").fit()
    assert list(fit.params.index) == ["corr", "corr_line", "corr_type", "df"]
    assert (np.abs(fit.params - [0.1, 0.4, 0.25, 6]) < 3 * fit.bse).all()
    assert fit.corr.loc["A / 1", "A / 2"] == fit.params["corr_line"]


def test_groups_are_given_in_any_form_and_matched_by_label(tmp_path):
    data = bank().iloc[:, [0, 1, 2, 7, 8, 9]]
    expected = ore.GaussianCopula(data, structure="factor").fit().params
    plain = data.set_axis(list("uvwxyz"), axis=1)
    table = GROUPS.loc[data.columns].set_axis(plain.columns)
    for endog, groups in (
        (plain, table[::-1]),
        (plain, table[::-1].apply(tuple, axis=1).to_dict()),
        (plain.to_numpy(), table.to_numpy().tolist()),
        (data.set_axis(pd.MultiIndex.from_frame(table), axis=1), None),
    ):
        fit = ore.GaussianCopula(endog, structure="factor", groups=groups).fit()
        pd.testing.assert_series_equal(fit.params, expected)
        fit.save(tmp_path / "fit.json")
        assert ore.load(tmp_path / "fit.json").dist == fit.dist
    with pytest.raises(ore.DataError, match="groups is labelled"):
        ore.GaussianCopula(data, structure="factor", groups=table)


def test_plain_labels_give_one_correlation_and_say_so():
    with pytest.warns(ore.FitWarning):
        fit = ore.GaussianCopula(bank().to_numpy(), structure="factor").fit()
    assert (list(fit.params.index), fit.findings[0].code) == (["corr"], "no-groups")


@pytest.mark.parametrize("name", ["t", "skew-t", "gh-skew-t"])
def test_likelihood_is_the_copulas_density_and_the_gradient_its_slope(name):
    data = bank(rows=300).iloc[:, [0, 1, 2, 7, 8]]
    model = catalogue.build(name, data, structure="factor")
    free = model.space.to_free(model.initial_params()) + 0.1
    params = model.space.from_free(free)
    # Both rest on tables good to 1e-9.
    assert_allclose(model.loglikeobs(params), model._law(params).logpdf(model.uniforms), atol=1e-7)
    steps = 1e-5 * np.eye(len(free))
    slopes = [(model.objective(free + s)[0] - model.objective(free - s)[0]) / 2e-5 for s in steps]
    assert_allclose(model.objective(free)[1], slopes, 1e-5, atol=1e-4)


@pytest.mark.parametrize("empty", [0.0, 0.4])
def test_shrinkage_beats_one_correlation_and_every_pairs_own(empty):
    data = bank(empty).to_numpy()
    shrunk, one = (
        ore.GaussianCopula(data, structure=structure, ties="censored").fit().corr
        for structure in ("shrunk", "exchangeable")
    )
    own = np.sin(np.pi / 2 * ore.kendall_tau(data))
    errors = [np.linalg.norm(corr - BANK) for corr in (shrunk, one, own)]
    assert errors[0] < 0.9 * min(errors[1:])


def test_shrinkage_keeps_nothing_of_noise_and_all_of_plentiful_data():
    noise = ore.GaussianCopula(
        emptied(copulas.Independence(20), 120, 0.78), structure="shrunk", ties="censored"
    ).fit()
    assert np.unique(noise.corr).size == 2
    corr = np.array([[1, 0.85, 0, -0.3], [0.85, 1, 0.1, 0], [0, 0.1, 1, 0.5], [-0.3, 0, 0.5, 1]])
    data = emptied(copulas.Gaussian(0.9 * corr + 0.1 * np.eye(4)), 5000, [0.7, 0.5, 0, 0.3])
    fit = ore.GaussianCopula(data, structure="shrunk", ties="censored").fit()
    assert_allclose(fit.corr, 0.9 * corr + 0.1 * np.eye(4), atol=0.05)  # three errors
