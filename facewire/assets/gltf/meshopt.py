"""Decodes buffer views as Khronos's EXT_meshopt_compression specifies, in its appendices A and B.

Damage shows as ValueError or IndexError.
"""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]

_GROUP = 16  # deltas that share an encoding
_TAIL = 32  # bytes, at least, that end a stream of attributes
_WORD = 0xFFFFFFFF
# For each header byte, its four groups' modes.
_MODES = [tuple(byte >> shift & 3 for shift in (0, 2, 4, 6)) for byte in range(256)]
_SHIFTS = {1: np.array([6, 4, 2, 0], np.uint8), 2: np.array([4, 0], np.uint8)}
_GROUPS_AT_ONCE = 1 << 16  # bounds the temporary arrays


def decode(data: bytes, count: int, stride: int, mode: str, filter_name: str) -> Bytes:
    """`count` elements of `stride` bytes, flat."""
    if mode == "ATTRIBUTES":
        if stride % 4 or not 0 < stride <= 256:
            raise ValueError(f"meshopt attributes cannot be {stride} bytes long")
        values = _filtered(_attributes(data, count, stride), filter_name)
    elif stride in (2, 4):
        indices = _triangles(data, count) if mode == "TRIANGLES" else _sequence(data, count)
        values = indices.astype(f"<u{stride}")
    else:
        raise ValueError(f"meshopt indices cannot be {stride} bytes long")
    return np.ascontiguousarray(values).reshape(-1).view(np.uint8)


