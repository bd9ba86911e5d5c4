from contextlib import closing

import pytest

from facewire.core.files import BUILTIN_MODEL
from facewire.offline.animate.pixels import read_photo, shrunk
from facewire.offline.animate.resources import ModelResources


@pytest.fixture(scope="module")
def resources():
    with closing(ModelResources(BUILTIN_MODEL)) as opened:
        yield opened


@pytest.fixture(scope="module")
def portrait(shared):
    """At half size, which is quick and still has every detail that is measured."""
    return lambda name: shrunk(read_photo(shared / "real/photos" / f"{name}.jpg").pixels, 675)
