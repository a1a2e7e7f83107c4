import math

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from validation import studies
from validation._markdown import Section


def toy(samples):
    design = studies.Design("toy", lambda rng: {"x": rng.normal(), "top": math.inf}, samples)
    return studies.Study(
        "toy", [design], lambda found: Section("Toy", f"{len(found['toy'])}", "", ())
    )


def test_a_study_resumes_with_the_samples_of_an_unbroken_run(tmp_path):
    (tmp_path / "whole").mkdir()
    toy(3).run(toy(3).designs[0], folder=tmp_path)
    study = toy(7)
    assert study.section(tmp_path).misses == ("toy has 3 of 7 samples",)
    for folder in (tmp_path, tmp_path / "whole"):
        study.run(study.designs[0], folder=folder)
    resumed = study.stored(tmp_path)["toy"]
    pd.testing.assert_frame_equal(resumed, study.stored(tmp_path / "whole")["toy"])
    assert resumed["x"].nunique() == 7
    assert (resumed["top"] == math.inf).all()
    assert study.section(tmp_path).misses == ()


@pytest.mark.parametrize("name", studies.names())
def test_each_study_meets_its_targets_and_stands_in_the_manual(name):
    assert studies.reported(name).misses == ()
    section = studies.load(name).section()
    assert studies.page_path(name).read_text("utf-8") == studies.page(name, section)


@pytest.mark.parametrize("name", studies.names())
def test_the_code_still_gives_a_stored_sample(name):
    study = studies.load(name)
    design = study.designs[0]
    fresh, stored = design.draw(0, 1)[0], study.stored()[design.name].iloc[0]
    # Five digits are stored, and another processor can end a search a little apart.
    assert_allclose(list(fresh.values()), stored[list(fresh)], rtol=5e-3, atol=1e-6)
