"""Who the avatar is: one blend of MakeHuman's identity targets, and how it moves."""

from dataclasses import dataclass

import numpy as np

from facewire.core.actions import ACTION_INDEX, SIDES, action_weights
from facewire.core.arrays import Floats, Ints
from facewire.core.blending import ramp
from facewire.offline.builder.avatar.lips import with_closed_lips
from facewire.offline.builder.avatar.recipe import Recipe
from facewire.offline.builder.avatar.recipes import REFERENCE
from facewire.offline.builder.avatar.topology import edge_loops, smoothed
from facewire.offline.builder.makehuman import MakeHuman, Part

# Chest, neck and head, in metres on the reference head.
PIVOTS = np.array([[0.0, -0.26, -0.1], [0.0, -0.14, -0.095], [0.0, -0.05, -0.078]])

# The source's actions were sculpted on a larger face with smaller eyes. Each is remade as a mix.
_REMIXED = {
    "eyeBlink*": {"eyeBlink*": 1.06},
    "browDown*": {"browDown*": 0.6, "eyeSquint*": 0.15},  # `_knitting` does the rest
    "eyeWide*": {"eyeWide*": 0.75},
    "browOuterUp*": {"browOuterUp*": 0.75},
    "browInnerUp": {"browInnerUp": 1.25},
    "mouthFunnel": {"mouthFunnel": 0.6, "mouthPucker": 0.2},
    "mouthRollLower": {"mouthRollLower": 0.75},
    "mouthRollUpper": {"mouthRollUpper": 0.65},
    "mouthPucker": {"mouthPucker": 1.2},
    "jawOpen": {"jawOpen": 0.8, "mouthUpperUpLeft": 0.4, "mouthUpperUpRight": 0.4},
    "mouthClose": {"mouthClose": 0.8, "mouthUpperUpLeft": -0.4, "mouthUpperUpRight": -0.4},
    "mouthSmile*": {
        "mouthSmile*": 0.74,
        "mouthUpperUp*": 0.15,
        "mouthShrugUpper": 0.07,
        "eyeSquint*": 0.25,
        "cheekSquint*": 0.15,
    },
}
# At rest the lips are closed and the look is friendly.
_AT_REST = {"mouthSmile": 0.17, "browInnerUp": 0.08, "eyeSquint": 0.12}
# These fold the cheeks into creases that are finer than the mesh.
_SOFTENED = ("mouthSmile*", "mouthDimple*", "mouthPress*", "mouthLeft", "mouthRight")
_SOFTENING_ROUNDS = 4  # of Laplacian smoothing; more would flatten the smile itself
_LID_OVERLAP = 0.2  # the share of a blink by which the source's lids pass each other
_LID_LIFT = 0.0011  # metres forward, so that a shut lid lies over the lower one
_EYE_LOOP, _MOUTH_LOOP = 28, 38  # vertices in each ring of edges


@dataclass(frozen=True, slots=True, eq=False)
class Eye:
    side: str
    centre: Floats  # (3,)
    radius: float
    loops: list[Ints]  # rings of skin, from the one that touches the eyeball outward
    socket: Ints  # the skin behind the eyeball


@dataclass(frozen=True, slots=True, eq=False)
class Body:
    """Neck and shoulders are the reference's, scaled and shifted, so that one top fits all."""

    scale: Floats  # (3,)
    shift: Floats  # (3,)

    def from_reference(self, points: Floats) -> Floats:
        return points * self.scale + self.shift

    def to_reference(self, points: Floats) -> Floats:
        return (points - self.shift) / self.scale


@dataclass(frozen=True, slots=True, eq=False)
class AvatarPerson:
    """In the head frame, in metres."""

    points: Floats  # (V, 3)
    actions: Floats  # (52, V, 3)
    parts: dict[str, Part]
    eyes: tuple[Eye, ...]
    deviation: Floats  # (V, 3) from the same vertices of the reference head
    body: Body

    @property
    def reference(self) -> Floats:
        """Where the vertices (V, 3) lie on the reference head."""
        return self.points - self.deviation

    @property
    def pivots(self) -> Floats:
        """Chest, neck and head (3, 3)."""
        head = PIVOTS[2] + (0, 1, 1) * self.deviation[self.parts["head_joint"].vertices].mean(0)
        return np.vstack([self.body.from_reference(PIVOTS[:2]), head])


