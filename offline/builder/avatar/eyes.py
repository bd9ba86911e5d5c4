"""Eyeballs, the shadow that the lids cast on them, and lashes."""

import numpy as np
from numpy.typing import NDArray

from facewire.core.actions import ACTION_INDEX, ACTIONS
from facewire.core.arrays import Floats, Ints
from facewire.core.blending import mix, ramp
from facewire.core.geometry import rotation_from_vector
from facewire.core.normals import unit
from facewire.offline.builder.avatar.mesh import (
    PartMaterial,
    PartMesh,
    as_texture,
    concatenate_meshes,
    grid_triangles,
    linear,
    opaque,
)
from facewire.offline.builder.avatar.person import AvatarPerson, Eye
from facewire.offline.builder.avatar.recipe import Iris, Recipe
from facewire.offline.builder.avatar.strokes import paint_hairs

_BALL = 0.975  # of the source's radius, which leaves room for two gaze morphs at once
_LATITUDES = np.radians([0, 8, 16, 23, 30, 40, 52, 66, 82, 100, 120])
_MERIDIANS = 20  # trades a round outline against vertices
_PUPIL = 0.195  # its radius, as a share of the ball's
_CORNEA = 0.55  # how much more the cornea's normals fan out than the ball's
# Rotation vectors of the left eye at weight 1, in degrees.
_GAZE = {"Up": (-25, 0, 0), "Down": (28, 0, 0), "In": (0, -30, 0), "Out": (0, 30, 0)}
_SPLAY = np.radians(1.5)  # eyes that are exactly parallel look crossed
# Metres below the upper lid, and the darkness there.
_SHADOW = ((-0.002, 0.8), (0.0004, 0.7), (0.002, 0.29), (0.0045, 0.0))
_FILM_LIFT = 0.0004  # metres off the eyeball, against z-fighting
_LASH_COLOUR = (30, 19, 17)


def make_eyes(person: AvatarPerson, recipe: Recipe) -> list[PartMesh]:
    """The transparent meshes come in the order in which they are to be drawn."""
    balls = [_ball(eye, recipe.gaze_drop) for eye in person.eyes]
    points, triangles = concatenate_meshes([(points, triangles) for points, triangles, _ in balls])
    directions = np.concatenate(
        [unit(b[0] - e.centre) for b, e in zip(balls, person.eyes, strict=True)]
    )
    across = np.linalg.norm(directions[:, :2], axis=1, keepdims=True)
    fan = 1 + _CORNEA * ramp(across, recipe.iris.radius + 0.25, recipe.iris.radius - 0.05)
    flat = np.tile(_sphere()[:, :2] * (0.5, -0.5) + 0.5, (len(balls), 1))
    eyeballs = PartMesh(
        name="Eyes",
        points=points,
        triangles=triangles,
        material=PartMaterial(texture=_eye_texture(recipe.iris), roughness=0.19),
        colours=opaque(np.ones_like(points)),
        uv=flat,
        actions=np.concatenate([actions for *_, actions in balls], axis=1),
        normals=unit(directions * np.column_stack([fan, fan, np.ones(len(fan))])),
    )
    return [eyeballs, _shadows(person), _lashes(person, recipe.lashes)]


def _sphere() -> Floats:
    """Unit vectors in rings around +z."""
    tilt, turn = np.meshgrid(
        _LATITUDES, np.arange(_MERIDIANS) * 2 * np.pi / _MERIDIANS, indexing="ij"
    )
    vectors = [np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), np.cos(tilt)]
    directions: Floats = np.stack(vectors, axis=-1).reshape(-1, 3)
    return directions


def _ball(eye: Eye, drop: float) -> tuple[Floats, Ints, Floats]:
    """Points, triangles and the offsets (52, V, 3) that turn the ball."""
    outward = np.sign(eye.centre[0])
    splay = rotation_from_vector(np.array([np.radians(drop), outward * _SPLAY, 0.0]))
    local = _BALL * eye.radius * _sphere() @ splay.T
    actions = np.zeros((len(ACTIONS), *local.shape))
    for way, degrees in _GAZE.items():
        turn = rotation_from_vector(np.radians(degrees) * (1, outward, 1))
        actions[ACTION_INDEX[f"eyeLook{way}{eye.side}"]] = local @ turn.T - local
    triangles = grid_triangles(len(_LATITUDES), _MERIDIANS, closed=True)
    triangles = np.where(triangles < _MERIDIANS, 0, triangles)  # the first ring is one point
    return eye.centre + local, triangles[triangles[:, 0] != triangles[:, 2]], actions


def _eye_texture(kind: Iris, size: int = 512) -> NDArray[np.uint8]:
    """The ball seen from the front."""
    random = np.random.default_rng(3)
    x, y = np.meshgrid(*2 * [np.linspace(-1, 1, size)])
    radius, angle = np.hypot(x, y), np.arctan2(y, x)
    reach = (radius - _PUPIL) / (kind.radius - _PUPIL)
    fibres = np.zeros_like(x)
    for count in range(9, 110, 3):
        phase, twist = random.uniform(0, 2 * np.pi), random.normal(0, 2.5)
        fibres += np.sin(count * angle + phase + twist * reach) / count**0.35
    fibres /= fibres.std()
    iris = mix(kind.inner, kind.outer, ramp(reach + 0.07 * fibres, 0.15, 0.55))
    # Light that enters from above gathers in the lower half.
    iris *= (1 + 0.11 * fibres + 0.25 * y / kind.radius)[..., None]
    iris = mix(iris, kind.limbus, ramp(reach, 0.68, 0.98))
    iris = mix(iris, (9, 8, 10), ramp(radius, _PUPIL + 0.018, _PUPIL - 0.012))
    white = mix((242, 238, 234), (214, 180, 172), ramp(radius, 0.55, 0.92))
    picture = mix(iris, white, ramp(radius, kind.radius - 0.012, kind.radius + 0.03))
    return as_texture(picture)


