"""Where things stand in the window, in window coordinates."""

from dataclasses import dataclass

# The design's own units, which are pixels at the first size on an ordinary screen.
WINDOW_SIZE = (1100, 600)
PANEL_WIDTH = 540
BAR_HEIGHT = 56


@dataclass(frozen=True, slots=True)
class Rect:
    x: float
    y: float
    width: float
    height: float

    @property
    def top_left(self) -> tuple[float, float]:
        return self.x, self.y

    @property
    def bottom_right(self) -> tuple[float, float]:
        return self.x + self.width, self.y + self.height

    def contains(self, x: float, y: float) -> bool:
        return 0 <= x - self.x < self.width and 0 <= y - self.y < self.height

    def fitted(self, width: float, height: float) -> "Rect":
        """The largest box of this shape inside this one, centred."""
        scale = min(self.width / width, self.height / height)
        spare_x, spare_y = self.width - width * scale, self.height - height * scale
        return Rect(self.x + spare_x / 2, self.y + spare_y / 2, width * scale, height * scale)


@dataclass(frozen=True, slots=True)
class WindowLayout:
    """The avatar with a bar of buttons under it, and the panel on the right."""

    scale: float  # window coordinates in one design unit
    avatar: Rect
    bar: Rect
    panel: Rect


def lay_out(
    width: float, height: float, screen_scale: float, design: tuple[int, int] = WINDOW_SIZE
) -> WindowLayout:
    """The panel shrinks with a small window, and leaves most of a large one to the avatar."""
    scale = min(width / design[0], height / design[1], 1.25 * screen_scale)
    split, bar = width - round(PANEL_WIDTH * scale), round(BAR_HEIGHT * scale)
    return WindowLayout(
        scale,
        avatar=Rect(0, 0, split, height - bar),
        bar=Rect(0, height - bar, split, bar),
        panel=Rect(split, 0, width - split, height),
    )