def _attributes(data: bytes, count: int, stride: int) -> Bytes:
    if data[:1] != b"\xa0":
        raise ValueError("its meshopt attributes are not of the bitstream's version 0")
    block = min(8192 // stride & ~15, 256)
    sizes = [-(-min(block, count - first) // _GROUP) for first in range(0, count, block)]
    modes, starts = _find_groups(data, sizes, stride)
    raw = np.frombuffer(data + bytes(_GROUP), np.uint8)
    coded = np.zeros((len(modes), _GROUP), np.uint8)
    for mode in (1, 2, 3):
        groups = np.flatnonzero(modes == mode)
        for first in range(0, len(groups), _GROUPS_AT_ONCE):
            some = groups[first : first + _GROUPS_AT_ONCE]
            coded[some] = _unpack(raw, starts[some], mode)
    deltas = ((coded >> 1) ^ ((coded & 1) * np.uint8(255))).ravel()
    # Within a block, all the elements' first bytes come before their second ones.
    whole = (len(sizes) - 1) * block * stride
    blocks = deltas[:whole].reshape(-1, stride, block).transpose(0, 2, 1).reshape(-1, stride)
    rows = np.concatenate([blocks, deltas[whole:].reshape(stride, -1).T])[:count]
    rows[0] += raw[len(data) - stride : len(data)]
    return np.cumsum(rows, axis=0, dtype=np.uint8)


def _find_groups(data: bytes, sizes: list[int], stride: int) -> tuple[Bytes, NDArray[np.int64]]:
    """Each group's mode and first byte. Only this must go in order, as their lengths vary."""
    raw = np.frombuffer(data + bytes(8), np.uint8)
    lengths = [b""]
    for mode, shifts in _SHIFTS.items():
        sentinel = (1 << 2 * mode) - 1
        in_byte = ((np.arange(256)[:, None] >> shifts & sentinel) == sentinel).sum(axis=1)
        escapes = in_byte.astype(np.uint8)[raw]
        length = np.full(len(data), 4 * mode, np.uint8)
        for offset in range(4 * mode):
            length += escapes[offset : offset + len(data)]
        lengths.append(length.tobytes())
    lengths.append(bytes([_GROUP]) * len(data))
    modes, starts, at = bytearray(), [], 1
    for groups in sizes:
        header = -(-groups // 4)
        for _ in range(stride):
            these = [mode for byte in data[at : at + header] for mode in _MODES[byte]][:groups]
            at += header
            if at > len(data):
                raise ValueError("its meshopt data is cut short")
            modes.extend(these)
            for mode in filter(None, these):
                starts.append(at)
                at += lengths[mode][at]
    if len(data) - at != max(_TAIL, stride):
        raise ValueError("its meshopt data has the wrong length")
    kinds = np.frombuffer(modes, np.uint8)
    everywhere = np.zeros(len(kinds), np.int64)
    everywhere[kinds > 0] = starts
    return kinds, everywhere


def _unpack(raw: Bytes, starts: NDArray[np.int64], mode: int) -> Bytes:
    """The zigzag deltas (N, 16) of groups of one mode."""
    if mode == 3:
        return raw[starts[:, None] + np.arange(_GROUP)]
    size, sentinel = 4 * mode, (1 << 2 * mode) - 1
    packed = raw[starts[:, None] + np.arange(size)]
    values = (packed[..., None] >> _SHIFTS[mode] & sentinel).reshape(-1, _GROUP)
    escaped = values == sentinel
    values[escaped] = raw[(starts[:, None] + size - 1 + escaped.cumsum(axis=1))[escaped]]
    return np.asarray(values, np.uint8)


def _filtered(rows: Bytes, name: str) -> NDArray[Any]:
    rows = np.ascontiguousarray(rows)
    stride = rows.shape[1]
    if name == "NONE":
        return rows
    if name == "EXPONENTIAL":
        words = rows.view("<i4")
        return np.asarray(np.ldexp((words << 8 >> 8).astype("<f4"), words >> 24), "<f4")
    if name == "OCTAHEDRAL" and stride in (4, 8):
        stored = rows.view(f"<i{stride // 4}")
        flat = stored[:, :2] / np.maximum(stored[:, 2:3], 1).astype(np.float32)
        z = 1 - np.abs(flat).sum(axis=1, keepdims=True)
        vectors = np.column_stack([flat - np.copysign(np.minimum(z, 0), flat), z])
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        stored[:, :3] = np.rint(vectors * np.iinfo(stored.dtype).max)
        return stored
    if name == "QUATERNION" and stride == 8:
        stored = rows.view("<i2")
        small = stored[:, :3] / (stored[:, 3:] | 3) / np.sqrt(2)
        large = np.sqrt(np.maximum(1 - np.square(small).sum(axis=1), 0))
        places = (stored[:, 3:] + np.arange(1, 5)) & 3
        np.put_along_axis(stored, places, np.rint(32767 * np.column_stack([small, large])), 1)
        return stored
    raise ValueError(f"meshopt has no filter {name} for elements of {stride} bytes")


def _sequence(data: bytes, count: int) -> NDArray[np.int64]:
    raw = np.frombuffer(data, np.uint8)[1:-4]
    ends = np.flatnonzero(raw < 128)
    if data[:1] not in (b"\xd0", b"\xd1") or len(ends) != count or ends[-1] != len(raw) - 1:
        raise ValueError("its meshopt indices are damaged")
    starts = np.concatenate([[0], ends[:-1] + 1])
    values = np.zeros(count, np.int64)
    for place in range(5):
        longer = starts + place <= ends
        values[longer] |= (raw[starts[longer] + place] & 127).astype(np.int64) << 7 * place
    deltas = (values >> 2) ^ -(values >> 1 & 1)
    for baseline in (0, 1):
        own = values & 1 == baseline
        deltas[own] = deltas[own].cumsum()
    return deltas


def _triangles(data: bytes, count: int) -> NDArray[np.int64]:
    if data[:1] != b"\xe1" or count % 3 or len(data) < 1 + count // 3 + 16:
        raise ValueError("its meshopt triangles are damaged")
    table, at = data[-16:], 1 + count // 3
    edges: deque[tuple[int, int]] = deque(maxlen=16)
    recent: deque[int] = deque(maxlen=16)
    fresh = last = 0

    def explicit() -> int:
        nonlocal at, last
        value = 0
        for shift in range(0, 35, 7):
            byte, at = data[at], at + 1
            value |= (byte & 127) << shift
            if byte < 128:
                break
        last = (last + ((value >> 1) ^ -(value & 1))) & _WORD
        return last

    indices: list[int] = []
    for code in data[1:at]:
        high, low = code >> 4, code & 15
        if high < 15:
            a, b = edges[high]
            if 0 < low < 13:
                c = recent[low]
            else:
                if low == 0:
                    c, fresh = fresh, fresh + 1
                elif low == 15:
                    c = explicit()
                else:
                    c = last = (last + (1 if low == 14 else -1)) & _WORD
                recent.appendleft(c)
        else:
            if low < 14:
                extra = table[low]
            else:
                extra, at = data[at], at + 1
                fresh = fresh if extra else 0
            corners, new = [], []
            for kind in (15 if low == 15 else 0, extra >> 4, extra & 15):
                if kind == 0:
                    corner, fresh = fresh, fresh + 1
                else:
                    corner = explicit() if kind == 15 else recent[kind - 1]
                corners.append(corner)
                if kind in (0, 15):
                    new.append(corner)
            recent.extendleft(new)
            a, b, c = corners
            edges.appendleft((b, a))
        edges.extendleft(((c, b), (a, c)))
        indices += (a, b, c)
    if at != len(data) - 16:
        raise ValueError("its meshopt triangles have the wrong length")
    return np.array(indices, np.int64)
