"""The loss distribution approach: from loss events to capital."""

from opriskest.lda._basis import (
    Basis as Basis,
    Caps as Caps,
    cap_words as cap_words,
    horizon_words as horizon_words,
)
from opriskest.lda._benchmark import with_benchmark as with_benchmark
from opriskest.lda._bootstrap import (
    bootstrap_capital as bootstrap_capital,
    capital_replicate as capital_replicate,
    draw_replicate as draw_replicate,
)
from opriskest.lda._cell import CellResults, part_name as part_name
from opriskest.lda._draw_counts import joined_posteriors as joined_posteriors
from opriskest.lda._draw_record import draw_losses as draw_losses
from opriskest.lda._draw_severities import with_unrecorded as with_unrecorded
from opriskest.lda._given_factor import GivenFactor as GivenFactor
from opriskest.lda._judgement import YEAR_REACHES as YEAR_REACHES
from opriskest.lda._model import LDA, SETUP as SETUP, naming as naming
from opriskest.lda._model_risk import chosen_cells as chosen_cells
from opriskest.lda._overview import (
    HARDSHIPS as HARDSHIPS,
    HARDSHIPS_NOTE as HARDSHIPS_NOTE,
    hardships as hardships,
)
from opriskest.lda._part import FittedPart as FittedPart
from opriskest.lda._results import LDAResults
from opriskest.lda._review import GOF_NREP as GOF_NREP, SIDE_SCENARIOS as SIDE_SCENARIOS, Review
from opriskest.lda._scenario_cells import Marginal as Marginal, WithIndependent as WithIndependent
from opriskest.lda._severity import is_thin as is_thin
from opriskest.lda._steady import Steady as Steady
from opriskest.lda._stress import StressResults
from opriskest.lda._year_factors import YearFactors as YearFactors

__all__ = ["LDA", "CellResults", "LDAResults", "Review", "StressResults"]
