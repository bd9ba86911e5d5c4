from functools import cache

import pytest

from facewire.engine.analysis import _basis
from facewire.engine.model._file import load_model
from facewire.offline.analyze import _reading, _signatures


@pytest.fixture(scope="package", autouse=True)
def _the_model_and_its_modes_are_made_once():
    known = {}

    def natural_modes(neutral, triangles, count):
        if (key := (neutral.tobytes(), count)) not in known:
            known[key] = _basis.natural_modes(neutral, triangles, count)
        return known[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_signatures, "natural_modes", natural_modes)
        patch.setattr(_reading, "load_model", cache(load_model))
        yield
