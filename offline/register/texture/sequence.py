"""A whole sequence's meshes and textures, in two passes.

The fit's surfaces are costly, so they are gone through once and unwrapped into a scratch file.
The drift can be found only then, when the neutral frame and the keyframes are known.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import IO

import cv2
import numpy as np

from facewire.core.arrays import Floats, Image
from facewire.core.visibility import HIDDEN_BELOW
from facewire.offline.register.parallel import threaded_map
from facewire.offline.register.result import Registration, Surface
from facewire.offline.register.texture.atlas import Atlas
from facewire.offline.register.texture.drift import choose_keyframes, find_drift
from facewire.offline.register.texture.unwrap import (
    GRID,
    UnwrappedTexture,
    Unwrapper,
    filled,
    mosaic,
    warped,
)

# Only for the scratch file: near enough lossless, at a fraction of the size.
_JPEG = (
    *(cv2.IMWRITE_JPEG_QUALITY, 97),
    *(cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444),
)
_TURN_COST = 4.0  # a radian off the usual pose counts as this many actions
_WELL_SEEN = 0.85  # of what is usually seen; a frame that shows less is a poor neutral one


class FrameStore:
    """Each frame's vertices and texture, in a scratch file. Rows count the frames as they came."""

    def __init__(self, atlas: Atlas, scratch: IO[bytes]) -> None:
        self.atlas, self._scratch = atlas, scratch
        self.frames: list[int] = []
        # By row, for those with a texture:
        self.coverage: dict[int, float] = {}  # the share of it that was seen
        self.directions: dict[int, Floats] = {}  # (3,) to the cameras, in the head frame
        self._spans: list[tuple[int, int]] = []  # each row's start, and its bytes of JPEG

    def add(self, surface: Surface, texture: UnwrappedTexture | None) -> None:
        parts, row = [surface.vertices.astype(np.float32).tobytes(), b"", b""], len(self.frames)
        if texture is not None and texture.seen.any():
            view = np.sum([p.camera_from_head.inverse().translation for p in surface.pictures], 0)
            self.directions[row] = view / (np.linalg.norm(view) + 1e-12)
            self.coverage[row] = float(texture.seen.mean())
            image = cv2.cvtColor(texture.image, cv2.COLOR_RGB2BGR)
            parts[1] = np.rint(255 * texture.seen).astype(np.uint8).tobytes()
            parts[2] = cv2.imencode(".jpg", image, _JPEG)[1].tobytes()
        self.frames.append(surface.frame)
        self._spans.append((self._scratch.tell(), len(parts[2])))
        self._scratch.write(b"".join(parts))

    def vertices(self, row: int) -> Floats:
        self._scratch.seek(self._spans[row][0])
        data = self._scratch.read(4 * self.atlas.mean.size)
        return np.frombuffer(data, np.float32).reshape(-1, 3)

    def texture(self, row: int) -> UnwrappedTexture:
        start, length = self._spans[row]
        self._scratch.seek(start + 4 * self.atlas.mean.size)
        data = np.frombuffer(self._scratch.read(GRID**2 + length), np.uint8)
        image = cv2.cvtColor(cv2.imdecode(data[GRID**2 :], cv2.IMREAD_COLOR), cv2.COLOR_BGR2RGB)
        seen = data[: GRID**2].reshape(GRID, GRID) / np.float32(255)
        return UnwrappedTexture(np.asarray(image, np.uint8), seen)


@dataclass(frozen=True, slots=True, eq=False)
class CorrectedFrame:
    frame: int
    vertices: Floats  # (V, 3)
    texture: Image | None = None
    drift_m: float = 0.0  # how far the face's vertices were moved, on average


@dataclass(frozen=True, slots=True, eq=False)
class CorrectedSequence:
    frames: Iterator[CorrectedFrame]  # made one at a time, to keep memory flat
    neutral_frame: int | None = None  # against which the drift was measured
    neutral_texture: Image | None = None


def unwrap_surfaces(
    surfaces: Iterable[Surface], atlas: Atlas, size: int, *, scanned: bool = False
) -> Iterator[tuple[Surface, UnwrappedTexture | None]]:
    """Each with its texture of `size` texels a side, unless that is 0 or it has no pictures."""
    unwrapper = cache(lambda: Unwrapper(atlas, size))

    def unwrap(surface: Surface) -> tuple[Surface, UnwrappedTexture | None]:
        if not (size and surface.pictures):
            return surface, None
        missing = surface.hidden
        # A scan's pictures show only what was scanned. On the face, though, lids and lips
        # lack a distance even where the scan has them.
        if scanned and surface.errors is not None:
            missing = np.isnan(surface.errors) & atlas.skin & ~atlas.face
        return surface, unwrapper().unwrap(surface.vertices, surface.pictures, missing)

    return threaded_map(unwrap, surfaces, threads=1)


def remove_drift(store: FrameStore, registration: Registration, method: str) -> CorrectedSequence:
    """Every stored frame, with its drift removed by `method` of `find_drift`."""
    atlas, rows = store.atlas, list(store.coverage)
    if not rows:
        return CorrectedSequence(
            CorrectedFrame(frame, store.vertices(row)) for row, frame in enumerate(store.frames)
        )
    places = {row: place for place, row in enumerate(rows)}
    keyframes = _keyframes(store, registration)
    drift = find_drift(method, lambda place: store.texture(rows[place]), len(rows), keyframes)
    keys = [(place, store.texture(rows[place])) for place in keyframes]
    neutral = mosaic([warped(key, drift(place, key)) for place, key in keys])

    def correct(read: tuple[int, UnwrappedTexture | None]) -> tuple[Image | None, Floats | None]:
        row, texture = read
        if texture is None or method == "none" or len(rows) == 1:
            return None if texture is None else filled(texture, neutral), None
        field = drift(places[row], texture)
        return filled(warped(texture, field), neutral), field

    def frames() -> Iterator[CorrectedFrame]:
        stored = ((r, store.texture(r) if r in places else None) for r in range(len(store.frames)))
        for row, (image, field) in enumerate(threaded_map(correct, stored)):
            vertices = store.vertices(row)
            slid = vertices if field is None else atlas.slide(vertices, field)
            moved = np.linalg.norm((slid - vertices)[atlas.face], axis=1).mean()
            yield CorrectedFrame(store.frames[row], slid, image, float(moved))

    return CorrectedSequence(frames(), store.frames[rows[keyframes[0]]], neutral)


def _keyframes(store: FrameStore, registration: Registration) -> list[int]:
    """As places among the rows with a texture. Only well seen and well fitted frames qualify."""
    frames = [store.frames[row] for row in store.coverage]
    fits = [fit for frame in frames if (fit := registration.states[frame].fit)]
    seen, views = (np.array(list(by_row.values())) for by_row in (store.coverage, store.directions))
    errors = np.nan_to_num(registration.errors[frames])
    turns = _TURN_COST * (views - np.median(views, axis=0))
    changes = np.column_stack([[fit.actions for fit in fits], turns])
    hidden = (np.array([fit.visible for fit in fits]) < HIDDEN_BELOW).sum(axis=1)
    clear = hidden == hidden.min()
    inliers = np.flatnonzero(clear & (errors <= 2.5 * np.median(errors[clear])))
    unseen = np.maximum(_WELL_SEEN - seen / np.median(seen), 0)
    oblique = _TURN_COST / 2 * np.hypot(*views.T[:2])
    calmest = int((np.abs(changes).sum(axis=1) + oblique + 20 * unseen)[inliers].argmin())
    return [int(inliers[i]) for i in choose_keyframes(changes[inliers], calmest)]
