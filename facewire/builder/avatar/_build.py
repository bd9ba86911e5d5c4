"""Puts the built-in avatar together."""

from dataclasses import replace
from pathlib import Path

from facewire.builder._makehuman import MakeHuman
from facewire.builder.avatar._brows import make_brows
from facewire.builder.avatar._eyes import make_eyes
from facewire.builder.avatar._glb import encode_glb
from facewire.builder.avatar._hair import make_hair
from facewire.builder.avatar._mesh import Mesh, joined, opaque
from facewire.builder.avatar._mouth import make_mouth
from facewire.builder.avatar._occlusion import exposure
from facewire.builder.avatar._person import PIVOTS, make_person
from facewire.builder.avatar._skin import make_skin, skull_points
from facewire.builder.avatar._top import make_top
from facewire.builder.avatar._topology import smoothed


def build_avatar(source: MakeHuman, out: Path) -> None:
    """Write the avatar as a GLB. The same source always gives the same file."""
    person = make_person(source)
    hair, lining = make_hair(skull_points(source, person))
    top = make_top()
    eyeballs, *around_eyes = make_eyes(person)
    skin = make_skin(source, person, [hair, top])
    # What is usually in front comes first, so that less is shaded only to be covered.
    solid = [hair, skin, _shaded(top, [hair, skin]), eyeballs, *make_mouth(person), lining]
    out.write_bytes(encode_glb([*solid, make_brows(skin), *around_eyes], PIVOTS))


def _shaded(mesh: Mesh, around: list[Mesh]) -> Mesh:
    blockers = joined([(other.points, other.triangles) for other in around])
    light = smoothed(exposure(mesh.points, mesh.shading_normals(), blockers), mesh.triangles, 2)
    return replace(mesh, colours=opaque(mesh.colours[:, :3] * (0.15 + 0.85 * light[:, None])))
