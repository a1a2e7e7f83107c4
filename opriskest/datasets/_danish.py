"""The Danish fire losses."""

from importlib.resources import files

import pandas as pd

from opriskest.losses import LossData
from opriskest.reading import read_losses


def load_danish() -> pd.DataFrame:
    """Return 2,167 Danish fire losses of 1980 to 1990, in millions of kroner at 1985 prices.

    Returns
    -------
    DataFrame
        ``date``, the components ``building``, ``contents`` and ``profits``, and ``total``.
        Fires were recorded from a total of 1.

    Notes
    -----
    Collected at Copenhagen Re and made available by Mette Rytgaard and Alexander McNeil. The
    figures are those of ``danishmulti`` in the R package fitdistrplus, and come under its licence,
    the GPL (version 2 or later).
    """
    with files(__package__).joinpath("danish.csv").open("rb") as handle:
        # Through text, because the default float parser of pandas 2 can miss the last digit.
        fires = pd.read_csv(handle, dtype=object)
    return fires.astype(dict.fromkeys(fires.columns, float) | {"date": "datetime64[us]"})


def load_danish_cells() -> LossData:
    """Return the totals of `load_danish`, each in the cell of the fire's largest component.

    The threshold is 1. A tie goes to the first of building, contents and profits.

    Returns
    -------
    LossData
        The fires of 1980 to 1990, in millions of kroner at 1985 prices.
    """
    fires = load_danish()
    fires["cell"] = fires[["building", "contents", "profits"]].idxmax(axis=1)
    return read_losses(fires, 1, "total", "date", "cell", window=(1980, 1990))