def make_person(source: MakeHuman, recipe: Recipe) -> AvatarPerson:
    points, reference = _neutral(source, recipe), _neutral(source, REFERENCE)
    body = _body(points, reference, source.parts["skin"].vertices, recipe.build)
    points += (1 - skinning_weights(reference)[:, 1:]) * (body.from_reference(reference) - points)
    deviation = points - reference
    skin = source.parts["skin"]
    loops = edge_loops(skin.quads)
    eyes = tuple(
        _eye(side, points[source.parts[f"{side.lower()}_eye"].vertices], points, loops)
        for side in SIDES
    )
    lips = [loop for loop in loops if len(loop) == _MOUTH_LOOP]
    actions = _restyled(source.actions, points, skin.triangles, points[np.concatenate(lips)])
    for side in SIDES:
        blink = actions[ACTION_INDEX[f"eyeBlink{side}"]]
        # The middles of the lids meet at 1, and not before. The corners need all their reach.
        blink *= 1 - _LID_OVERLAP * ramp(-blink[:, 1:2], 0.005, 0.011)
        blink[:, 2] += _LID_LIFT * ramp(-blink[:, 1], 0.0, 0.008)
        actions[ACTION_INDEX[f"browDown{side}"]] += _knitting(points, 1 if side == "Left" else -1)
    for name, gain in recipe.gains.items():
        actions[action_weights({name: 1}) > 0] *= gain
    points, actions = with_closed_lips(points, actions, lips)
    return AvatarPerson(points, actions, source.parts, eyes, deviation, body)


def skinning_weights(points: Floats) -> Floats:
    """How far points (V, 3) of the reference head follow the neck and the head (V, 2)."""
    _, y, z = points.T
    # The skull's base slopes from the nape down to the chin, and the neck's base less steeply.
    head = ramp(y + 0.62 * z, -0.175, -0.122)
    lifted = np.maximum(ramp(y + 0.35 * z, -0.185, -0.15), head)
    return np.column_stack([lifted - head, head])


def _neutral(source: MakeHuman, recipe: Recipe) -> Floats:
    points = source.base.copy()
    for name, weight in recipe.identity.items():
        for sided in sorted({name.replace("*", side) for side in "lr"}):
            points += weight * source.target(sided)
    points += np.tensordot(action_weights(_AT_REST), source.actions, 1)
    return source.in_head_frame(points)


def _body(points: Floats, reference: Floats, skin: Ints, build: float) -> Body:
    """Under this head's neck, and low enough for its chin to clear the collar."""
    scale = np.array([build, 1.0, build])
    _, y, z = reference[skin].T
    neck, chin = (
        skin[(y > -0.13) & (y < -0.1) & (z < -0.05)],
        skin[(y > -0.12) & (y < -0.095) & (z > -0.02)],
    )
    gaps = points - scale * reference
    return Body(scale, np.array([0.0, 0.7 * gaps[chin, 1].mean(), gaps[neck, 2].mean()]))


def _restyled(actions: Floats, points: Floats, triangles: Ints, lips: Floats) -> Floats:
    result = actions.copy()
    from_lips = np.linalg.norm(points[:, None] - lips, axis=2).min(axis=1)
    cheeks = ramp(from_lips, 0.0, 0.005)[:, None]
    for side in SIDES:
        for name, recipe in _REMIXED.items():
            parts = [w * actions[ACTION_INDEX[n.replace("*", side)]] for n, w in recipe.items()]
            result[ACTION_INDEX[name.replace("*", side)]] = np.sum(parts, axis=0)
    cheeks *= ramp(points[:, 1:2], -0.016, -0.026)
    for index in {ACTION_INDEX[name.replace("*", side)] for name in _SOFTENED for side in SIDES}:
        soft = smoothed(result[index], triangles, _SOFTENING_ROUNDS)
        result[index] += cheeks * (soft - result[index])
    return result


def _knitting(points: Floats, outward: int) -> Floats:
    """Offsets (V, 3) that draw a brow's inner end down and in. A level drop only looks bored."""
    x, y, z = (points * (outward, 1, 1)).T
    near = np.exp(-np.square((x - 0.014) / 0.017) - np.square((y - 0.02) / 0.016))
    near *= ramp(x, -0.006, 0.006) * ramp(z, -0.02, 0) * ramp(y, 0.004, 0.012)
    inward = -0.0032 * outward * ramp(x, 0, 0.012)
    offsets: Floats = np.column_stack([inward * near, -0.005 * near, 0.0016 * near])
    return offsets


def _eye(side: str, ball: Floats, points: Floats, loops: list[Ints]) -> Eye:
    # |p|^2 = 2 c.p + (r^2 - |c|^2) is linear in the sphere's unknowns.
    design = np.column_stack([2 * ball, np.ones(len(ball))])
    centre = np.linalg.lstsq(design, (ball * ball).sum(axis=1), rcond=None)[0][:3]
    distances = np.linalg.norm(points - centre, axis=1)
    radius = float(np.linalg.norm(ball - centre, axis=1).mean())
    rings = [
        loop for loop in loops if len(loop) == _EYE_LOOP and distances[loop].max() < 2 * radius
    ]
    depths = [(points[ring, 2].mean() - centre[2]) / radius for ring in rings]
    lids = [ring for ring, depth in zip(rings, depths, strict=True) if depth > 0.7]
    behind = [ring for ring, depth in zip(rings, depths, strict=True) if depth < 0.3]
    lids.sort(key=lambda ring: distances[ring].mean())
    return Eye(side, centre, radius, lids, np.concatenate(behind))
