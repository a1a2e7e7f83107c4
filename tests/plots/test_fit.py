import io
import warnings

import matplotlib
import numpy as np
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager, pyplot
from numpy.testing import assert_allclose

import opriskest as ore
from opriskest.copulas import StudentT
from opriskest.distributions import Pareto
from opriskest.plots import _fonts, _style, plot_df_profile, plot_pairs, plot_sensitivity
from tests.contract import gather

NAMES = ["$5m-$10m", r"_a<b> \$x^{", "plain"]


def drawn_text(figure):
    buffer = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(buffer, format="svg")
    return buffer.getvalue().replace("&lt;", "<").replace("&gt;", ">")


@pytest.mark.parametrize("case", gather("MODELS"), ids=lambda case: case.name)
def test_every_estimator_draws_without_touching_global_state(case):
    settings, figures = matplotlib.rcParams.copy(), pyplot.get_fignums()
    figure = case.build(1.0).fit(method=case.method).plot()
    assert isinstance(figure, matplotlib.figure.Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert pyplot.get_fignums() == figures
    assert dict.items(matplotlib.rcParams) == dict.items(settings)


def test_a_large_sample_is_thinned_but_keeps_its_tail():
    x = Pareto(1.5, 1).rvs(20_000, 1)
    fit = ore.Severity(x, "pareto", 1).fit()
    fitted, seen = fit.plot().axes[0].lines[0].get_data()
    assert len(seen) < 500
    assert_allclose(seen[:150], np.sort(x)[::-1][:150], rtol=0)
    assert fitted[0] == pytest.approx((20_000.4 / 0.7) ** (1 / fit.params.iloc[0]), rel=1e-9)


@pytest.mark.parametrize(
    "model",
    [
        ore.Frequency([0, 0, 0]),
        ore.Frequency([7]),
        ore.NonHomogeneousPoisson(["2020-03-04"], (2020, 2020), "constant"),
        ore.Severity([0, 1, 2, 7], "exponential"),
        ore.Severity([2, 3], "pareto", 2),
        ore.GPDTail(np.arange(1.0, 11), 0),
    ],
    ids=repr,
)
def test_degenerate_fits_draw_and_test(model):
    fit = model.fit_quietly()
    assert fit.model.title in drawn_text(fit.plot())
    assert np.isfinite(fit.gof(5, rng=1).table).all(axis=None)


def test_names_are_drawn_literally():
    data = pd.DataFrame(StudentT(0.5 * np.eye(3) + 0.5, 4).rvs(80, 1), columns=NAMES)
    pairs = drawn_text(ore.GaussianCopula(data).fit().plot())
    figure, (axes,) = _style.panels()
    _style.legend(axes, axes.plot(np.eye(3)), NAMES)
    assert all(f">{name}<" in text for name in NAMES for text in (pairs, drawn_text(figure)))


def test_the_most_dependent_pair_goes_first():
    data = np.random.default_rng(1).normal(size=(120, 56))
    data[:, 40] -= 2 * data[:, 7]
    axes = plot_pairs(ore.GaussianCopula(data, structure="exchangeable").fit(), pairs=5).axes
    assert len(axes) == 10
    assert (axes[0].get_xlabel(), axes[0].get_ylabel()) == ("7", "40")


def test_the_df_profile_peaks_at_the_estimate():
    fit = ore.StudentTCopula(StudentT(0.5, 4).rvs(300, 2)).fit()
    df, llf = plot_df_profile(fit).axes[0].lines[0].get_data()
    assert (df[np.argmax(llf)], max(llf)) == pytest.approx((fit.params["df"], fit.llf))
    with pytest.raises(ore.DataError, match="fitted copula"):
        plot_df_profile(ore.Frequency([1, 2]).fit())


def test_the_threshold_plot_shows_the_table():
    scan = ore.threshold_scan(Pareto(2, 1).rvs(300, 1), [1, 2, 3, 1e6], nrep=19)
    figure = scan.plot()
    assert_allclose(figure.axes[2].lines[0].get_ydata(), scan.table.xi, rtol=0)
    assert "marks the choice" in drawn_text(figure)


def japanese_rows():
    table = pd.DataFrame({"value_at_risk": [1.0, 2.0]}, ["外部不正", "システム障害"])
    return plot_sensitivity(table, 0.999, "円")


def write_font(path, characters):
    """Write a font that has a triangle for each character."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0)), pen.lineTo((500, 800)), pen.lineTo((1000, 0)), pen.closePath()
    glyphs = dict.fromkeys([".notdef", "triangle"], pen.glyph())
    font = FontBuilder(1000)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap(dict.fromkeys(map(ord, characters), "triangle"))
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Triangles", "styleName": "Regular", "psName": "Triangles"})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return path


def test_japanese_labels_are_drawn_in_an_installed_font(monkeypatch, tmp_path):
    font = write_font(str(tmp_path / "triangles.ttf"), "外部不正システム障害円")
    monkeypatch.setattr(_fonts, "_installed", lambda: [font])
    monkeypatch.setattr(_fonts, "_fonts_for", _fonts._fonts_for.__wrapped__)
    monkeypatch.setattr(font_manager.fontManager, "ttflist", [*font_manager.fontManager.ttflist])
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Matplotlib warns of each glyph that it cannot draw.
        figure = japanese_rows()
        figure.canvas.draw()
    assert figure.axes[0].get_yticklabels()[0].get_text() == "外部不正"


def test_without_such_a_font_the_plot_says_so_once(monkeypatch):
    monkeypatch.setattr(_fonts, "_installed", list)
    monkeypatch.setattr(_fonts, "_fonts_for", _fonts._fonts_for.__wrapped__)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        text = drawn_text(japanese_rows())
    assert [(warning.category, warning.filename) for warning in seen] == [
        (ore.FitWarning, __file__)
    ]
    assert "no font is installed" in text
