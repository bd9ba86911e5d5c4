"""Where things stand in the window, in window coordinates."""

from dataclasses import dataclass

# The design's own units, which are pixels at the first size on an ordinary screen.
WINDOW_SIZE = (1100, 600)
PANEL_WIDTH = 540
BAR_HEIGHT = 56


@dataclass(frozen=True, slots=True)
class Box:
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

    def holds(self, x: float, y: float) -> bool:
        return 0 <= x - self.x < self.width and 0 <= y - self.y < self.height

    def fitted(self, width: float, height: float) -> "Box":
        """The largest box of this shape inside this one, centred."""
        scale = min(self.width / width, self.height / height)
        spare_x, spare_y = self.width - width * scale, self.height - height * scale
        return Box(self.x + spare_x / 2, self.y + spare_y / 2, width * scale, height * scale)


@dataclass(frozen=True, slots=True)
class Layout:
    """The avatar with a bar of buttons under it, and the panel on the right."""

    scale: float  # window coordinates in one design unit
    avatar: Box
    bar: Box
    panel: Box


def lay_out(width: float, height: float, screen_scale: float) -> Layout:
    """The panel shrinks with a small window, and leaves most of a large one to the avatar."""
    scale = min(width / WINDOW_SIZE[0], height / WINDOW_SIZE[1], 1.25 * screen_scale)
    split, bar = width - round(PANEL_WIDTH * scale), round(BAR_HEIGHT * scale)
    return Layout(
        scale,
        avatar=Box(0, 0, split, height - bar),
        bar=Box(0, height - bar, split, bar),
        panel=Box(split, 0, width - split, height),
    )
