import cv2
import numpy as np
import pytest

from facewire.engine.tracking.features import PARTS
from facewire.engine.tracking.texture import HEIGHT_PX, WIDTH_PX

_NOISE = np.random.default_rng(0).normal(0, 6, (HEIGHT_PX, WIDTH_PX)).astype(np.float32)
SKIN = cv2.GaussianBlur(_NOISE, (0, 0), 2)


@pytest.mark.parametrize("band", [part.band for part in PARTS.values()])
def test_skin_that_slides_shows_as_flow_along_that_axis(band):
    slid = np.roll(SKIN, 1, axis=1)
    evidence = band.evidence(slid, SKIN)
    across, down = evidence[: band.flow_size].reshape(2, -1)
    assert np.median(across) < -0.5 and abs(np.median(down)) < 0.1
    np.testing.assert_allclose(band.reversed(evidence), band.evidence(SKIN, slid), atol=1e-5)
