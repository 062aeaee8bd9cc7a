"""Model files that an earlier release wrote open whole. Those of 0.1.0 are in tests/io."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from recorded_models import FAMILIES, behaviour

from coopfit import load

FOLDERS = sorted(Path(__file__).parent.glob("release_*/models"))


@pytest.mark.filterwarnings("ignore::coopfit.DataWarning")
@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.parent.name)
def test_each_learner_and_family_does_all_that_it_did(folder):
    expected = json.loads((folder / "expected.json").read_text())
    assert len(expected) >= 18 * len(FAMILIES)
    for key, case in expected.items():
        name = key.partition("-")[0]
        model = load(folder / f"{key}.coopfit", trust=name == "torch_module")
        found = behaviour(model, name, case["rows"])
        assert found.keys() == case["behaviour"].keys()
        for what, then in case["behaviour"].items():
            assert_allclose(found[what], then, 1e-4, 1e-5, err_msg=f"{key}: {what}")
