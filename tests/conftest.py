import logging
import os
import tempfile
from pathlib import Path

import pytest
from quick import pytest_collection_modifyitems  # noqa: F401 (a hook)
from support.needs import (
    BUNDLE,
    HAS_BUNDLE,
    HAS_MEDIAPIPE,
    NO_BUNDLE,
    SHARED,
    need_detector,
    skip_unless,
)
from support.tracking import SCRATCH
from threadpoolctl import threadpool_limits

from facewire.capture.detectors import bundle
from facewire.capture.following import face_finder
from facewire.core.files import CONFIG_VARIABLE, STATE_VARIABLE
from facewire.core.process import use_one_thread
from facewire.engine.model.file import load_model


def pytest_configure(config):
    if SCRATCH not in os.environ:  # workers inherit it
        scratch = tempfile.TemporaryDirectory(prefix="facewire-tests-")
        config.add_cleanup(scratch.cleanup)
        os.environ[SCRATCH] = scratch.name
    os.environ[STATE_VARIABLE] = str(Path(os.environ[SCRATCH], "state"))  # not the user's own
    os.environ[CONFIG_VARIABLE] = str(Path(os.environ[SCRATCH], "config"))
    # As in the product. BLAS threads only get in the way of such small matrices.
    use_one_thread()  # for the processes that tests start
    threadpool_limits(1)
    # No test may download the bundle. With the variable set, even to a missing file, no process
    # tries. A test that unsets it finds a closed port in place of the makers' address.
    os.environ[bundle.VARIABLE] = str(BUNDLE)
    bundle.URL = "http://127.0.0.1:9/face_landmarker.task"


@pytest.fixture(scope="session", autouse=True)
def _skip_tests_that_lack_a_detector():
    with pytest.MonkeyPatch.context() as patch:
        if not (HAS_MEDIAPIPE or HAS_BUNDLE):
            patch.setattr(face_finder, "open_networks", lambda _: need_detector())
        yield


@pytest.fixture(autouse=True)
def _let_caplog_hear(monkeypatch):
    """An earlier test's command may have sent the log to stderr alone."""
    monkeypatch.setattr(logging.getLogger("facewire"), "propagate", True)


@pytest.fixture
def notices(caplog):
    caplog.set_level(logging.INFO, "facewire")


@pytest.fixture(scope="session")
def model():
    return load_model()


@pytest.fixture(scope="session")
def shared() -> Path:
    """The reference data beside the checkout. It is not distributed, but CI must have it."""
    reason = "needs the reference data in ../shared, which is not distributed"
    skip_unless((SHARED / "truth").is_dir(), reason)
    return SHARED


@pytest.fixture(scope="session", name="bundle")
def bundle_path() -> Path:
    """The Face Landmarker bundle, where LiteRT can run it."""
    skip_unless(HAS_BUNDLE, NO_BUNDLE)
    return BUNDLE
