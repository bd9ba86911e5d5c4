"""OpenGL objects that are made once, shared, and released together."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any, Protocol, TypeVar

import moderngl
import numpy as np
from numpy.typing import ArrayLike

from facewire.render.avatar.avatar import Texture


class _Releasable(Protocol):
    def release(self) -> None: ...


_Resource = TypeVar("_Resource", bound=_Releasable)


class Resources:
    """`software` filters textures less, for a CPU's sake."""

    def __init__(self, context: moderngl.Context, software: bool) -> None:
        self.context = context
        self.software = software
        self.programs: dict[tuple[str, ...], moderngl.Program] = {}
        self._textures: dict[Texture, moderngl.Texture] = {}
        self._owned = ExitStack()

    def own(self, resource: _Resource) -> _Resource:
        self._owned.callback(resource.release)
        return resource

    def program(self, name: str, *options: str) -> moderngl.Program:
        """The pair of shaders called `name`, with each option defined."""
        key = (name, *options)
        if key not in self.programs:
            prelude = "".join(f"#define {option}\n" for option in options)
            prelude += _source("lighting") if name == "surface" else ""
            vertex, fragment = (
                f"#version 330 core\n{prelude}\n{_source(f'{name}_{stage}')}"
                for stage in ("vertex", "fragment")
            )
            program = self.context.program(vertex_shader=vertex, fragment_shader=fragment)
            self.programs[key] = self.own(program)
        return self.programs[key]

    def texture(self, source: Texture) -> moderngl.Texture:
        if source not in self._textures:
            self._textures[source] = self._upload(source)
        return self._textures[source]

    def release(self) -> None:
        self._owned.close()

    def _upload(self, source: Texture) -> moderngl.Texture:
        pixels = source.pixels
        step = -(-max(pixels.shape) // self.context.info["GL_MAX_TEXTURE_SIZE"])
        pixels = np.ascontiguousarray(pixels[::step, ::step])
        texture = self.own(self.context.texture((pixels.shape[1], pixels.shape[0]), 4, pixels))
        texture.repeat_x, texture.repeat_y = source.repeat
        texture.build_mipmaps()
        shrink = moderngl.LINEAR_MIPMAP_NEAREST if self.software else moderngl.LINEAR_MIPMAP_LINEAR
        texture.filter = (shrink, moderngl.LINEAR if source.smooth else moderngl.NEAREST)
        if not self.software:
            texture.anisotropy = 8
        return texture


def set_uniform(program: moderngl.Program, name: str, value: ArrayLike, kind: str = "f4") -> None:
    """Does nothing if the compiler found that this variant has no use for it."""
    uniform = program.get(name, None)
    if isinstance(uniform, moderngl.Uniform):
        uniform.write(np.asarray(value, kind).tobytes())


def layout(program: moderngl.Program, buffer: moderngl.Buffer, **widths: int) -> tuple[Any, ...]:
    """A buffer's entry in a vertex array, stepping over attributes that the program lacks."""
    used = [name for name in widths if program.get(name, None) is not None]
    formats = [f"{width}f" if name in used else f"{width}x4" for name, width in widths.items()]
    return (buffer, " ".join(formats), *used)


def _source(name: str) -> str:
    return Path(__file__).with_name(f"{name}.glsl").read_text(encoding="utf-8")
