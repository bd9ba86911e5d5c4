"""The frames' meshes and textures, in two passes.

The fitter's surfaces are costly, so they are gone through once and unwrapped into a scratch file.
The drift can be found only then, when the neutral frame and the keyframes are known.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO

import cv2
import numpy as np

from facewire.core.arrays import Floats, Image
from facewire.offline.register.ahead import map_ahead
from facewire.offline.register.result import Registration, Surface
from facewire.offline.register.texture.atlas import Atlas
from facewire.offline.register.texture.drift import choose_keyframes, find_drift
from facewire.offline.register.texture.unwrap import (
    GRID,
    Texture,
    Unwrapper,
    filled,
    mosaic,
    warped,
)

_JPEG = (
    *(cv2.IMWRITE_JPEG_QUALITY, 97),
    *(cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444),
)
_TURN_COST = 4.0  # a radian off the usual pose counts as this many actions
_WELL_SEEN = 0.85  # of what is usually seen


@dataclass(frozen=True, slots=True, eq=False)
class Finished:
    frame: int
    vertices: Floats
    texture: Image | None = None
    slide: float = 0.0  # metres that the drift moved the face's vertices, on average


class Frames:
    def __init__(self, atlas: Atlas, size: int, scratch: IO[bytes]) -> None:
        """`size` is the textures' side, or 0 for none."""
        self._atlas, self._size, self._scratch = atlas, size, scratch
        self._unwrapper: Unwrapper | None = None
        self._records: list[tuple[int, int, int]] = []  # frame, start, bytes of JPEG
        self._seen: dict[int, float] = {}  # by row, for those with a texture
        self._views: dict[int, Floats] = {}  # likewise, the direction in which the cameras stand
        self.neutral_frame: int | None = None
        self.neutral_texture: Image | None = None

    def __len__(self) -> int:
        return len(self._records)

    def gather(self, surfaces: Iterable[Surface], *, scanned: bool = False) -> Iterator[Surface]:
        """Yields each surface once it is stored."""

        def unwrap(surface: Surface) -> tuple[Surface, Texture | None]:
            if not (self._size and surface.pictures):
                return surface, None
            self._unwrapper = self._unwrapper or Unwrapper(self._atlas, self._size)
            missing = None
            # A scan's pictures show only what was scanned. On the face, though, lids and lips
            # lack a distance even where the scan has them.
            if scanned and surface.errors is not None:
                missing = np.isnan(surface.errors) & self._atlas.skin & ~self._atlas.face
            return surface, self._unwrapper.unwrap(surface.vertices, surface.pictures, missing)

        for surface, texture in map_ahead(unwrap, surfaces, threads=1):
            self._store(surface, texture)
            yield surface

    def finished(self, registration: Registration, method: str) -> Iterator[Finished]:
        """Every frame that was gathered, with its drift removed by `method`."""
        rows = list(self._seen)
        places = {row: place for place, row in enumerate(rows)}
        if rows:
            keyframes = self._keyframes(registration, rows)
            drift = find_drift(method, lambda i: self._texture(rows[i]), len(rows), keyframes)
            keys = [(i, self._texture(rows[i])) for i in keyframes]
            self.neutral_frame = self._records[rows[keyframes[0]]][0]
            self.neutral_texture = rest = mosaic([warped(key, drift(i, key)) for i, key in keys])
        tracked = method != "none" and len(rows) > 1

        def steady(read: tuple[int, Texture | None]) -> tuple[Image | None, Floats | None]:
            row, texture = read
            if texture is None or not tracked:
                return None if texture is None else filled(texture, rest), None
            field = drift(places[row], texture)
            return filled(warped(texture, field), rest), field

        stored = ((row, self._texture(row) if row in places else None) for row in range(len(self)))
        for row, (image, field) in enumerate(map_ahead(steady, stored, threads=1)):
            vertices = self._vertices(row)
            slid = vertices if field is None else self._atlas.slide(vertices, field)
            slide = np.linalg.norm((slid - vertices)[self._atlas.face], axis=1).mean()
            yield Finished(self._records[row][0], slid, image, float(slide))

    def _store(self, surface: Surface, texture: Texture | None) -> None:
        parts = [surface.vertices.astype(np.float32).tobytes(), b"", b""]
        if texture is not None and texture.seen.any():
            view = np.sum([p.camera_from_head.inverse().translation for p in surface.pictures], 0)
            self._views[len(self)] = view / (np.linalg.norm(view) + 1e-12)
            self._seen[len(self)] = float(texture.seen.mean())
            image = cv2.cvtColor(texture.image, cv2.COLOR_RGB2BGR)
            parts[1] = np.rint(255 * texture.seen).astype(np.uint8).tobytes()
            parts[2] = cv2.imencode(".jpg", image, _JPEG)[1].tobytes()
        self._records.append((surface.frame, self._scratch.tell(), len(parts[2])))
        self._scratch.write(b"".join(parts))

    def _keyframes(self, registration: Registration, rows: list[int]) -> list[int]:
        """As places among `rows`. Only frames that were well seen and well fitted qualify."""
        frames = [self._records[row][0] for row in rows]
        fits = [fit for frame in frames if (fit := registration.states[frame].fit)]
        seen = np.array([self._seen[row] for row in rows])
        errors = np.nan_to_num(registration.errors[frames])
        views = np.array([self._views[row] for row in rows])
        usual = np.median(views, axis=0)
        turns = _TURN_COST * (views - usual)
        changes = np.column_stack([[fit.actions for fit in fits], turns])
        sound = np.flatnonzero(errors <= 2.5 * np.median(errors))
        unseen = np.maximum(_WELL_SEEN - seen / np.median(seen), 0)
        aslant = _TURN_COST / 2 * np.hypot(*views.T[:2])
        calmest = int((np.abs(changes).sum(axis=1) + aslant + 20 * unseen)[sound].argmin())
        return [int(sound[i]) for i in choose_keyframes(changes[sound], calmest)]

    def _vertices(self, row: int) -> Floats:
        self._scratch.seek(self._records[row][1])
        data = self._scratch.read(4 * self._atlas.mean.size)
        return np.frombuffer(data, np.float32).reshape(-1, 3)

    def _texture(self, row: int) -> Texture:
        _, start, length = self._records[row]
        self._scratch.seek(start + 4 * self._atlas.mean.size)
        data = np.frombuffer(self._scratch.read(GRID**2 + length), np.uint8)
        image = cv2.cvtColor(cv2.imdecode(data[GRID**2 :], cv2.IMREAD_COLOR), cv2.COLOR_BGR2RGB)
        seen = data[: GRID**2].reshape(GRID, GRID) / np.float32(255)
        return Texture(np.asarray(image, np.uint8), seen)
