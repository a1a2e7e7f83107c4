import json

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import opriskest as ore
from opriskest.base._saving import _builders, _decode, encode


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "fit.json"
    ore.Frequency([3, 1, 4, 1, 5]).fit().save(path)
    return path


def test_values_that_json_lacks_come_back_whole():
    index = pd.MultiIndex.from_product([[0.99, 0.999], ["a", "$type"]], names=["level", "cell"])
    frame = pd.DataFrame({"x": [np.inf, -np.inf, np.nan, 0.1], "ok": True, "why": "text"}, index)
    value = {"$type": (1, [2.5, None]), 3: frame, "array": np.array([[np.nan, 1e-310]])}
    copy = _decode(json.loads(json.dumps(encode(value), allow_nan=False)), _builders())
    assert copy["$type"] == (1, [2.5, None])
    assert_frame_equal(copy[3], frame, check_exact=True)
    np.testing.assert_array_equal(copy["array"], value["array"])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[:-40], "not JSON"),
        (lambda text: "[1, 2]", "not a result"),
        (lambda text: text.replace('"format_version":2', '"format_version":3'), "upgrade"),
        (lambda text: text.replace('"$type":"Frequency"', '"$type":"os.system"'), "unknown type"),
        (lambda text: text.replace('"float64"', '"object"'), "damaged"),
        (lambda text: text.replace('"cov_type"', '"other"'), "damaged"),
    ],
)
def test_bad_files_are_named(saved, change, cause):
    saved.write_text(change(saved.read_text()))
    with pytest.raises(ore.DataError, match=cause):
        ore.load(saved)


def test_a_failed_save_leaves_the_old_file_and_nothing_else(saved, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(ore.DataError, match="No space"):
        ore.Frequency([9, 9]).fit().save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_missing_places_are_named(tmp_path):
    with pytest.raises(ore.DataError, match="cannot read"):
        ore.load(tmp_path / "none.json")
    with pytest.raises(ore.DataError, match="cannot write"):
        ore.Frequency([1, 2]).fit().save(tmp_path / "none" / "fit.json")
