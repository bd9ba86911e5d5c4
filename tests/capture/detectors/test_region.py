import cv2
import numpy as np
import pytest

from facewire.capture.detectors.region import Region, crop, quick_crop


@pytest.mark.parametrize(
    "region",
    [
        pytest.param(Region(400.3, 300.7, 300, 0.2), id="small"),
        pytest.param(Region(400.3, 300.7, 420, 0.2), id="large"),
        pytest.param(Region(500, 350, 800, -2.0), id="huge"),
        pytest.param(Region(30, 690, 500, 0.7), id="over a corner"),
        pytest.param(Region(-900, 2000, 400, 0), id="outside"),
    ],
)
def test_a_quick_crop_shows_the_same_place_as_sharply(region):
    noise = np.random.default_rng(0).integers(0, 255, (35, 50, 3), np.uint8)
    image = cv2.resize(noise, (1001, 701), interpolation=cv2.INTER_CUBIC)
    exact, quick = (cut(image, region, 192).astype(float) for cut in (crop, quick_crop))
    assert np.abs(exact - quick).mean() < 1.5
