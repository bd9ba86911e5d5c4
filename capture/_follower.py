"""Keeps the landmarks on one person from frame to frame."""

from facewire._arrays import Image
from facewire.capture._face_finder import Face, FaceFinder
from facewire.wire._messages import View


class FaceFollower:
    """Turns the frames of one camera into views. It has no sockets and no clock."""

    def __init__(self) -> None:
        self._finder = FaceFinder()
        self._face: Face | None = None

    def step(self, image: Image, time: float) -> View:
        face = self._face and self._finder.follow(image, self._face.region)
        face = face or max(self._finder.search(image), key=lambda f: f.region.side, default=None)
        self._face = face
        height, width = image.shape[:2]
        if face is None:
            return View(width=width, height=height, time=time)
        return View(
            width=width, height=height, time=time, points=face.points, confidence=face.score
        )

    def close(self) -> None:
        self._finder.close()
