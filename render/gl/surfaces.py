"""An avatar's surfaces as OpenGL objects, and the order in which they are drawn."""

from dataclasses import dataclass
from typing import Any

import moderngl
import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.render.avatar.baking import BakedSurface
from facewire.render.avatar.names import SIGNALS
from facewire.render.avatar.rig import AvatarRig
from facewire.render.gl import morphing, shading
from facewire.render.gl.backdrop import Backdrop
from facewire.render.gl.camera import View
from facewire.render.gl.resources import Resources, layout, set_uniform
from facewire.render.gl.skinning import plan_skinning

# Exporters mark whole bodies and heads of hair as blended. Where this share of a texture is
# opaque, that part is drawn first as a solid, so that it hides what is behind it in any order.
_OPAQUE_SHARE = 0.25
_OPAQUE_ALPHA = 0.98  # lossy textures fall a little short of 1
# Texture units: these two serve every surface, and a pass's own follow them.
_JOINT_UNIT, _SIGNAL_UNIT = 0, 1
_MOST_MORPH_ROWS = 16384  # 270 MB, and as far as a float counts exactly; more are added by the CPU
_FIXED = {
    **{"in_joints": 4, "in_weights": 4, "in_uv": 2},
    **{"in_colour": 4, "in_openness": 1, "in_width": 1, "in_tangent": 4},
}


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class _Pass:
    piece: BakedSurface
    array: moderngl.VertexArray
    palette: Ints | None  # see Skinning
    middle: Floats  # (3,) at rest
    high_corners: int  # the triangles of the upper body come first
    cull: str | None  # "back" or "front"
    textures: list[moderngl.Texture]
    uniforms: list[tuple[moderngl.Uniform, bytes]]


