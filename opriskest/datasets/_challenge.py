"""A synthetic bank's own model, with errors planted in it, and its losses."""

from pathlib import Path

from opriskest.datasets._bank import synthetic_bank
from opriskest.losses import SYNTHETIC, LossData
from opriskest.reading import read_losses

_CELLS = {
    "Retail banking / External fraud": "External fraud",
    "Retail banking / Clients and products": "Clients and products",
    "Trading and sales / Execution and delivery": "Execution and delivery",
    "Trading and sales / Internal fraud": "Internal fraud",
}


def synthetic_challenge() -> tuple[Path, LossData]:
    """Return a model file and the synthetic losses to review it against.

    The model ignores the threshold in one cell, takes the rate of all losses for that of the
    recorded ones in another, and has a correlation matrix that is not positive definite.

    Returns
    -------
    Path
        The bundled TOML file, which also serves as a template.
    LossData
        Ten years of four cells of `synthetic_bank`, the same at every call.
    """
    losses = synthetic_bank(events=12_000, rng=1).losses
    frame = losses.select(_CELLS).frame
    frame["cell"] = frame["cell"].astype(str).map(_CELLS)
    losses = read_losses(frame, losses.threshold, window=losses.window)
    return Path(__file__).with_name("bank-model.toml"), losses.noting(
        SYNTHETIC("The losses are synthetic.")
    )
