import inspect
import math

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import opriskest as ore
from opriskest.challenger import read_model
from opriskest.challenger._laws import read_frequency, read_severity
from opriskest.distributions import GPD, Lognormal
from tests.lda import synthetic

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")

LAW = "lnorm(meanlog=9, sdlog=2)"
CELL = {"frequency": 5, "severity": LAW}
POINTS = np.array([3.5, 8.0, 40.0])


# The survival functions are those in the documentation of R's stats, actuar, evd and evir.
@pytest.mark.parametrize(
    ("text", "survival"),
    [
        ("lognormal(mu=1, sigma=2)", stats.lognorm(2, scale=math.e).sf),
        ("lnorm(meanlog=1, sdlog=2)", stats.lognorm(2, scale=math.e).sf),
        ("lognorm(s=2, loc=0, scale=3)", stats.lognorm(2, scale=3).sf),
        ("lognorm(s=2, loc=1, scale=3)", stats.lognorm(2, 1, 3).sf),
        ("gpd(loc=2, scale=3, shape=0.5)", lambda x: (1 + 0.5 * (x - 2) / 3) ** -2),
        ("gpd(xi=0.5, mu=2, beta=3)", lambda x: (1 + 0.5 * (x - 2) / 3) ** -2),
        ("genpareto(c=0.5, scale=3)", stats.genpareto(0.5, scale=3).sf),
        ("lomax(c=2.5, scale=3)", stats.lomax(2.5, scale=3).sf),
        ("pareto2(shape=2.5, scale=3)", lambda x: (3 / (x + 3)) ** 2.5),
        ("pareto1(shape=2.5, min=3)", lambda x: (3 / x) ** 2.5),
        ("pareto(b=2.5, scale=3)", stats.pareto(2.5, scale=3).sf),
        ("weibull(shape=0.5, scale=3)", lambda x: np.exp(-((x / 3) ** 0.5))),
        ("weibull_min(c=0.5, scale=3)", stats.weibull_min(0.5, scale=3).sf),
        ("gamma(shape=2, rate=0.25)", stats.gamma(2, scale=4).sf),
        ("gamma(a=2, scale=4)", stats.gamma(2, scale=4).sf),
        ("exp(rate=0.25)", lambda x: np.exp(-x / 4)),
        ("expon(scale=4)", stats.expon(scale=4).sf),
        ("llogis(shape=2, rate=0.25)", lambda x: 1 / (1 + (x / 4) ** 2)),
        ("fisk(c=2, scale=4)", stats.fisk(2, scale=4).sf),
        ("burr(shape1=2, shape2=3, scale=4)", lambda x: (1 + (x / 4) ** 3) ** -2),
        ("burr(shape1=2, shape2=3, rate=0.25)", lambda x: (1 + (x / 4) ** 3) ** -2),
        ("burr12(c=3, d=2, scale=4)", stats.burr12(3, 2, scale=4).sf),
        ("lgamma(shapelog=2, ratelog=3)", lambda x: stats.gamma(2, scale=1 / 3).sf(np.log(x))),
        ("scipy.invgamma(a=2, scale=4)", stats.invgamma(2, scale=4).sf),
        ("scipy.burr(c=3, d=2, scale=4)", stats.burr(3, 2, scale=4).sf),
    ],
)
def test_a_severity_is_the_law_that_its_software_means(text, survival):
    assert_allclose(read_severity(text).sf(POINTS), survival(POINTS), rtol=1e-9)  # rounding


@pytest.mark.parametrize(
    ("text", "law"),
    [
        (7, stats.poisson(7)),
        ("pois(lambda=7)", stats.poisson(7)),
        ("poisson(mu=7)", stats.poisson(7)),
        ("nbinom(size=3, mu=9)", stats.nbinom(3, 0.25)),
        ("nbinom(size=3, prob=0.25)", stats.nbinom(3, 0.25)),
        ("nbinom(n=3, p=0.25)", stats.nbinom(3, 0.25)),
        ("binom(size=20, prob=0.25)", stats.binom(20, 0.25)),
    ],
)
def test_a_frequency_is_the_law_that_its_software_means(text, law):
    counts = np.arange(12)
    assert_allclose(read_frequency(text).pmf(counts), law.pmf(counts), rtol=1e-9)  # rounding


def test_no_spelling_has_two_meanings():
    for kind in vars(ore.distributions).values():
        spellings = vars(kind).get("spellings", ()) if inspect.isclass(kind) else ()
        forms = [(s.names, frozenset(s.parameters.split())) for s in spellings]
        assert len(set(forms)) == len(forms), kind


def with_cell(**changes):
    return {"cells": {"a": CELL | changes}}