class SurfaceRenderer:
    """`software` lights matt surfaces per vertex and filters textures less, for a CPU's sake.
    It also leaves the morphs to NumPy, which skips those at 0.

    What lies below the height `low` is skipped by a camera that does not see it.
    """

    def __init__(
        self,
        context: moderngl.Context,
        rig: AvatarRig,
        software: bool,
        low: float,
    ) -> None:
        self._context = context
        self._resources = Resources(context, software)
        self._low = low
        self._moving: list[tuple[BakedSurface, moderngl.Buffer]] = []
        self._solid: list[_Pass] = []
        self._outlines: list[_Pass] = []
        self._blended: list[_Pass] = []
        self._in_order: list[_Pass] = []  # the same, from back to front
        # A row for each joint: the first three rows of its matrix.
        self._joints = self._table(np.zeros((len(rig.joints), 3, 4), np.float32))
        signals = len(SIGNALS) + len(rig.retargeting.toggles)
        self._weights = np.zeros((-(-signals // morphing.WIDTH), morphing.WIDTH), np.float32)
        self._signals = None if software else self._table(self._weights[..., None])
        self._view: View | None = None  # that the programs have been given
        for piece in rig.pieces:
            self._add(piece, rig.joints.of_node)

    def draw(self, weights: Floats, joints: Floats, view: View, backdrop: Backdrop) -> None:
        """Draw into the bound framebuffer: the signals' weights (S,), and joints (J, 4, 4)."""
        rows = np.ascontiguousarray((view.studio_from_world @ joints)[:, :3], np.float32)
        self._joints.write(rows)
        self._joints.use(_JOINT_UNIT)
        if self._signals:
            self._weights.ravel()[: len(weights)] = weights
            self._signals.write(self._weights)
            self._signals.use(_SIGNAL_UNIT)
        if view is not self._view:
            self._view = view
            for program in self._resources.programs.values():
                set_uniform(program, "clip_from_studio", view.clip_from_studio.T)
                set_uniform(program, "viewer", view.position)
            ahead = view.studio_from_world[2, :3]
            self._in_order = sorted(
                self._blended, key=lambda p: (p.piece.material.queue, p.middle @ ahead)
            )
        for piece, buffer in self._moving:
            buffer.write(piece.morphed(weights))
        context: Any = self._context  # moderngl's stubs have the wrong types for blending
        context.front_face, context.depth_func = "ccw", "<="
        for each in (*self._solid, *self._outlines):
            self._draw(each, weights, rows, view, moderngl.DEPTH_TEST)
        # After the solids, so that only the pixels they leave are shaded.
        backdrop.draw()
        self._joints.use(_JOINT_UNIT)
        context.blend_equation = moderngl.FUNC_ADD
        over = (moderngl.SRC_ALPHA, moderngl.ONE_MINUS_SRC_ALPHA)
        context.blend_func = (*over, moderngl.ONE, moderngl.ONE_MINUS_SRC_ALPHA)
        target = context.fbo
        for each in self._in_order:
            target.depth_mask = each.piece.material.writes_depth
            self._draw(each, weights, rows, view, moderngl.DEPTH_TEST | moderngl.BLEND)
        target.depth_mask = True
        context.blend_func, context.cull_face = over, "back"
        context.enable_only(moderngl.NOTHING)

    def release(self) -> None:
        self._resources.release()

    def _draw(self, each: _Pass, weights: Floats, rows: Floats, view: View, flags: int) -> None:
        corners = each.array.vertices if view.sees_low else each.high_corners
        if not corners:
            return
        self._context.enable_only(flags | (moderngl.CULL_FACE if each.cull else 0))
        self._context.cull_face = each.cull or "back"
        for unit, texture in enumerate(each.textures, _SIGNAL_UNIT + 1):
            texture.use(unit)
        if each.palette is not None:
            set_uniform(each.array.program, "palette", rows[each.palette])
        for uniform, data in each.uniforms:
            uniform.write(data)
        if each.piece.material_binds:
            for name, value in shading.bound_uniforms(each.piece.material_under(weights)).items():
                set_uniform(each.array.program, name, value)
        each.array.render(vertices=corners)

    def _table(self, values: Floats) -> moderngl.Texture:
        """Numbers (rows, columns, 1 to 4) that a shader fetches one by one."""
        rows, columns, components = values.shape
        texture = self._context.texture((columns, rows), components, values, dtype="f4")
        texture.filter = (moderngl.NEAREST, moderngl.NEAREST)
        return self._resources.own(texture)

    def _add(self, piece: BakedSurface, joint_of_node: Ints) -> None:
        context, resources = self._context, self._resources
        material = shading.simplified(piece.material, resources.software)
        most_rows = min(context.info["GL_MAX_TEXTURE_SIZE"], _MOST_MORPH_ROWS)
        morphs = morphing.sparse_morphs(piece, most_rows) if self._signals else None
        dynamic = bool(piece.shapes) and not morphs
        moving = resources.own(context.buffer(piece.rest, dynamic=dynamic))
        if dynamic:
            self._moving.append((piece, moving))
        widths = shading.outline_widths(piece)
        rgb, openness = map(shading.shader_scale, (piece.colours[:, :3], piece.openness))
        colours = rgb, piece.colours[:, 3], openness
        skinning = plan_skinning(piece, joint_of_node)
        tangents = (
            shading.tangents(piece) if material.normal_texture else np.zeros((len(widths), 4))
        )
        table = np.column_stack([skinning.attributes, piece.uv, *colours, widths, tangents])
        fixed = resources.own(context.buffer(table.astype(np.float32, order="C")))
        triangles, high = _ordered(piece, self._low)
        indices = resources.own(context.buffer(triangles.astype(np.uint32, order="C")))
        live = bool(piece.material_binds)
        options = *skinning.options, *shading.options(material, live, resources.software)
        textures = {name: resources.texture(t) for name, t in shading.textures(material).items()}
        rows = resources.own(context.buffer(morphs.rows)) if morphs else None
        if morphs:
            options += (f"MORPHS {morphing.WIDTH}",)
            textures["morphs"] = self._table(morphs.texels)

        def make(*mode: str, cull: str | None, **changed: float) -> _Pass:
            program = resources.program("surface", *options, *mode)
            for unit, sampler in enumerate(("joints", "signals", *textures), _JOINT_UNIT):
                set_uniform(program, sampler, unit, "i4")
            content = [
                layout(program, moving, in_position=3, in_normal=3),
                layout(program, fixed, **_FIXED),
                *([layout(program, rows, in_morphs=2)] if rows else []),
            ]
            uniforms = shading.uniforms(material) | changed
            return _Pass(
                piece=piece,
                array=resources.own(context.vertex_array(program, content, index_buffer=indices)),
                palette=skinning.palette,
                middle=piece.rest[:, 0].mean(axis=0),
                high_corners=3 * high,
                cull=cull,
                textures=list(textures.values()),
                uniforms=[
                    (uniform, np.asarray(value, "f4").tobytes())
                    for name, value in uniforms.items()
                    if isinstance(uniform := program.get(name, None), moderngl.Uniform)
                ],
            )

        cull = None if material.double_sided else "back"
        opaque = _opaque_share(piece) if material.alpha_mode == "BLEND" else 1.0
        if material.alpha_mode != "BLEND" or opaque == 1:
            mode = "MASK" if material.alpha_mode == "MASK" else "OPAQUE"
            self._solid.append(make(mode, cull=cull))
            if widths.any():
                self._outlines.append(make(mode, "OUTLINE", cull="front"))
            return
        if opaque > _OPAQUE_SHARE:
            self._solid.append(make("MASK", cull=cull, cutoff=_OPAQUE_ALPHA))
        self._blended.append(make("BLEND", *["DEEP"] * material.writes_depth, cull=cull))


def _opaque_share(piece: BakedSurface) -> float:
    """Of a blended piece. A toon's author has chosen its order, which is left alone."""
    if piece.material.toon or piece.material_binds or piece.colours[:, 3].min() < _OPAQUE_ALPHA:
        return 0.0
    texture = piece.material.texture
    return float((texture.pixels[..., 3] > 255 * _OPAQUE_ALPHA).mean()) if texture else 1.0


def _ordered(piece: BakedSurface, low: float) -> tuple[Ints, int]:
    """The triangles in drawing order, and how many of the first are enough for a portrait."""
    triangles = piece.triangles
    if piece.material.alpha_mode == "BLEND":
        depths = piece.rest[triangles, 0, 2].sum(axis=1)
        return triangles[np.argsort(depths, kind="stable")], len(triangles)
    high = ((piece.rest[:, 0, 1] > low) | piece.on_head)[triangles].any(axis=1)
    return np.concatenate([triangles[high], triangles[~high]]), int(high.sum())
