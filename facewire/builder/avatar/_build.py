"""Puts the built-in avatar together."""

from pathlib import Path

import numpy as np

from facewire._files import whole_file
from facewire.builder._makehuman import MakeHuman
from facewire.builder.avatar._glb import encode_glb
from facewire.builder.avatar._mesh import Finish, Mesh, linear, opaque
from facewire.builder.avatar._person import PIVOTS, following, make_person


def build_avatar(source: MakeHuman, out: Path) -> None:
    person = make_person(source)
    meshes = []
    for name, colour in (
        ("skin", (226, 176, 150)),
        ("left_eye", (240,) * 3),
        ("right_eye", (240,) * 3),
    ):
        whole = Mesh(
            name=name,
            points=person.points,
            triangles=person.parts[name].triangles,
            finish=Finish(),
            colours=opaque(np.tile(linear(colour), (len(person.points), 1))),
            actions=person.actions,
            follows=following(person.points),
        )
        meshes.append(whole.keeping(whole.triangles))
    with whole_file(out) as scratch:
        scratch.write_bytes(encode_glb(meshes, PIVOTS))
