import json
import zipfile

import numpy as np

from palma_core.results.attributes import Findings, Provenance
from palma_core.results.estimate import Estimate
from palma_core.store.record import Record
from tests.helpers import REPOSITORY


def test_a_falling_quantity_swaps_its_limits():
    assert Estimate(2.0, 1.0, 4.0).map(lambda x: 1 / x) == Estimate(0.5, 0.25, 1.0)


def test_independent_errors_add_in_quadrature():
    assert Estimate.around(np.array([10.0]), 3).widened(4).at(0) == Estimate(10, 5, 15)


def assert_holds(new, old):
    """All of `old` is in `new`, which may have gained keys."""
    if isinstance(old, dict):
        for key in old:
            assert_holds(new[key], old[key])
    elif isinstance(old, list):
        for one, other in zip(new, old, strict=True):
            assert_holds(one, other)
    else:
        assert new == old


def test_the_models_lose_nothing_of_format_1():
    seen = set()
    with zipfile.ZipFile(REPOSITORY / "tests/palma_core/store/format-1.zip") as store:
        for name in store.namelist():
            if name.endswith(".zarr/.zattrs"):
                stored = json.loads(store.read(name))
                models = (model.model_validate(stored) for model in (Provenance, Findings))
                one, other = (model.as_json() for model in models)
                assert_holds({"format_version": 1, **one, **other}, stored)
                seen.add(stored["kind"])
            elif "records/" in name and name.endswith(".json"):
                stored = json.loads(store.read(name))
                assert_holds(Record.model_validate(stored).as_json(), stored)
                seen.add(stored["status"])
    assert seen == {"experiment", "series", "done", "failed"}
