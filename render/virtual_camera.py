"""Offers the avatar to OBS and to calls as a camera."""

import sys

from facewire.core.arrays import Image
from facewire.core.errors import UserError
from facewire.core.extras import import_extra

_FPS = 30  # nominal: frames go out as they are drawn
_OBS = "Install OBS Studio, start and stop its Virtual Camera once, and leave it stopped."
_ADVICE = {"win32": _OBS, "darwin": _OBS}
_LINUX = (
    "Install v4l2loopback (`sudo apt install v4l2loopback-dkms`), then run "
    "`sudo modprobe v4l2loopback exclusive_caps=1 card_label=facewire`."
)


class VirtualCamera:
    def __init__(self, size: tuple[int, int]) -> None:
        if size[0] % 2 or size[1] % 2:
            raise UserError(
                f"A virtual camera's sides must be even, not {size[0]}x{size[1]}. Change --size."
            )
        library = import_extra("pyvirtualcam", "camera", "The virtual camera")
        try:
            self._camera = library.Camera(*size, _FPS, fmt=library.PixelFormat.RGB)
        except (RuntimeError, OSError) as error:
            cause = " ".join(str(error).split()).split(". ")[0][:120].rstrip(".")
            raise UserError(
                f"There is no free virtual camera ({cause}).\n{_ADVICE.get(sys.platform, _LINUX)}"
            ) from error
        self.name = str(self._camera.device)

    def send(self, image: Image) -> None:
        """It does not wait for anyone to watch."""
        try:
            self._camera.send(image)
        except (RuntimeError, OSError) as error:
            raise UserError(
                f"The virtual camera {self.name} has stopped. Check that it is still installed."
            ) from error

    def close(self) -> None:
        self._camera.close()
