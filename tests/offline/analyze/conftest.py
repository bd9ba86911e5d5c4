from functools import cache

import pytest

from facewire.engine.model.file import load_model
from facewire.offline.analyze import reading, signatures
from facewire.offline.train.methods import modes


@pytest.fixture(scope="package", autouse=True)
def _the_model_and_its_modes_are_made_once():
    known = {}

    def natural_modes(neutral, triangles, count):
        if (key := (neutral.tobytes(), count)) not in known:
            known[key] = modes.natural_modes(neutral, triangles, count)
        return known[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(signatures, "natural_modes", natural_modes)
        patch.setattr(reading, "load_model", cache(load_model))
        yield
