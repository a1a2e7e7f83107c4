import dataclasses
import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from validation.parity import recordings, report, samples, session as r_session
from validation.parity.case import DEBIAN_PACKAGES, FORMULA, NO_BETTER, PACKAGES
from validation.parity.check import check, compare

CASES = {f"{case.package}: {case.name}": case for case in report.all_cases()}
LOGNORMAL = CASES["actuar: Lognormal"]


@pytest.mark.parametrize("name", CASES)
def test_case_agrees_with_r(name, session, required):
    case = CASES[name]
    outcome = check(case, session)
    if required and case.package in DEBIAN_PACKAGES:
        assert outcome.source == "live", report.find_r()[1]
    if outcome.source == "not run":
        assert case.data
        pytest.skip(f"its data come with the R package {case.package}")
    assert outcome.misses == []
    assert len(outcome.comparisons) == len(case.tolerances) > 0


def test_cases_recordings_and_the_manual_list_the_same_names():
    assert len(CASES) == len(report.all_cases())
    page = (Path(__file__).parents[2] / "docs" / "parity.md").read_text(encoding="utf-8")
    assert [name for name, case in CASES.items() if case.name not in page] == []
    for package in PACKAGES:
        recording = recordings.read(package)
        assert {package, "R", "rpy2"} <= recording["versions"].keys()
        wanted = {c.name for c in CASES.values() if c.package == package and not c.data}
        assert recording["cases"].keys() == wanted


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.exact])
def test_mpmath_decides_only_where_the_recorded_r_is_wrong(name):
    case = CASES[name]
    assert not all(c.passed for c in check(case, None).r_errors)
    again = case.exact(**{**case.inputs, "x": case.inputs["x"][:1]})
    for quantity, values in recordings.read(case.package)["cases"][case.name]["mpmath"].items():
        assert again[quantity][0] == pytest.approx(values[0], rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("name", "parameter"),
    [
        ("actuar: Lognormal", "sigma"),
        ("sn: pst far out", "df"),
        ("copula: Gumbel copula, d = 3", "theta"),
        ("evd: Danish, GPD over 10", "x"),
    ],
)
def test_a_perturbed_parameter_is_a_miss(name, parameter, session):
    assert check(CASES[name], session, {parameter: 1.0001}).misses


@pytest.mark.parametrize(
    "change",
    [
        {"inputs": {**LOGNORMAL.inputs, "mu": 1 + 1e-15}},
        {"r": LOGNORMAL.r.replace("lnorm", "weibull")},
        {"name": "never recorded"},
    ],
)
def test_a_stale_or_missing_recording_is_a_miss(change, session):
    (miss,) = check(dataclasses.replace(LOGNORMAL, **change), session).misses
    assert "--record" in miss


def test_live_r_checks_a_fresh_recording_and_catches_an_edited_one(live, tmp_path):
    recordings.record("actuar", [LOGNORMAL], live, tmp_path)
    assert check(LOGNORMAL, None, folder=tmp_path).misses == []
    recording = recordings.read("actuar", tmp_path)
    recording["cases"]["Lognormal"]["R"]["sf"][-1] *= 1.001
    (tmp_path / "actuar.json").write_text(json.dumps(recording))
    (miss,) = check(LOGNORMAL, live, folder=tmp_path).misses
    assert "departs from the recorded sf" in miss


def test_an_error_in_r_is_a_miss(live):
    (miss,) = check(dataclasses.replace(LOGNORMAL, r='stop("no")'), live, folder=None).misses
    assert "R failed" in miss


@pytest.mark.parametrize(
    ("ours", "reference", "tolerance", "passed"),
    [
        ([1, 0, math.inf], [1, 0, math.inf], FORMULA, True),
        ([1, 2e-300], [1, 1e-300], FORMULA, False),
        ([1, math.nan], [1, math.nan], FORMULA, False),
        ([1, 1], [1, math.inf], FORMULA, False),
        ([1, 1], [1], FORMULA, False),
        ([], [], FORMULA, False),
        (-10, -11, NO_BETTER, True),
        (-11, -10, NO_BETTER, False),
        (math.nan, -10, NO_BETTER, False),
    ],
)
def test_differences_are_relative_and_nan_never_passes(ours, reference, tolerance, passed):
    assert compare("q", ours, reference, tolerance).passed == passed


def test_the_portable_copula_samples_have_their_dependence():
    for rows, tau in [
        (samples.gumbel_pairs(2000, 2), 0.5),
        (samples.gaussian_pairs(2000, 0.5), 1 / 3),
    ]:
        # Three standard errors of tau.
        assert stats.kendalltau(*rows.T).statistic == pytest.approx(tau, rel=0.12)
        assert min(stats.kstest(column, "uniform").pvalue for column in np.transpose(rows)) > 0.001


@pytest.mark.parametrize(
    ("r_version", "error", "message"),
    [
        (
            "4.2.2",
            ImportError("undefined symbol"),
            r"not load \(undefined symbol\).*rpy2==3\.5\.17",
        ),
        ("4.5.1", OSError("no library"), "R 4.5.1, run: pip install --upgrade rpy2"),
        ("4.2.2", ModuleNotFoundError(name="rpy2"), r"rpy2 is not installed.*rpy2==3\.5\.17"),
        ("", ImportError(), "R is not installed"),
    ],
)
def test_an_unsuitable_rpy2_is_told_which_version_suits(r_version, error, message, monkeypatch):
    def fail():
        raise error

    monkeypatch.setattr(r_session, "_installed_r", lambda: r_version)
    monkeypatch.setattr(r_session, "_load_rpy2", fail)
    with pytest.raises(r_session.RError, match=message):
        r_session.connect.__wrapped__()
