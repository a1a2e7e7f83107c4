"""Numerical tools that know no statistics. Internal."""

from opriskest.numerics._bessel import (
    draw_tilted_gamma as draw_tilted_gamma,
    log_gamma_peak as log_gamma_peak,
    tilted_gamma as tilted_gamma,
)
from opriskest.numerics._cdf_table import CdfTable as CdfTable, Piecewise as Piecewise
from opriskest.numerics._complex import expm1 as expm1, log1p as log1p
from opriskest.numerics._correlation import (
    Labelled as Labelled,
    checked_correlation as checked_correlation,
    labelled_square as labelled_square,
    nearest_correlation as nearest_correlation,
    repair as repair,
    to_correlation as to_correlation,
)
from opriskest.numerics._even_table import EvenTable as EvenTable
from opriskest.numerics._monotone import invert_increasing as invert_increasing
from opriskest.numerics._parallel import (
    fixed_seed as fixed_seed,
    generator as generator,
    parallel_map as parallel_map,
    seeded_map as seeded_map,
    stream as stream,
)
from opriskest.numerics._power_ratios import (
    decay as decay,
    decay_slope as decay_slope,
    growth as growth,
    growth_slope as growth_slope,
)
from opriskest.numerics._quadrature import gauss_panels as gauss_panels

__all__: list[str] = []