def with_copula(copula):
    return {"cells": dict.fromkeys("abc", CELL), "copula": copula}


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (with_cell(severity="lognormal(mean=9, sd=2)"), "cell 'a': severity: .* is ambiguous"),
        (with_cell(severity="pareto(shape=2, scale=3)"), "ambiguous.*pareto1"),
        (with_cell(severity="gamma(alpha=2, beta=3)"), "ambiguous"),
        (with_cell(severity="gpd(k=0.5, sigma=3)"), "ambiguous"),
        (with_cell(severity="burr(c=2, d=3, scale=1)"), "ambiguous.*burr12"),
        (with_cell(frequency="nbinom(r=2, p=0.3)"), "ambiguous"),
        (with_cell(severity="lognormal(9, 2)"), "name each parameter"),
        (with_cell(severity="lognormal(mu=9, sdlog=2)"), "takes .*meanlog, sdlog"),
        (with_cell(severity="lognormal(mu=9, sigm=2)"), "did you mean 'sigma'"),
        (with_cell(severity="lognormall(mu=9, sigma=2)"), "did you mean 'lognormal'"),
        (with_cell(severity="lognormal(mu=len('a'), sigma=2)"), "cannot read"),
        (with_cell(severity="lognormal(mu='9', sigma=2)"), "mu must be a single number"),
        (with_cell(severity="lognorm(s=1, scale=-2)"), "has no law"),
        (with_cell(severity="gpd(xi=-1, sigma=2)", threshold=5), "cell 'a'.*no mass above"),
        (with_cell(treshold=5), "did you mean 'threshold'"),
        (with_cell(insurance={"deductable": 5}), "did you mean 'deductible'"),
        (with_cell(truncated="no"), "true or false"),
        (with_cell() | {"level": 99.9}, "write 99.9% as 0.999"),
        (with_cell() | {"captial": 1}, "did you mean 'capital'"),
        ({"cells": {"a": CELL, "A ": CELL}}, "given twice"),
        ({"cells": {"a": {"severity": LAW}}}, "no frequency"),
        ({"cells": dict.fromkeys("ab", CELL)}, "copula: it is missing"),
        (with_copula({"family": "t", "corr": 0.3}), "needs df"),
        (with_copula({"family": "gaussian", "corr": [0.1, 0.2, 0.3]}), "3 rows of 3"),
        (
            with_copula({"family": "normal", "rho": [[1, 0, 0], [0.5, 1, 0], [0, 0, 1]]}),
            "symmetric",
        ),
        (with_copula({"family": "gaussian", "corr": 0, "cells": ["a", "b", "d"]}), "no cell 'd'"),
    ],
)
def test_a_slip_or_an_ambiguity_is_refused_by_name(model, cause):
    with pytest.raises(ore.DataError, match=cause):
        read_model(model)


def test_a_matrix_follows_its_own_order_of_cells():
    copula = {
        "family": "t",
        "nu": 4,
        "cells": ["C", "a", "b"],
        "corr": [[1], [0.5, 1], [0, 0.2, 1]],
    }
    model = read_model(with_copula(copula))
    assert list(model.cells) == ["c", "a", "b"]
    assert model.copula == ore.copulas.StudentT([[1, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 1]], 4)


TOML = """
threshold = 1000
level = 0.995
capital = 9e6
[copula]
family = "t"
df = 4
corr = 0.25
[cells."007"]
frequency = { family = "poisson", lambda = 5 }
severity = { family = "lnorm", meanlog = 9, sdlog = 2 }
capital = 4e6
[cells."=1+1"]
frequency = "nbinom(size=3, mu=9)"
severity = "gpd(xi=0.5, sigma=2e4)"
cap = 1e7
insurance = { deductible = 1e5, share = 0.8 }
"""
ROWS = [
    "Cell|Frequency|lambda|Severity|meanlog|sdlog|Threshold|Cap|Deductible|Share|Capital|Copula|Level",
    "007|poisson|5|lnorm|9|2|1000||||4e6||",
    "=1+1|nbinom(size=3, mu=9)||gpd(xi=0.5, sigma=2e4)|||1000|1e7|1e5|80%|||",
    "Total||||||||||9e6|t(df=4)|0.995",
]
MATRIX = [["", "007", "=1+1"], ["007", 1, ""], ["=1+1", 0.25, 1]]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_sheet_gives_the_model_of_the_toml_file_and_keeps_its_labels(tmp_path, suffix):
    rows, path = [row.split("|") for row in ROWS], tmp_path / f"model{suffix}"
    if suffix == ".csv":
        rows = [
            [*row, *map(str, more[1:])] for row, more in zip(rows, [*MATRIX, [""]], strict=True)
        ]
        path.write_text("\n".join(map(";".join, rows)), encoding="utf-8-sig")
    else:
        book = openpyxl.Workbook()
        for sheet, grid in ((book.active, rows), (book.create_sheet(), MATRIX)):
            for row in grid:
                sheet.append(row)
            for cell in (cell for row in sheet for cell in row if cell.data_type == "f"):
                cell.data_type = "s"
        book.save(path)
    (tmp_path / "model.toml").write_text(TOML)
    sheet, toml = read_model(path), read_model(tmp_path / "model.toml")
    assert list(sheet.cells) == ["007", "=1+1"]
    for name in ("cells", "copula", "level", "claims", "collected_from"):
        assert getattr(sheet, name) == getattr(toml, name)
    assert sheet.cells["007"].claims == {"value_at_risk": 4e6}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("cell,frequency,severity\na,5,lnorm(meanlog=9, sdlog=2)", "double quotes"),
        ("cell,frequency,severity,mu,sigma\na,poisson,lognormal,5,2", "takes"),
        ("cell,frequency,severity,rate,shape\na,poisson,gamma,5,2", None),
        ("cell,frequency,severity,mu,sigma,treshold\na,5,lognormal,5,2,1", "treshold"),
        ("", "empty"),
    ],
)
def test_columns_go_to_the_only_law_that_can_take_them(tmp_path, text, cause):
    (path := tmp_path / "model.csv").write_text(text)
    if cause is None:
        assert read_model(path).cells["a"].frequency.rate == 5
        return
    with pytest.raises(ore.DataError, match=cause):
        read_model(path)


