"""An avatar's pieces as OpenGL objects, and the order in which they are drawn."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeVar

import moderngl
import numpy as np

from facewire._arrays import Floats
from facewire.render.avatar._avatar import Material, Texture
from facewire.render.avatar._rig import Piece

# Smoother materials have highlights smaller than a triangle, so they are always lit per pixel.
_GLOSSY = 0.3
_SMOOTHEST = 0.14


class _Releasable(Protocol):
    def release(self) -> None: ...


_Resource = TypeVar("_Resource", bound=_Releasable)


@dataclass(frozen=True, slots=True, eq=False)
class _Batch:
    piece: Piece
    moving: moderngl.Buffer
    array: moderngl.VertexArray
    texture: moderngl.Texture | None


class Painter:
    """`thrifty` lights matt surfaces per vertex and filters textures less, for a CPU's sake."""

    def __init__(self, context: moderngl.Context, pieces: tuple[Piece, ...], thrifty: bool) -> None:
        self._context = context
        self._thrifty = thrifty
        self._owned = ExitStack()
        self._programs: dict[tuple[str, ...], moderngl.Program] = {}
        self._textures: dict[Texture, moderngl.Texture] = {}
        batches = [self._batch(piece) for piece in pieces]
        self._solid = [batch for batch in batches if batch.piece.material.alpha_mode != "BLEND"]
        self._sheer = [batch for batch in batches if batch.piece.material.alpha_mode == "BLEND"]
        backdrop = self._compile("backdrop", "")
        self._backdrop = self._own(context.vertex_array(backdrop, []))

    def paint(self, weights: Floats, joints: Floats, clip_from_world: Floats, eye: Floats) -> None:
        """Draw into the bound framebuffer: morph weights (52,), joints (3, 4, 4), eye (3,)."""
        for program in self._programs.values():
            _set(program, "joints", joints.transpose(0, 2, 1))
            _set(program, "clip_from_world", clip_from_world.T)
            _set(program, "viewer", eye)
        context: Any = self._context  # moderngl's stubs have the wrong types for blending
        context.front_face, context.cull_face, context.depth_func = "ccw", "back", "<="
        for batch in self._solid:
            self._draw(batch, weights, moderngl.DEPTH_TEST)
        # After the solids, so that only the pixels they leave are shaded.
        context.enable_only(moderngl.DEPTH_TEST)
        self._backdrop.render(vertices=3)
        context.blend_equation = moderngl.FUNC_ADD
        over = (moderngl.SRC_ALPHA, moderngl.ONE_MINUS_SRC_ALPHA)
        context.blend_func = (*over, moderngl.ZERO, moderngl.ONE)
        target = context.fbo
        target.depth_mask = False
        for batch in self._sheer:
            self._draw(batch, weights, moderngl.DEPTH_TEST | moderngl.BLEND)
        target.depth_mask = True
        context.blend_func = over
        context.enable_only(moderngl.NOTHING)

    def release(self) -> None:
        self._owned.close()

    def _draw(self, batch: _Batch, weights: Floats, flags: int) -> None:
        material = batch.piece.material
        if batch.piece.shapes:
            batch.moving.write(batch.piece.morphed(weights))
        self._context.enable_only(flags | (0 if material.double_sided else moderngl.CULL_FACE))
        if batch.texture:
            batch.texture.use(0)
        program = batch.array.program
        # The Blinn-Phong exponent whose highlight is as wide as that of glTF's GGX.
        _set(program, "shininess", max(2 / max(material.roughness, _SMOOTHEST) ** 4 - 2, 2.0))
        _set(program, "gloss", material.specular)
        _set(program, "cutoff", material.alpha_cutoff)
        batch.array.render()

    def _batch(self, piece: Piece) -> _Batch:
        context = self._context
        program = self._program(piece.material)
        moving = self._own(context.buffer(piece.rest, dynamic=bool(piece.shapes)))
        colours = np.column_stack([_shader_scale(piece.colours[:, :3]), piece.colours[:, 3]])
        fixed = np.column_stack([piece.follows, piece.uv, colours]).astype(np.float32, order="C")
        content = [
            _layout(program, moving, in_position=3, in_normal=3),
            _layout(program, self._own(context.buffer(fixed)), in_follows=2, in_uv=2, in_colour=4),
        ]
        indices = self._own(context.buffer(piece.triangles.astype(np.uint32, order="C")))
        array = self._own(context.vertex_array(program, content, index_buffer=indices))
        texture = piece.material.texture
        if texture and texture not in self._textures:
            self._textures[texture] = self._upload(texture)
        return _Batch(piece, moving, array, self._textures[texture] if texture else None)

    def _program(self, material: Material) -> moderngl.Program:
        per_pixel = not self._thrifty or material.roughness < _GLOSSY
        lighting = "UNLIT" if material.unlit else "PER_PIXEL" if per_pixel else "PER_VERTEX"
        options = (lighting, material.alpha_mode, "TEXTURED" if material.texture else "PLAIN")
        if options not in self._programs:
            defines = "".join(f"#define {option}\n" for option in options)
            self._programs[options] = self._compile("surface", defines + _source("lighting"))
        return self._programs[options]

    def _compile(self, name: str, prelude: str) -> moderngl.Program:
        vertex, fragment = (
            f"#version 330 core\n{prelude}\n{_source(f'{name}_{stage}')}"
            for stage in ("vertex", "fragment")
        )
        return self._own(self._context.program(vertex_shader=vertex, fragment_shader=fragment))

    def _upload(self, source: Texture) -> moderngl.Texture:
        pixels = source.pixels
        step = -(-max(pixels.shape) // self._context.info["GL_MAX_TEXTURE_SIZE"])
        pixels = np.ascontiguousarray(pixels[::step, ::step])
        texture = self._own(self._context.texture((pixels.shape[1], pixels.shape[0]), 4, pixels))
        texture.repeat_x, texture.repeat_y = source.repeat
        texture.build_mipmaps()
        shrink = moderngl.LINEAR_MIPMAP_NEAREST if self._thrifty else moderngl.LINEAR_MIPMAP_LINEAR
        texture.filter = (shrink, moderngl.LINEAR if source.smooth else moderngl.NEAREST)
        if not self._thrifty:
            texture.anisotropy = 8
        return texture

    def _own(self, resource: _Resource) -> _Resource:
        self._owned.callback(resource.release)
        return resource


def _source(name: str) -> str:
    return Path(__file__).with_name(f"_{name}.glsl").read_text(encoding="utf-8")


def _set(program: moderngl.Program, name: str, value: Floats | float) -> None:
    """Set a uniform, unless the compiler found that this variant has no use for it."""
    uniform = program.get(name, None)
    if isinstance(uniform, moderngl.Uniform):
        uniform.write(np.asarray(value, np.float32).tobytes())


def _layout(program: moderngl.Program, buffer: moderngl.Buffer, **widths: int) -> tuple[Any, ...]:
    """A buffer's entry in a vertex array, stepping over attributes that the program lacks."""
    used = [name for name in widths if program.get(name, None) is not None]
    formats = [f"{width}f" if name in used else f"{width}x4" for name, width in widths.items()]
    return (buffer, " ".join(formats), *used)


def _shader_scale(linear: Floats) -> Floats:
    """Linear colours as squared sRGB, which is what the fragment shader makes of a texel."""
    linear = np.clip(linear, 0, 1)
    encoded = np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
    squared: Floats = encoded * encoded
    return squared
