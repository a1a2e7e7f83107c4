import dataclasses
from pathlib import Path

import numpy as np
import pytest

import opriskest as ore
from validation.calibration import report, settings, study

STORED = report.stored()
POISSON = next(d for d in settings.designs() if d.estimator == "Frequency poisson")


def test_the_short_study_covers():
    quick = [design for design in settings.designs() if design.quick]
    rows = [row for design in quick for row in study.run(design, settings.LARGE, 100)]
    assert report.failures(rows) == ()
    # One row of 100 would let 88% pass. Together they are known to about 0.7 points.
    assert np.mean([row.coverage for row in rows]) == pytest.approx(0.95, abs=0.02)
    # A spread is known to a tenth, and a median to an eighth of the spread.
    assert np.mean([row.error / row.spread for row in rows]) == pytest.approx(1, abs=0.1)
    assert max(abs(row.bias) / row.spread for row in rows) < 0.5


def test_the_short_study_names_the_setting_whose_truth_is_wrong():
    (miss,) = report.short_section({"dispersion": 1.5}, samples=10).misses
    assert miss.startswith("Frequency negative-binomial")


@pytest.mark.filterwarnings("ignore::opriskest.FitWarning")
@pytest.mark.parametrize("design", settings.designs(), ids=lambda design: design.name)
def test_the_code_still_gives_the_first_stored_sample(design):
    n = design.sizes[-1]
    key = design.estimator, design.model, n
    kept = [row.first for row in STORED if (row.estimator, row.model, row.n) == key]
    fresh = [row.first for row in study.run(design, n, 1)]
    found, expected = (np.array(" ".join(each).split(), float) for each in (fresh, kept))
    # Five digits are stored, and another processor can end a search a little apart.
    np.testing.assert_allclose(found, expected, rtol=5e-3, atol=1e-6)


def test_the_stored_study_is_complete_and_is_the_manual_s():
    section = report.full_section()
    assert [miss for miss in section.misses if "not stored" in miss] == []
    page = Path(__file__).parents[2] / "docs" / "coverage.md"
    assert section.body in page.read_text(encoding="utf-8")
    assert section.headline in page.read_text(encoding="utf-8")


@pytest.mark.parametrize("estimator", sorted({row.estimator for row in report.stored()}))
def test_the_stored_intervals_cover(estimator):
    rows = [row for row in report.stored() if row.estimator == estimator]
    assert report.failures(rows) == ()


def test_every_estimator_and_method_has_a_design():
    names = [design.estimator for design in settings.designs()]
    models = [getattr(ore, name) for name in ore.__all__]
    for model in models:
        if isinstance(model, type) and issubclass(model, ore.Model) and model is not ore.Model:
            own = [name for name in names if name.replace(",", "").split()[0] == model.__name__]
            assert own, model
            for method in model.methods[1:]:
                assert any(name.endswith(method) for name in own), (model, method)


def test_a_poisson_rate_has_its_known_spread_and_a_wrong_truth_is_a_miss():
    (row,) = study.run(POISSON, 500, 200)
    # The spread of 200 estimates is known to about 7%.
    assert row.spread == pytest.approx(np.sqrt(2 / 500), rel=0.2)
    assert row.error == pytest.approx(np.sqrt(2 / 500), rel=0.01)
    assert study.run(POISSON, 500, 50, {"rate": 1.06})[0].off_target == "low"


def test_edges_and_missing_intervals_count():
    estimates, errors = np.array([1, 2, -np.inf, np.nan]), np.array([1, 1, np.nan, np.nan])
    lower, upper = np.array([0, 1.5, -np.inf, np.nan]), np.array([2, 3, 4, np.nan])
    found = study.summarise(1, estimates, errors, lower, upper, np.array([0, 0, 1, 1]))
    assert [found[k] for k in ("samples", "covered", "on_edge", "no_interval")] == [4, 2, 2, 1]


def test_a_sample_that_cannot_be_fitted_does_not_cover():
    broken = dataclasses.replace(POISSON, fit=lambda n, rng: ore.Frequency([]).fit())
    (row,) = study.run(broken, 500, 5)
    assert (row.samples, row.covered, row.no_interval, row.missed) == (5, 0, 5, True)


@pytest.mark.parametrize(
    ("n", "covered", "mark", "missed"),
    [
        (500, 905, "low", True),
        (500, 925, "", False),
        (500, 985, "high", True),
        (50, 905, "low", False),
    ],
)
def test_the_target_allows_for_noise_and_binds_at_the_large_size(n, covered, mark, missed):
    row = study.Row("e", "m", n, "p", 1, 1000, covered, 0, 0, 0, 1, 1, 0)
    assert (row.off_target, row.missed) == (mark, missed)


def test_storing_replaces_a_setting_and_reports_those_it_lacks(tmp_path):
    path = tmp_path / "results.json"
    for samples in (3, 5):
        report.run_full([POISSON], samples, None, lambda line: None, path)
    assert [(row.n, row.samples) for row in report.stored(path)] == [(50, 5), (500, 5)]
    misses = report.full_section(path).misses
    assert any("GumbelCopula" in miss for miss in misses)
    assert not any("Frequency poisson" in miss for miss in misses)


def test_a_short_setting_is_not_counted_and_resumes_as_an_unbroken_run(tmp_path):
    design, path = dataclasses.replace(POISSON, samples=8, sizes=(500,)), tmp_path / "results.json"
    report.run_full([design], 3, None, lambda line: None, path)
    section = report.full_section(path)
    assert "0 of 0 intervals" in section.headline
    assert "| 3, too few |" in section.body
    fitted = []
    counted = dataclasses.replace(design, fit=lambda *args: fitted.append(1) or POISSON.fit(*args))
    report.run_full([counted], None, None, lambda line: None, path)
    (resumed,), (whole,) = report.stored(path), study.run(design, 500, 8)
    assert (len(fitted), resumed.covered, resumed.first) == (5, whole.covered, whole.first)
    assert resumed.spread == pytest.approx(whole.spread, rel=1e-4)  # six digits are kept
    assert not any((tmp_path / "unfinished").iterdir())


@pytest.mark.parametrize("name", report.KNOWN_MISSES)
def test_a_known_miss_is_still_a_miss_and_errs_on_the_wide_side(name):
    rows = [row for row in STORED if f"{row.estimator}; {row.model}" == name]
    assert {row.off_target for row in rows if row.missed} == {"high"}


def test_a_heavy_lognormal_by_moments_points_to_the_default():
    name = "Severity lognormal, moments; no truncation"
    design = next(design for design in settings.designs() if design.name == name)
    with pytest.warns(ore.FitWarning, match="mle"):
        design.fit(settings.LARGE, np.random.default_rng(1))
