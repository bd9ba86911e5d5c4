"""Puts a look of the built-in avatar together."""

from dataclasses import replace
from pathlib import Path

from facewire.offline.builder.avatar.brows import make_brows
from facewire.offline.builder.avatar.eyes import make_eyes
from facewire.offline.builder.avatar.glb import encode_glb
from facewire.offline.builder.avatar.hair.bob import make_bob
from facewire.offline.builder.avatar.hair.chart import Scalp
from facewire.offline.builder.avatar.hair.crop import make_crop
from facewire.offline.builder.avatar.hair.ponytail import make_ponytail
from facewire.offline.builder.avatar.hair.swept import make_swept
from facewire.offline.builder.avatar.mesh import PartMesh, concatenate_meshes, opaque
from facewire.offline.builder.avatar.mouth import make_mouth
from facewire.offline.builder.avatar.occlusion import visibility
from facewire.offline.builder.avatar.person import make_person
from facewire.offline.builder.avatar.recipe import Recipe
from facewire.offline.builder.avatar.skin import make_skin
from facewire.offline.builder.avatar.top import make_top
from facewire.offline.builder.avatar.topology import smoothed
from facewire.offline.builder.makehuman import MakeHuman

_STYLES = {"bob": make_bob, "crop": make_crop, "swept": make_swept, "ponytail": make_ponytail}


def build_avatar(source: MakeHuman, recipe: Recipe, out: Path) -> None:
    """Write one look as a GLB. The same source always gives the same file."""
    person = make_person(source, recipe)
    hair = _STYLES[recipe.style](Scalp(source, person), recipe.hair)
    outer, *rest = hair.meshes
    top = make_top(person.body, recipe.top)
    eyeballs, *around_eyes = make_eyes(person, recipe)
    skin = make_skin(source, person, recipe, hair, top)
    # What is usually in front comes first, so that less is shaded only to be covered.
    solid = [outer, skin, _shaded(top, [outer, skin]), eyeballs, *make_mouth(person), *rest]
    meshes = [*solid, make_brows(skin, recipe.brows), *around_eyes]
    out.write_bytes(encode_glb(meshes, person.pivots, hair.chains))


def _shaded(mesh: PartMesh, around: list[PartMesh]) -> PartMesh:
    blockers = concatenate_meshes([(other.points, other.triangles) for other in around])
    light = smoothed(visibility(mesh.points, mesh.shading_normals(), blockers), mesh.triangles, 2)
    return replace(mesh, colours=opaque(mesh.colours[:, :3] * (0.15 + 0.85 * light[:, None])))
