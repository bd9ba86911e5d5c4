"""Puts the built-in avatar together."""

from dataclasses import replace
from pathlib import Path

from facewire.offline.builder.avatar.brows import make_brows
from facewire.offline.builder.avatar.eyes import make_eyes
from facewire.offline.builder.avatar.glb import encode_glb
from facewire.offline.builder.avatar.hair import make_hair
from facewire.offline.builder.avatar.mesh import PartMesh, concatenate_meshes, opaque
from facewire.offline.builder.avatar.mouth import make_mouth
from facewire.offline.builder.avatar.occlusion import visibility
from facewire.offline.builder.avatar.person import PIVOTS, make_person
from facewire.offline.builder.avatar.skin import make_skin, skull_points
from facewire.offline.builder.avatar.top import make_top
from facewire.offline.builder.avatar.topology import smoothed
from facewire.offline.builder.makehuman import MakeHuman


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


def _shaded(mesh: PartMesh, around: list[PartMesh]) -> PartMesh:
    blockers = concatenate_meshes([(other.points, other.triangles) for other in around])
    light = smoothed(visibility(mesh.points, mesh.shading_normals(), blockers), mesh.triangles, 2)
    return replace(mesh, colours=opaque(mesh.colours[:, :3] * (0.15 + 0.85 * light[:, None])))
