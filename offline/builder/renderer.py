"""Renders random people as training images for the detector.

It aims at variety and speed, where the avatar's renderer aims at beauty.
"""

from dataclasses import dataclass
from pathlib import Path

import cv2
import moderngl
import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from facewire.core.actions import ACTION_INDEX, LIDS, MIRRORED, SIDES, action_weights
from facewire.core.arrays import Floats, Image
from facewire.core.blending import ramp
from facewire.core.geometry import FACING, MIRROR
from facewire.offline.builder.makehuman import MakeHuman
from facewire.offline.builder.people import RandomPerson
from facewire.offline.builder.randomisation import SceneParameters, Uniforms
from facewire.offline.builder.surface import neighbour_mean
from facewire.render.gl.context import headless_context

SIDE_PX = 288  # the face then about fills a detector's input; more pixels cost build time
AIM = np.array([0.0, -0.025, -0.02])  # the middle of the face, in the head frame
_FIELD_M = 0.34  # what the picture spans at the head's distance
_MATERIALS = {
    "SKIN": ["skin"],
    "EYES": ["left_eye", "right_eye"],
    "TEETH": ["upper_teeth", "lower_teeth"],
    "TONGUE": ["tongue"],
    "LASHES": [f"{side}_{lid}_lashes" for side in ("left", "right") for lid in ("lower", "upper")],
}

_CREASES = np.array(
    [action_weights({"browInnerUp": 0.7, "browOuterUp": 0.3})]
    + [
        action_weights({name + side: 0.8 for name in ("mouthSmile", "noseSneer", "mouthUpperUp")})
        for side in SIDES
    ]
)


_FURROWS = np.array(
    [action_weights({"browDown": 0.5, "noseSneer": 0.2}), action_weights({"mouthShrugLower": 1.2})]
    + [action_weights({"cheekSquint" + side: 0.8, "eyeSquint" + side: 0.4}) for side in SIDES]
)


@dataclass(frozen=True, slots=True)
class PinholeView:
    """A pinhole camera that points at AIM."""

    rotation: Floats  # (3, 3) camera_from_head
    distance: float

    @property
    def focal_px(self) -> float:
        return SIDE_PX * self.distance / _FIELD_M

    @property
    def position(self) -> Floats:
        """The head's origin (3,) in the camera frame."""
        rays: Floats = np.array([0, 0, self.distance]) - self.rotation @ AIM
        return rays

    def rays(self, pixels: Floats) -> Floats:
        return (pixels - (SIDE_PX - 1) / 2) / self.focal_px

    def project(self, points: Floats) -> Floats:
        """Pixels (..., 2) of points (..., 3) in the head frame."""
        seen = points @ self.rotation.T + self.position
        pixels: Floats = self.focal_px * seen[..., :2] / seen[..., 2:] + (SIDE_PX - 1) / 2
        return pixels