@pytest.mark.parametrize(
    ("severity", "options"),
    [
        ({"fraud": "lognormal+gpd", "legal": "pareto", "systems": "stable"}, {}),
        ({"fraud": stats.invgamma(2, scale=3e3), "legal": "g-and-h"}, {"copula": "gumbel"}),
        ("average", {"copula": ore.copulas.SkewT(np.eye(3), [1, 0, -1], 5)}),
        ("weibull", {"scenarios": {"cyber": ore.scenario_cell({10: 1e5, 100: 1e6}, 0.5)}}),
        ("gpd", {"year_effects": "common", "copula": "gaussian"}),
    ],
)
def test_a_fitted_model_is_written_exactly(tmp_path, severity, options):
    fit = ore.LDA(synthetic.losses(years=6), severity, **options).fit()
    terms = {"cap": {"legal": 1e7}, "insurance": {"fraud": ore.Insurance(1e4, 1e6)}}
    capital = fit.capital(0.99, 2**13, 3, benchmark=False, **terms)
    fit.write_model(tmp_path / "model.toml", capital)
    model = read_model(tmp_path / "model.toml")
    assert model.claims["value_at_risk"] == capital.value_at_risk[0.99]
    # The laws are rebuilt from their parameters, to the last digit or so.
    assert_allclose(model.capital(2**13, 3).value_at_risk, capital.value_at_risk, rtol=1e-9)


def test_a_model_for_all_losses_is_written_with_their_rate(tmp_path):
    fit = ore.LDA(synthetic.losses(cells={"a": (30, Lognormal(7, 1))}), GPD(0.2, 900)).fit()
    capital = fit.capital(below_threshold="include")
    fit.write_model(tmp_path / "model.toml", capital)
    assert read_model(tmp_path / "model.toml").cells["a"].total == capital.portfolio.margins["a"]


@pytest.mark.parametrize("basis", [{"join": "period"}, {"horizon": 2}, {"horizon": "quarter"}])
def test_a_horizon_and_a_join_by_period_are_written_exactly(tmp_path, basis):
    cyber = {"cyber": ore.scenario_cell({10: 1e5, 100: 1e6}, 0.5)}
    options = {"year_effects": "common", "copula": "gaussian", "scenarios": cyber}
    fit = ore.LDA(synthetic.losses(years=6), "lognormal", **options).fit()
    assert fit.year_effects.variances.any()
    capital = fit.capital(0.99, 2**11, 3, benchmark=False, **basis)
    fit.write_model(tmp_path / "model.toml", capital)
    model = read_model(tmp_path / "model.toml")
    assert_allclose(model.capital(2**11, 3).value_at_risk, capital.value_at_risk, rtol=1e-9)


def test_periods_share_the_year_factor_of_a_stated_frequency():
    counts = "mixed-poisson(rate=50, dispersion=0, year_variance=0.25)"
    cell = {"frequency": counts, "severity": "exp(rate=1)"}
    model = {"cells": {"a": cell, "b": cell}, "copula": "gaussian(corr=0.5, periods=4)"}
    totals = read_model(model).capital(100, 1).portfolio.rvs(20_000, 1)
    # 50 * 2 + 0.25 * 50**2; a factor for each quarter would give 256. The error is 1.4%.
    assert_allclose(totals.var(), 725, rtol=0.05)
    model["cells"]["b"] = cell | {"insurance": {"annual_limit": 10}}
    with pytest.raises(ore.DataError, match="an annual limit needs"):
        read_model(model)
