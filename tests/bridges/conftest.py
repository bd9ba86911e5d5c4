from contextlib import closing

import pytest
from support.receivers import Receiver

from facewire.bridges.bridges import Bridges


@pytest.fixture
def bridges():
    with closing(Bridges(allow_network=False)) as opened:
        yield opened


@pytest.fixture
def app():
    with Receiver() as receiver:
        yield receiver