class TrainingRenderer:
    def __init__(self, source: MakeHuman) -> None:
        self._context = context = headless_context()
        self._parts = source.parts
        self._template = template = source.in_head_frame(source.base)
        self._quads = np.concatenate([part.quads for part in source.parts.values()])
        corners = (self._quads.ravel(), np.arange(self._quads.size) // 4)
        self._vertex_sum = sparse.csr_array((np.ones(self._quads.size, np.float32), corners))
        self._blur = neighbour_mean(self._quads, len(template))
        self._is_skin = np.isin(np.arange(len(template)), source.parts["skin"].vertices)
        self._eyes = [source.parts[name].vertices for name in _MATERIALS["EYES"]]
        self._lip_middles = _lip_middles(source, template)
        fixed = context.buffer(
            np.hstack([template, _masks(source), _from_lids(source, template)])
            .astype("f4")
            .tobytes()
        )
        self._moving = context.buffer(reserve=len(template) * 7 * 4, dynamic=True)
        self._meshes = [self._mesh(material, fixed) for material in _MATERIALS]
        self._target = context.simple_framebuffer((SIDE_PX, SIDE_PX))
        noise = np.random.default_rng(0).integers(0, 256, (64, 64), np.uint8)
        self._noise = context.texture((64, 64), 1, noise.tobytes())

    def render(
        self, person: RandomPerson, scene: SceneParameters, weights: Floats, camera: PinholeView
    ) -> Image:
        points = self.posed(person, weights)
        self._moving.write(np.hstack([points, *self._shading(points)]).astype("f4").tobytes())
        uniforms: Uniforms = scene.uniforms | {
            "view_from_head": tuple((FACING @ camera.rotation).T.ravel()),
            "distance_m": camera.distance,
            "aim": tuple(AIM),
            "zoom": 2 * camera.focal_px / SIDE_PX,
            "left_eye": tuple(points[self._eyes[0]].mean(axis=0)),
            "right_eye": tuple(points[self._eyes[1]].mean(axis=0)),
            "left_gaze": tuple(_gaze_direction(weights, scene.gaze_reach)),
            "right_gaze": tuple(MIRROR * _gaze_direction(weights[MIRRORED], scene.gaze_reach)),
            "shut": tuple(weights[LIDS] ** 2),
            "furrowed": tuple(np.minimum(_FURROWS @ weights, 1)),
            "creased": tuple(np.minimum(_CREASES @ weights, 1)),
            "mouth_light": self._mouth_light(points),
        }
        self._target.use()
        self._target.clear(0, 0, 0, 0)
        self._noise.use()
        for material, mesh in zip(_MATERIALS, self._meshes, strict=True):
            for name in uniforms.keys() & set(mesh.program):
                mesh.program[name] = uniforms[name]
            extra = {"LASHES": moderngl.BLEND, "SKIN": moderngl.CULL_FACE}.get(material, 0)
            self._context.enable_only(moderngl.DEPTH_TEST | extra)
            mesh.render()
        pixels = np.frombuffer(self._target.read(components=4), np.uint8)
        head = cv2.flip(pixels.reshape(SIDE_PX, SIDE_PX, 4), 0)
        picture = scene.backdrop.copy()
        cv2.copyTo(cv2.cvtColor(head, cv2.COLOR_RGBA2RGB), head[..., 3].copy(), picture)
        if scene.glasses is not None:
            _draw_glasses(picture, scene.glasses, points[self._eyes[0]].mean(axis=0), camera)
        return picture

    def posed(self, person: RandomPerson, weights: Floats) -> Floats:
        """Vertices (V, 3). Eyeballs stay put: the shader turns the irises."""
        # A blink closes its share of what the other actions leave open, so lids never cross.
        weights, blinks = weights.copy(), weights[LIDS]
        weights[LIDS] = 0
        closed = person.lid_closures @ weights
        weights[LIDS] = blinks * np.maximum(1 - closed, 0) - np.maximum(closed - 0.9, 0) * (
            1 - blinks
        )
        active = np.flatnonzero(weights)
        offsets = np.tensordot(weights[active].astype(np.float32), person.actions[active], 1)
        offsets[np.concatenate(self._eyes)] = 0
        points: Floats = person.neutral + offsets
        return points

    def _mouth_light(self, points: Floats) -> float:
        """Little light gets in between lips that have barely parted."""
        gap = np.subtract(*(points - self._template)[self._lip_middles, 1])
        return float(np.interp(gap, [0.001, 0.005], [0.03, 0.65]))

    def _shading(self, points: Floats) -> tuple[Floats, Floats]:
        """Normals (V, 3), and how deep in a crease each vertex lies (V, 1)."""
        a, b, c, d = points[self._quads.T]
        normals = self._vertex_sum @ np.cross(c - a, d - b)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-12
        smoothed = points
        for _ in range(6):
            smoothed = self._blur @ smoothed
        depth = np.einsum("vi,vi->v", smoothed - points, normals)
        hollow = np.clip(depth / 0.0009, -0.1, 1.5) * self._is_skin
        return normals, (self._blur @ hollow)[:, None]

    def _mesh(self, material: str, fixed: moderngl.Buffer) -> moderngl.VertexArray:
        here = Path(__file__)
        fragment = here.with_suffix(".frag.glsl").read_text(encoding="utf-8")
        program = self._context.program(
            vertex_shader=here.with_suffix(".vert.glsl").read_text(encoding="utf-8"),
            fragment_shader=f"#version 330 core\n#define {material}\n{fragment}",
        )
        triangles = np.concatenate([self._parts[name].triangles for name in _MATERIALS[material]])
        # Front to back, so that the depth test spares the shading of what is hidden.
        triangles = triangles[np.argsort(-self._template[triangles, 2].mean(axis=1), kind="stable")]
        return self._context.vertex_array(
            program,
            [
                (self._moving, "3f 3f 1f", "position", "normal", "hollow"),
                (fixed, "3f 2f 2f", "template_position", "masks", "from_lids"),
            ],
            self._context.buffer(triangles.astype("i4").tobytes()),
            skip_errors=True,  # each material uses only some of the attributes
        )


def _masks(source: MakeHuman) -> Floats:
    """Lips and inside of the mouth (V, 2). On lashes, the first column is their opacity."""
    masks = np.column_stack([source.vertex_mask("lips"), source.vertex_mask("inside-mouth")])
    rims = source.base[source.eyelids]
    for name in _MATERIALS["LASHES"]:
        lashes = source.parts[name].vertices
        from_lid = np.linalg.norm(source.base[lashes, None] - rims, axis=2).min(axis=1)
        masks[lashes, 0] = (1 - ramp(from_lid, 0.001, 0.007)) * (1 if "upper" in name else 0.4)
    return masks


def _from_lids(source: MakeHuman, template: Floats) -> Floats:
    """Each vertex's distance (V, 2) from the rims of the upper lids, and of the lower ones."""
    drops = source.actions[LIDS][:, source.eyelids, 1].sum(axis=0) < -0.0005
    rims = source.eyelids[drops], source.eyelids[~drops]
    return np.column_stack([KDTree(template[rim]).query(template)[0] for rim in rims])


def _lip_middles(source: MakeHuman, template: Floats) -> list[int]:
    """The vertices where the upper and the lower lip meet, on the midline."""
    middle = np.flatnonzero((source.vertex_mask("lips") > 0.5) & (np.abs(template[:, 0]) < 1e-4))
    drops = source.actions[ACTION_INDEX["jawOpen"], middle, 1] < -0.01
    upper, lower = middle[~drops], middle[drops]
    return [upper[template[upper, 1].argmin()], lower[template[lower, 1].argmax()]]


def _gaze_direction(weights: Floats, reach: Floats) -> Floats:
    """Of the left eye."""
    look = {
        name: weights[ACTION_INDEX[f"eyeLook{name}Left"]] for name in ("In", "Out", "Up", "Down")
    }
    left = reach[0] * (look["Out"] - look["In"])
    up = reach[1] * look["Up"] - reach[2] * look["Down"]
    return np.array([np.sin(left) * np.cos(up), np.sin(up), np.cos(left) * np.cos(up)])


def _draw_glasses(picture: Image, glasses: Floats, left_eye: Floats, camera: PinholeView) -> None:
    half_width, half_height, thickness, *colour = glasses.tolist()
    turn = np.linspace(0, 2 * np.pi, 25)
    rounded = np.column_stack([np.cos(turn), np.sin(turn), 0 * turn])
    rim = np.sign(rounded) * np.abs(rounded) ** 0.6 * [half_width, half_height, 0]
    rim += left_eye + np.array([0.003, -0.003, 0.03])
    bridge = np.array([rim[11], rim[11] * [0, 1, 1]])
    arm = np.array([rim[1], [0.076, 0.005, -0.01], [0.08, 0.003, -0.08]])
    toward_camera = -camera.rotation.T @ camera.position
    for side in (1, -1):
        strokes = [rim, bridge, arm if side * toward_camera[0] > -0.04 else arm[:2]]
        lines = [(16 * camera.project(s * [side, 1, 1])).astype(np.int32) for s in strokes]
        width = max(round(thickness * SIDE_PX / _FIELD_M), 1)
        cv2.polylines(picture, lines, False, colour, width, cv2.LINE_AA, shift=4)
