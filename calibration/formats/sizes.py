"""Fits a stored camera to the frames that it is used with."""

from facewire.calibration.camera import Camera, Size
from facewire.calibration.formats.stored import BadCalibrationError, StoredCamera

_SAME_ASPECT = 0.005  # relative; 854x480 passes for 16:9, and 848x480 is a crop of it
# How far the principal point lies from the middle, as a share of the side.
_USUALLY_OFF_CENTRE = 0.06
_AT_MOST_OFF_CENTRE = 0.15
_COMMON = (
    *((320, 240), (640, 360), (640, 480), (752, 480), (800, 600), (960, 540), (1024, 768)),
    *((1280, 720), (1280, 960), (1600, 1200), (1920, 1080), (2560, 1440), (3840, 2160)),
)


def camera_for(stored: StoredCamera, frames: Size) -> Camera:
    width, height = calibrated_size(stored, frames)
    if abs(frames[0] * height / (frames[1] * width) - 1) > _SAME_ASPECT:
        raise BadCalibrationError(
            f"it {'is' if stored.size else 'seems to be'} for {width}x{height} pictures, and the "
            f"frames are {frames[0]}x{frames[1]}, another aspect ratio. "
            f"Capture at {width}x{height} (--size), or calibrate at the frames' size."
        )
    return Camera(width, height, stored.matrix, stored.distortion, stored.fisheye).resized(*frames)


def calibrated_size(stored: StoredCamera, frames: Size) -> Size:
    """Where the file gives no size, the principal point shows the middle of the picture."""
    if stored.size:
        return stored.size
    x, y = stored.matrix[:2, 2].tolist()

    def off_centre(size: Size) -> float:
        return float(max(abs(x / size[0] - 0.5), abs(y / size[1] - 0.5)))

    if off_centre(frames) <= _USUALLY_OFF_CENTRE:
        return frames
    likeliest = min(_COMMON, key=off_centre)
    if off_centre(likeliest) <= _USUALLY_OFF_CENTRE / 2:
        return likeliest
    if off_centre(frames) <= _AT_MOST_OFF_CENTRE:
        return frames
    if off_centre(likeliest) <= _USUALLY_OFF_CENTRE:
        return likeliest
    raise BadCalibrationError(
        f"it gives no image size, and its principal point ({x:.0f}, {y:.0f}) does not suit "
        f"{frames[0]}x{frames[1]} frames. Add image_width and image_height to it."
    )
