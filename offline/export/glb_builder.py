"""Builds a GLB file, from nothing or on top of another file's JSON and bytes."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from facewire import __version__
from facewire.assets.gltf.glb import ACCESSOR_TYPES, glb_pieces
from facewire.core.arrays import Floats, Ints
from facewire.core.errors import UserError
from facewire.offline.export.keys import FULL_SHIFT_M, FULL_TURN_RAD, reduced_keys, reduced_turns

VERTICES, INDICES = 34962, 34963  # what a buffer view is for
Property = Literal["translation", "rotation", "scale", "weights"]
Curves = Mapping[tuple[int, Property], Floats]  # by node: values (T, width), rotations as xyzw

_COMPONENTS = {"uint8": 5121, "uint16": 5123, "uint32": 5125, "float32": 5126}
_QUATERNION_TOLERANCE = 1e-7  # float32 rounding; a constant curve is keyed only at its ends


class GlbBuilder:
    """`document` is the JSON. Its first buffer is the binary chunk, which grows here."""

    def __init__(self, document: dict[str, Any] | None = None) -> None:
        self.document = document or {}
        self.document.setdefault("buffers", [{}])
        asset = self.document.setdefault("asset", {"version": "2.0"})
        asset["generator"] = f"facewire {__version__}"
        self._binary = bytearray()

    def add(self, table: str, entry: dict[str, Any]) -> int:
        entries = self.document.setdefault(table, [])
        entries.append(entry)
        return len(entries) - 1

    def store(self, data: bytes | memoryview) -> int:
        """Where `data` now starts in the binary chunk."""
        start = len(self._binary)
        self._binary += data
        self._binary += bytes(-len(self._binary) % 4)
        return start

    def view(self, data: bytes | memoryview, target: int | None = None) -> int:
        view = {"buffer": 0, "byteOffset": self.store(data), "byteLength": len(data)}
        return self.add("bufferViews", view if target is None else {**view, "target": target})

    def accessor(self, values: NDArray[Any], target: int | None = None) -> int:
        """For values (count, width). Floats of any size are stored as float32."""
        values = values.astype("<f4") if values.dtype.kind == "f" else values
        accessor = {
            "bufferView": self.view(values.tobytes(), target),
            "componentType": _COMPONENTS[values.dtype.name],
            "count": len(values),
            "type": ACCESSOR_TYPES[values.shape[1]],
            "min": values.min(axis=0).tolist(),
            "max": values.max(axis=0).tolist(),
        }
        return self.add("accessors", accessor)

    def animate(
        self,
        name: str,
        times: Floats,
        curves: Curves,
        extras: Mapping[str, Any] | None = None,
        *,
        error: float = 0.0,
        full_shift: float = FULL_SHIFT_M,
    ) -> None:
        """Add an animation at seconds (T,) from 0. It comes first, since viewers play the first.

        Keys are dropped while weights stay within `error`, and translations within that share of
        `full_shift`.
        """
        # glTF wants times that rise strictly even as float32.
        clock = times.astype(np.float32)
        kept = np.concatenate([[True], clock[1:] > np.maximum.accumulate(clock)[:-1]])
        accessors: dict[tuple[int, bytes], int] = {}  # a head's meshes often share their weights

        def shared(values: Floats) -> int:
            key = values.shape[1], hashlib.sha256(values.tobytes()).digest()
            if key not in accessors:
                accessors[key] = self.accessor(values)
            return accessors[key]

        samplers: list[dict[str, Any]] = []
        channels = []
        for (node, path), values in curves.items():
            rows = np.flatnonzero(kept)
            if np.ptp(values, axis=0).max() <= (_QUATERNION_TOLERANCE if path == "rotation" else 0):
                rows = np.unique(rows[[0, -1]])
            keys = _short_arcs(values[rows]) if path == "rotation" else values[rows]
            if error:
                stored = keys.astype(np.float32).astype(float)
                few = _reduced(clock[rows].astype(float), stored, path, error, full_shift)
                rows, keys = rows[few], _short_arcs(keys[few]) if path == "rotation" else keys[few]
            output = shared(keys.reshape(-1, 1) if path == "weights" else keys)
            channels.append({"sampler": len(samplers), "target": {"node": node, "path": path}})
            samplers.append(
                {"input": shared(clock[rows, None]), "output": output, "interpolation": "LINEAR"}
            )
        animation = {"name": name, "samplers": samplers, "channels": channels}
        more = {"extras": dict(extras)} if extras else {}
        self.document.setdefault("animations", []).insert(0, animation | more)

    def save(self, path: Path) -> None:
        self.document["buffers"][0] = {"byteLength": len(self._binary)}
        try:
            pieces = glb_pieces(self.document, self._binary)
        except OverflowError as error:
            raise UserError(f"{error} Export a shorter part, with --start and --end.") from None
        with path.open("wb") as file:
            file.writelines(pieces)


def _reduced(times: Floats, keys: Floats, path: Property, error: float, full_shift: float) -> Ints:
    if path == "rotation":
        return reduced_turns(times, _short_arcs(keys), error * FULL_TURN_RAD)
    return reduced_keys(times, keys, error * (full_shift if path == "translation" else 1))


def _short_arcs(xyzw: Floats) -> Floats:
    """Unit quaternions (T, 4), each with the sign that is nearer to the one before."""
    flips = np.einsum("ti,ti->t", xyzw[1:], xyzw[:-1]) < 0
    signs = np.cumprod(np.concatenate([[1.0], np.where(flips, -1.0, 1.0)]))
    turned: Floats = xyzw * (signs / np.linalg.norm(xyzw, axis=1))[:, None]
    return turned
