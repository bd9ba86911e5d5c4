from contextlib import closing

import pytest
from support.receivers import Receiver, VTubeStudio

from facewire.bridges.bridges import Bridges
from facewire.core.files import STATE_VARIABLE


@pytest.fixture
def bridges():
    with closing(Bridges(allow_network=False)) as opened:
        yield opened


@pytest.fixture
def app():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture
def studio(monkeypatch, tmp_path):
    monkeypatch.setenv(STATE_VARIABLE, str(tmp_path))
    monkeypatch.setattr("facewire.bridges.vtube_link._RETRY_S", 0.01)
    with closing(VTubeStudio()) as server:
        yield server
