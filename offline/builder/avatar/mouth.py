"""Teeth, gums and tongue. Their colours hold the mouth's darkness, which deepens inward."""

import numpy as np
from scipy.interpolate import CubicSpline

from facewire.core.actions import ACTION_INDEX
from facewire.core.arrays import Floats, Ints
from facewire.core.blending import mix, ramp
from facewire.core.normals import unit
from facewire.offline.builder.avatar.mesh import (
    PartMaterial,
    PartMesh,
    concatenate_meshes,
    grid_triangles,
    linear,
    opaque,
)
from facewire.offline.builder.avatar.person import AvatarPerson

# Half of the upper arch's outer face, as (x, z) in mm by the distance along it.
_ARCH = CubicSpline(
    [0, 8.1, 15.2, 23.2, 31.3, 50.6],
    [(0, 7.6), (8, 6.3), (14, 2.6), (18.6, -4), (21.6, -11.5), (25.5, -30.5)],
    bc_type=((1, (1.0, 0.0)), "natural"),
)
# From the middle backward: width, height, and how far the edge stops short of the bite, in mm.
_UPPER = (
    (8.0, 9.8, 0),
    (6.3, 8.4, 0.6),
    (6.8, 9, 0.3),
    (6.4, 7.4, 0.9),
    (6.4, 7, 1.2),
    (9.5, 6, 1.6),
)
_LOWER = ((5.0, 8, 0), (5.4, 8, 0), (6.2, 8.6, 0), (6.6, 7.4, 0), (6.6, 7, 0), (10, 6, 0))
_UPPER_BITE, _LOWER_BITE, _OVERBITE = -61.5, -60.6, 2.4  # mm: two heights and a depth
_SEAM = (0.0, -0.059, 0.014)  # metres; where the middles of the lips meet
_ENAMEL, _GUM, _TONGUE = linear((250, 245, 234)), linear((206, 108, 112)), linear((212, 108, 114))
_REDDENING = np.array([0.9, 1.1, 1.15])  # exponents for R, G and B: red fades slowest
_TONGUE_SHIFT = (0.0, -0.0065, -0.003)  # metres; in the source it fills the mouth
_TONGUE_DROP = (0.0, -0.0005, -0.002)  # metres, which lay it low in an open mouth
_TONGUE_REACH = (0.0, 0.0055, 0.012)  # metres more than the source's, to clear the lips


def make_mouth(person: AvatarPerson) -> list[PartMesh]:
    upper, upper_colours = _jaw(_UPPER, _UPPER_BITE, 0.0, 1)
    lower, lower_colours = _jaw(_LOWER, _LOWER_BITE, _OVERBITE, -1)
    points, triangles = concatenate_meshes([upper, lower])
    shift = _teeth_shift(person)
    still = np.zeros((len(person.actions), *upper[0].shape))
    colours = np.concatenate([upper_colours, 0.72 * lower_colours]) * _mouth_light(points)
    teeth = PartMesh(
        name="Teeth",
        points=points + shift,
        triangles=triangles,
        material=PartMaterial(roughness=0.4),
        colours=opaque(colours),
        actions=np.concatenate([still, _with_lower_jaw(person, lower[0] + shift)], axis=1),
    )
    return [teeth, _tongue(person)]


def _teeth_shift(person: AvatarPerson) -> Floats:
    """From the reference's teeth to these (3,): level with the lips, as deep as the source's."""
    reference, skin = person.reference, person.parts["skin"].vertices
    teeth = np.concatenate([person.parts[f"{jaw}_teeth"].vertices for jaw in ("upper", "lower")])
    front = teeth[reference[teeth, 2] > 0]
    seam = skin[np.linalg.norm(reference[skin] - _SEAM, axis=1) < 0.006]
    return np.array([0.0, person.deviation[seam, 1].mean(), person.deviation[front, 2].mean()])


def _mouth_light(points: Floats) -> Floats:
    """The light (V, 3) in the mouth, which reddens as it fades."""
    light: Floats = (0.03 + 0.97 * ramp(points[:, 2:], -0.026, 0.007) ** 1.5) ** _REDDENING
    return light


