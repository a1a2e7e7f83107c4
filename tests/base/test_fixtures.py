"""Files saved by earlier releases must open whole. Never rewrite them: add a new folder."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import opriskest as ore
from opriskest._saveable import saved_kinds
from opriskest.base import Stored

FOLDERS = sorted((Path(__file__).parents[1] / "fixtures").glob("format-*"))
FILES = [path for folder in FOLDERS for path in sorted(folder.glob("*.json"))]

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")


def figures(result):
    """Return figures that are stored, and others computed from what is stored."""
    if isinstance(result, ore.Challenge | ore.Review | ore.StressResults):
        return [*result.capital.value_at_risk, len(result.findings)]
    if isinstance(result, ore.Bridge):
        return [result.start, result.end, *result.steps]
    if isinstance(result, ore.ReverseStress):
        return [result.return_period, *result.cells.iloc[:, 0]]
    if isinstance(result, ore.CapitalResults):
        margins = [law.value_at_risk(0.99) for law in result.portfolio.margins.values()]
        benchmark = [] if result.benchmark is None else result.benchmark.value_at_risk
        return [*result.value_at_risk, *np.ravel(result.conf_int()), *margins, *benchmark]
    if isinstance(result, ore.LDAResults):
        cells = [cell.annual.value_at_risk(0.999) for cell in result.cells.values()]
        return [*cells, *getattr(result.copula, "params", ()), result.model.losses.amounts().sum()]
    if isinstance(result, ore.bayes.PosteriorCapital):
        return [*result.value_at_risk, *np.ravel(result.conf_int())]
    if not isinstance(result, ore.Results):
        return [*result.params, *result.bse]
    law = getattr(result, "observed_dist", None) or result.dist
    shape = law.pdf([0.3, 0.6]) if isinstance(law, ore.copulas.Copula) else law.ppf(0.99)
    return [*result.params, *result.bse, result.llf, result.model.endog.sum(), shape]


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_saved_file_gives_its_figures(path):
    expected = json.loads((path.parent / "figures.txt").read_text())[path.stem]
    result = ore.load(path)
    assert_allclose(figures(result), expected, rtol=1e-4)  # a compound law's tolerance
    assert all(text in result.summary().as_text() for text in result.warnings)


def test_every_kind_of_result_and_model_has_a_file():
    loaded = [ore.load(path) for path in FILES]
    kinds = set(saved_kinds().values())
    results = {kind for kind in kinds if issubclass(kind, Stored) and not kind.__subclasses__()}
    public = kinds & {getattr(ore, name) for name in dir(ore)}
    models = {kind for kind in public if issubclass(kind, ore.Model) and kind is not ore.Model}
    assert results <= {type(result) for result in loaded}
    assert models <= {type(getattr(result, "model", None)) for result in loaded}
