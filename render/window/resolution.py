"""Dynamic resolution: draws fewer pixels to keep the frame rate, where the CPU draws."""

from statistics import median

_FRAMES = 12  # in each median, so that one slow frame changes nothing
_BUSY, _IDLE = 0.75, 0.5  # shares of a frame's time; more than a step apart, so that it settles
_STEP = 0.8  # factor on the pixel count: small enough not to show as a jump
_LEAST = 0.4  # of the usual pixels: fewer would blur the eyes


class DynamicResolution:
    """`share` is the part of its usual pixels that the avatar should have."""

    def __init__(self, least: float = _LEAST, most: float = 1.0) -> None:
        self.share, self._least, self._most = 1.0, least, most
        self._loads: list[float] = []

    def note(self, load: float) -> None:
        """Drawing a frame took this share of the time that there was for it."""
        self._loads.append(load)
        if len(self._loads) < _FRAMES:
            return
        usual, self._loads = median(self._loads), []
        if usual > _BUSY:
            self.share = max(self.share * _STEP, self._least)
        elif usual < _IDLE:
            self.share = min(self.share / _STEP, self._most)