def _on_arch(along: Floats, inward: Floats, height: Floats) -> Floats:
    """Points (N, 3) in metres, from mm along the arch, into the mouth and up."""
    along, inward, height = np.broadcast_arrays(along, inward, height)
    tangent = unit(_ARCH(np.abs(along), 1))
    x, z = np.moveaxis(
        _ARCH(np.abs(along)) + inward[..., None] * tangent[..., ::-1] * (1, -1), -1, 0
    )
    points: Floats = np.stack([np.sign(along) * x, height, z], axis=-1).reshape(-1, 3) / 1000
    return points


def _jaw(
    teeth: tuple[tuple[float, float, float], ...], bite: float, inset: float, up: int
) -> tuple[tuple[Floats, Ints], Floats]:
    """One row of teeth with its gum, and their colours. `up` is 1 where the roots point up."""
    parts, colours = [], []
    across = np.array([-1, -0.72, 0, 0.72, 1])
    # Down the front from the root, round the edge and up the back.
    rise = np.array([1.1, 0.55, 0.12, 0, 0.05, 0.8])[:, None]
    depth = np.array([0.3, 0, 0.03, 0.25, 0.9, 1.6])[:, None]
    start = 0.0
    for index, (width, height, short) in enumerate(teeth):
        thickness = (1.8 + 0.7 * index) * (1 - 0.9 * across**8)  # pinched shut at the sides
        rounding = (0.5 + (index >= 2) * 0.7) * across**4 * (rise < 0.2)
        inward = inset + depth * thickness * np.where(depth < 0.5, 0.5, 1) + 0.8 * across**4
        heights = bite + up * (short + rise * height + rounding)
        shade = np.broadcast_to(
            (1 - 0.3 * across**8) * np.where(depth > 0.5, 0.6, 1), heights.shape
        )
        for side in (-1, 1):
            along = side * (start + width / 2) + across * width / 2
            triangles = grid_triangles(len(rise), len(across))
            parts.append((_on_arch(along, inward, heights), triangles[:, ::up]))
            colours.append(shade.reshape(-1, 1) * _ENAMEL)
        start += width
    # The gum dips to a point between each two teeth.
    widths, crowns, shorts = np.array(teeth).T
    places = (widths.cumsum()[:, None] + widths[:, None] * np.array([-0.75, -0.25, 0])).ravel()
    margin = ((crowns + shorts)[:, None] * np.array([0.96, 0.96, 0.7])).ravel()
    along = np.concatenate([-places[::-1], [0], places])
    margin = np.concatenate([margin[::-1], [0.66 * crowns[0]], margin])
    heights = bite + up * np.stack([np.full_like(margin, 17), margin + 1.4, margin])
    gum = _on_arch(along, inset + np.array([[1.0], [-0.3], [0.25]]), heights)
    parts.append((gum, grid_triangles(3, len(along))[:, ::up]))
    colours.append(np.repeat([0.4, 0.9, 1.0], len(along))[:, None] * _GUM)
    return concatenate_meshes(parts), np.concatenate(colours)


def _with_lower_jaw(person: AvatarPerson, points: Floats) -> Floats:
    """Offsets (52, N, 3) from the affine map that best fits the source's lower teeth."""
    teeth = person.parts["lower_teeth"].vertices
    known = np.column_stack([person.points[teeth], np.ones(len(teeth))])
    wanted = np.column_stack([points, np.ones(len(points))])
    offsets: Floats = wanted @ np.linalg.pinv(known) @ person.actions[:, teeth]
    return offsets


def _tongue(person: AvatarPerson) -> PartMesh:
    x, _, z = person.reference.T
    actions = person.actions.copy()
    actions[ACTION_INDEX["tongueOut"]] += ramp(z, -0.05, -0.01)[:, None] * _TONGUE_REACH
    actions[ACTION_INDEX["jawOpen"]] += ramp(z, -0.06, -0.02)[:, None] * _TONGUE_DROP
    points = person.points + _TONGUE_SHIFT
    points[:, 0] *= 1 - 0.35 * ramp(z, -0.016, 0.003)  # a rounder tip
    groove = 1 - 0.3 * ramp(np.abs(x), 0.004, 0) * ramp(z, -0.003, -0.01)
    colours = mix(0.02 * _TONGUE, 0.62 * _TONGUE, ramp(z, -0.044, 0.002) ** 1.5) * groove[:, None]
    whole = PartMesh(
        name="Tongue",
        points=points,
        triangles=person.parts["tongue"].triangles,
        material=PartMaterial(roughness=0.42),
        colours=opaque(colours),
        actions=actions,
    )
    return whole.submesh(whole.triangles)