def _lids(person: AvatarPerson, eye: Eye, ring: int) -> tuple[Floats, Floats]:
    """Upper and lower lid (53, N, 3) from the inner corner out: at rest, then in each action."""
    loop = eye.loops[ring]
    outward = np.abs(person.points[loop, 0])
    loop = np.roll(loop, -int(outward.argmin()))
    corner = int(np.abs(person.points[loop, 0]).argmax())
    halves = [loop[: corner + 1], np.append(loop[corner:], loop[0])[::-1]]
    halves.sort(key=lambda half: -person.points[half, 1].mean())
    offsets = np.concatenate([np.zeros_like(person.actions[:1]), person.actions])
    upper, lower = (person.points[half] + offsets[:, half] for half in halves)
    return upper, lower


def _strip(rows: list[Floats], flip: bool) -> tuple[Floats, Ints]:
    """Rows (53, N, 3) as points (V, 53, 3) and the triangles between them."""
    triangles = grid_triangles(len(rows), rows[0].shape[1])
    return np.concatenate(rows, axis=1).swapaxes(0, 1), triangles[:, ::-1] if flip else triangles


def _shadows(person: AvatarPerson) -> PartMesh:
    """A dark film on each eyeball, which hangs from the upper lid and fades downward."""
    strips, alphas = [], []
    for eye in person.eyes:
        lid, _ = _lids(person, eye, 0)
        along = np.linspace(0, 1, lid.shape[1])
        rows = []
        for drop, darkness in _SHADOW:
            toward = unit(lid - np.array([0.0, drop, 0.0]) - eye.centre)
            rows.append(eye.centre + (_BALL * eye.radius + _FILM_LIFT) * toward)
            alphas.append(darkness * ramp(along, 0, 0.25) * ramp(along, 1, 0.85))
        strips.append(_strip(rows, flip=eye.side == "Right"))
    states, triangles = concatenate_meshes(strips)
    alpha = np.concatenate(alphas)
    return PartMesh(
        name="LidShadows",
        points=states[:, 0],
        triangles=triangles,
        material=PartMaterial(roughness=1.0, specular=0.0, transparent=True),
        colours=np.column_stack([np.tile(linear((58, 32, 30)), (len(alpha), 1)), alpha]),
        actions=(states[:, 1:] - states[:, :1]).swapaxes(0, 1),
    )


def _lashes(person: AvatarPerson, scale: float) -> PartMesh:
    strips, uv = [], []
    steps = np.linspace(0, 1, 4)
    for eye in person.eyes:
        upper, lower = _lids(person, eye, 2)[0], _lids(person, eye, 1)[1]
        for lid, length, curl, top in ((lower, 0.0036, -0.5, 0.5), (upper, 0.0068, 0.58, 0.0)):
            run = np.linalg.norm(np.diff(lid[0], axis=0), axis=1).cumsum()
            along = np.append(0, run / run[-1])
            lengths = scale * length * (0.35 + 0.65 * ramp(along, 0.0, 0.75))[:, None]
            # Lashes swing down with a closing lid, by more than the lid itself turns.
            way = unit(lid - eye.centre)
            way[..., 0] += np.sign(eye.centre[0]) * 0.3 * along
            way[..., 1] += 1.3 * np.minimum(way[..., 1] - way[0, :, 1], 0) - 0.35 * way[0, :, 1]
            way[..., 2] += 0.35
            bend = np.array([0.0, curl, -0.15])
            rows = [lid + lengths * (t * unit(way) + t * t * bend) for t in steps]
            strips.append(_strip(rows, flip=False))
            uv += [
                np.column_stack([along, np.full_like(along, top + 0.02 + 0.46 * t)]) for t in steps
            ]
    states, triangles = concatenate_meshes(strips)
    return PartMesh(
        name="Lashes",
        points=states[:, 0],
        triangles=triangles,
        material=PartMaterial(
            texture=_lash_texture(), specular=0.0, transparent=True, double_sided=True
        ),
        colours=np.ones((len(states), 4)),
        uv=np.concatenate(uv),
        actions=(states[:, 1:] - states[:, :1]).swapaxes(0, 1),
    )


def _lash_texture() -> NDArray[np.uint8]:
    """Upper lashes in the top half and lower ones in the bottom half, roots up."""
    random = np.random.default_rng(5)
    width, height = 384, 64
    halves = []
    for count, thickness, first, strength in ((84, 5.5, 0.08, 1.0), (26, 3.4, 0.25, 0.55)):
        hairs = []
        for index, place in enumerate(np.linspace(first, 0.96, count)):
            root = np.array([width * place, 0.0])
            lean = 14 * place + 4 * (1 - index % 3) + random.normal(0, 2)  # they clump in threes
            tip = root + np.array([lean, height * random.uniform(0.7, 0.95)])
            hairs.append([root, (root + tip) / 2 - (lean / 4, 0), tip])
        halves.append(strength * paint_hairs(np.array(hairs), thickness, (width, height)))
    alpha = np.concatenate(halves)
    return as_texture(np.dstack([np.tile(_LASH_COLOUR, (2 * height, width, 1)), 255 * alpha]))
