"""Where a picture is drawn, and how it becomes an anti-aliased texture."""

from collections.abc import Iterator
from contextlib import contextmanager

import moderngl
import numpy as np
from numpy.typing import NDArray

from facewire.render.background import Background
from facewire.render.gl.antialias import smooth_edges

_SAMPLES = 8  # for each pixel: more costs memory, and barely shows


class Canvas:
    """Multisampled, or with `software` anti-aliased afterwards, which costs a CPU less."""

    def __init__(
        self,
        context: moderngl.Context,
        size: tuple[int, int],
        software: bool,
        background: Background,
    ) -> None:
        largest = context.info["GL_MAX_RENDERBUFFER_SIZE"]
        if not 1 <= min(size) <= max(size) <= largest:
            raise ValueError(f"width and height must be from 1 to {largest}, got {size}")
        self._context = context
        self._software = software
        self.background = background
        samples = 0 if software else min(_SAMPLES, context.max_samples)
        self._colour = context.renderbuffer(size, samples=samples)
        self._depth = context.depth_renderbuffer(size, samples=samples)
        self._raw = context.framebuffer(self._colour, self._depth)
        self.texture = context.texture(size, 4)
        self.texture.repeat_x = self.texture.repeat_y = False
        self._finished = context.framebuffer(self.texture)
        self._pixels = np.zeros((size[1], size[0], 4), np.uint8)

    @contextmanager
    def drawing(self) -> Iterator[None]:
        """What the block draws ends up in `texture`. The caller's framebuffer is bound again."""
        previous = self._context.fbo
        self._raw.use()
        transparent = self.background.transparent
        red, green, blue = (channel / 255 for channel in self.background.colour or (0, 0, 0))
        self._raw.clear(color=(red, green, blue, 0.0 if transparent else 1.0))
        yield
        if self._software:
            self._raw.read_into(self._pixels, components=4)
            smooth_edges(self._pixels, transparent=transparent)
            self.texture.write(self._pixels)
        else:
            self._context.copy_framebuffer(self._finished, self._raw)
        # A context without a window starts with no framebuffer at all.
        if previous is not None and not isinstance(previous.mglo, moderngl.InvalidObject):
            previous.use()

    def read(self, components: int) -> NDArray[np.uint8]:
        """RGB or premultiplied RGBA, top row first."""
        upside_down = np.empty((*self._pixels.shape[:2], components), np.uint8)
        self._finished.read_into(upside_down, components=components)
        return upside_down[::-1].copy()

    def release(self) -> None:
        if self._context.fbo is self._raw:
            # moderngl would go on binding the deleted one, which is an OpenGL error.
            self._context.detect_framebuffer(0).use()
        for resource in (self._raw, self._finished, self.texture, self._colour, self._depth):
            resource.release()
