"""Reads a database's meshes into one array, and registers them first if they are raw scans."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from facewire.assets.meshes.read import read_mesh
from facewire.core.arrays import Floats, Image, Ints
from facewire.core.errors import UserError
from facewire.core.mesh import Mesh
from facewire.core.normals import vertex_normals
from facewire.engine.model.face_model import FaceModel
from facewire.engine.model.shapes import MAX_VERTICES
from facewire.offline.datasets.listing import Entry
from facewire.offline.datasets.lookalikes import ShapeReader
from facewire.offline.register.folder import read_registered
from facewire.offline.register.result import Surface

_MIN_FRAMES, _ENOUGH_FACES = 20, 2400
_PROBES = 12
_MAX_FACES_BYTES = 4 << 30  # BU-3DFE at 10,000 vertices is 300 MB
_MAX_FACES = 20_000  # a Gram matrix of so many takes 3 GB
_UNRELATED_FPS = 0.01  # so slow that no scan is smoothed towards the one before


@dataclass(frozen=True, slots=True, eq=False)
class Scan:
    recording: int  # its index
    name: str
    mesh: Mesh
    rest: bool = False  # the neutral face that `register` found, and no frame


def thinned(recordings: Sequence[Entry], frames: int | None) -> tuple[list[Entry], int]:
    """With at most `frames` of each sequence, evenly spread. By default, fewer for larger sets."""
    frames = frames or max(_MIN_FRAMES, _ENOUGH_FACES // len(recordings))
    return [
        replace(one, paths=tuple(one.paths[at] for at in _spread(len(one.paths), frames)))
        for one in recordings
    ], frames


def are_raw(recordings: Sequence[Entry]) -> bool:
    """Whether most meshes have a topology of their own. A few odd ones are a mistake instead."""
    paths = [path for one in recordings if not one.registered for path in one.paths]
    meshes = (read_mesh(paths[index]) for index in _spread(len(paths), _PROBES))
    kinds = [topology(mesh) if len(mesh.triangles) else index for index, mesh in enumerate(meshes)]
    shared = sum(count for count in Counter(kinds).values() if count > 1)
    return len(kinds) > 1 and shared < len(kinds) / 2


def topology(mesh: Mesh) -> tuple[int, int, bytes]:
    digest = hashlib.sha1(mesh.triangles.astype(np.int32).tobytes(), usedforsecurity=False)
    return len(mesh.vertices), len(mesh.triangles), digest.digest()


def read_scans(recordings: Sequence[Entry], frames: int, textures: bool) -> Iterator[Scan]:
    read = read_mesh if textures else ShapeReader()
    for index, one in enumerate(recordings):
        if one.registered:
            yield from _of_registered(index, one, frames, textures)
        else:
            yield from (Scan(index, str(path), read(path)) for path in one.paths)


def register_raw(
    recordings: Sequence[Entry], model: FaceModel, failed: Callable[[str], None]
) -> Iterator[Scan]:
    """Each person's scans together, so that they share one identity."""
    from facewire.offline.register.scans.register import register_scans

    by_person: dict[str, list[tuple[int, Path]]] = defaultdict(list)
    for index, one in enumerate(recordings):
        if one.registered:
            raise UserError(
                f"{one.paths[0]} is registered, but the meshes beside it are raw scans. "
                "Register them all with `facewire register`."
            )
        by_person[one.label.person] += [(index, path) for path in one.paths]
    for scans in by_person.values():
        paths = [path for _, path in scans]
        try:
            registration = register_scans(paths, model, lambda *_: None, _UNRELATED_FPS)
        except UserError as error:
            failed(f"{error} All {len(paths)} of this person's scans were left out.")
            continue
        for cause in registration.failures.values():
            failed(f"{cause} It was left out.")
        triangles = registration.triangles
        for surface in registration.surfaces():
            index, path = scans[surface.frame]
            colours = _colours_seen(surface, triangles)
            yield Scan(index, str(path), Mesh(surface.vertices, triangles, colours=colours))


def check_size(name: str, vertices: int, faces: int) -> None:
    if vertices > MAX_VERTICES:
        raise UserError(f"{name} has over {MAX_VERTICES:,} vertices. Add --raw to resample it.")
    if faces > _MAX_FACES or 12 * vertices * faces > _MAX_FACES_BYTES:
        raise UserError(
            f"Meshes like {name} come to over {_MAX_FACES:,} faces or {_MAX_FACES_BYTES >> 30} GB."
            "\nLower --frames, or list fewer in a CSV manifest."
        )


def vertex_colours(mesh: Mesh) -> Image | None:
    """(V, 3), its own or from its texture."""
    if mesh.texture is None or mesh.uv is None:
        return mesh.colours
    places = np.zeros((len(mesh.vertices), 2))
    places[mesh.triangles] = mesh.uv
    height, width = mesh.texture.shape[:2]
    return _sampled(mesh.texture, places * [width, -height] + [-0.5, height - 0.5])


def small_texture(texture: Image, side: int) -> Image:
    return np.asarray(cv2.resize(texture, (side, side), interpolation=cv2.INTER_AREA), np.uint8)


def _of_registered(index: int, one: Entry, frames: int, textures: bool) -> Iterator[Scan]:
    take = read_registered(one.paths[0])
    if one.frame is not None and one.frame not in take.frames:
        raise UserError(f"{take.folder} has no face in frame {one.frame}. Choose another.")
    texture = take.neutral_texture() if textures else None
    yield Scan(index, str(take.folder), Mesh(take.neutral, take.triangles, take.uv, texture), True)
    wanted = take.frames[_spread(len(take.frames), frames)].tolist()
    for frame in wanted if one.frame is None else [one.frame]:
        texture = take.texture(frame) if textures else None
        mesh = Mesh(take.vertices(frame), take.triangles, take.uv, texture)
        yield Scan(index, str(take.folder), mesh)


def _colours_seen(surface: Surface, triangles: Ints) -> Image | None:
    """Each vertex takes its colour from the picture that it faces most."""
    if not surface.pictures:
        return None
    normals, colours, facing = vertex_normals(surface.vertices, triangles), [], []
    for picture in surface.pictures:
        pixels = picture.camera.project(picture.camera_from_head.apply(surface.vertices))
        colours.append(_sampled(picture.image, pixels))
        facing.append(-normals @ picture.camera_from_head.rotation[2])
    best: Image = np.array(colours)[np.argmax(facing, axis=0), np.arange(len(normals))]
    return best


def _sampled(image: Image, pixels: Floats) -> Image:
    x, y = np.rint(pixels).astype(int).clip(0, np.array(image.shape[1::-1]) - 1).T
    colours: Image = image[y, x]
    return colours


def _spread(count: int, most: int) -> list[int]:
    indices: list[int] = np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()
    return indices
