"""Reads a database's meshes one by one, and registers them first if they are raw scans."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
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
from facewire.offline.datasets.geometry_reader import GeometryReader
from facewire.offline.datasets.listing import Entry
from facewire.offline.register.folder import Registered, read_registered
from facewire.offline.register.result import Surface

_MIN_FRAMES, _TARGET_FACES = 20, 2400  # per sequence, and in all: about BU-3DFE's size
_SAMPLE_MESHES = 12  # enough that a few odd meshes cannot make a set look raw
_MAX_FACES_BYTES = 4 << 30  # BU-3DFE at 10,000 vertices is 300 MB
_MAX_FACES = 20_000  # a Gram matrix of so many takes 3 GB
_UNRELATED_FPS = 0.01  # so slow that no scan is smoothed towards the one before

TopologyKey = tuple[int, int, bytes]


@dataclass(frozen=True, slots=True, eq=False)
class Scan:
    entry: int  # the index of its Entry
    name: str
    mesh: Mesh
    rest: bool = False  # the neutral face that `register` found, and no frame


def subsampled(entries: Sequence[Entry], frames: int | None) -> tuple[list[Entry], int]:
    """With at most `frames` of each sequence, evenly spread. By default, fewer for larger sets."""
    frames = frames or max(_MIN_FRAMES, _TARGET_FACES // len(entries))
    return [
        replace(
            entry, paths=tuple(entry.paths[at] for at in _evenly_spaced(len(entry.paths), frames))
        )
        for entry in entries
    ], frames


def sample_meshes(entries: Sequence[Entry], textures: bool) -> dict[Path, Mesh]:
    """A few meshes from across the database, which tell whether it is raw."""
    paths = [path for entry in entries if not entry.registered for path in entry.paths]
    read = read_mesh if textures else GeometryReader()
    return {paths[at]: read(paths[at]) for at in _evenly_spaced(len(paths), _SAMPLE_MESHES)}


def are_raw(sample: Mapping[Path, Mesh]) -> bool:
    """Whether most meshes have a topology of their own. A few odd ones are a mistake instead."""
    keys = [topology_key(mesh) if len(mesh.triangles) else path for path, mesh in sample.items()]
    shared = sum(count for count in Counter(keys).values() if count > 1)
    return len(keys) > 1 and shared < len(keys) / 2


def topology_key(mesh: Mesh) -> TopologyKey:
    """The numbers of vertices and triangles, and a digest of the triangles."""
    digest = hashlib.sha1(mesh.triangles.astype(np.int32).tobytes(), usedforsecurity=False)
    return len(mesh.vertices), len(mesh.triangles), digest.digest()


def read_scans(
    entries: Sequence[Entry], frames: int, textures: bool, sample: Mapping[Path, Mesh]
) -> Iterator[Scan]:
    """sample: the meshes that have been read already."""
    read = read_mesh if textures else GeometryReader()
    open_folder = lru_cache(1)(read_registered)  # a manifest may pick many frames of one
    for index, entry in enumerate(entries):
        if entry.registered:
            yield from _of_registered(index, entry, open_folder(entry.paths[0]), frames, textures)
        else:
            for path in entry.paths:
                yield Scan(index, str(path), sample.get(path) or read(path))


def register_raw(entries: Sequence[Entry], model: FaceModel) -> Iterator[Scan | str]:
    """Yields each scan, or why it failed. A person's scans share one identity."""
    from facewire.offline.register.scans.register import register_scans

    by_person: dict[str, list[tuple[int, Path]]] = defaultdict(list)
    for index, entry in enumerate(entries):
        if entry.registered:
            raise UserError(
                f"{entry.paths[0]} is registered, but the meshes beside it are raw scans. "
                "Register them all with `facewire register`."
            )
        by_person[entry.label.person] += [(index, path) for path in entry.paths]
    for scans in by_person.values():
        paths = [path for _, path in scans]
        try:
            registration = register_scans(paths, model, lambda *_: None, _UNRELATED_FPS)
        except UserError as error:
            yield f"{error} All {len(paths)} of this person's scans were left out."
            continue
        yield from (f"{cause} It was left out." for cause in registration.failures.values())
        triangles = registration.triangles
        for surface in registration.surfaces():
            index, path = scans[surface.frame]
            colours = _colours_seen(surface, triangles)
            yield Scan(index, str(path), Mesh(surface.vertices, triangles, colours=colours))


def check_size(name: str, vertices: int, faces: int) -> None:
    """Refuses a database of so many faces like this one, if it would not fit in memory."""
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


def resized_texture(texture: Image, side: int) -> Image:
    return np.asarray(cv2.resize(texture, (side, side), interpolation=cv2.INTER_AREA), np.uint8)


def _of_registered(
    index: int, entry: Entry, registered: Registered, frames: int, textures: bool
) -> Iterator[Scan]:
    name, triangles, uv = str(registered.folder), registered.triangles, registered.uv
    wanted = _wanted_frames(entry, registered)
    texture = registered.neutral_texture() if textures else None
    yield Scan(index, name, Mesh(registered.neutral, triangles, uv, texture), rest=True)
    for frame in wanted[_evenly_spaced(len(wanted), frames)].tolist():
        texture = registered.texture(frame) if textures else None
        yield Scan(index, name, Mesh(registered.vertices(frame), triangles, uv, texture))


def _wanted_frames(entry: Entry, registered: Registered) -> Ints:
    folder, frames = registered.folder, registered.frames
    if entry.frame is not None:
        if entry.frame not in frames:
            raise UserError(f"{folder} has no face in frame {entry.frame}. Choose another.")
        return np.array([entry.frame])
    start, end = entry.span_s
    if start is None and end is None:
        return frames
    start, end = -np.inf if start is None else start, np.inf if end is None else end
    inside = [row for row, state in enumerate(registered.states) if start <= state.time <= end]
    if not len(frames := np.intersect1d(frames, np.array(inside, int))):
        raise UserError(
            f"{folder} shows no face from {start:g} to {end:g} s. Correct its row of the manifest."
        )
    return frames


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


def _evenly_spaced(count: int, most: int) -> list[int]:
    indices: list[int] = np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()
    return indices
