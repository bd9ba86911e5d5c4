import os
from pathlib import Path

import pytest

from facewire.engine.model._file import load_model


@pytest.fixture(scope="session")
def model():
    return load_model()


@pytest.fixture(scope="session")
def shared():
    """The reference data beside the checkout. It is not distributed, but CI must have it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "truth").is_dir():
        reason = "needs the reference data in ../shared, which is not distributed"
        if os.environ.get("FACEWIRE_REQUIRE_ALL"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder
