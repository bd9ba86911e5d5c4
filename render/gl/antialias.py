"""Morphological anti-aliasing (Reshetov, 2009) of a finished picture, on the CPU.

A slanted edge is drawn as a staircase. Each tread's length and the way it steps at both ends tell
where the true edge ran, and so how much of each pixel belongs to its neighbour. Only the few
pixels on edges are touched, which costs a fraction of any filter that software OpenGL can run.
"""

import cv2
import numpy as np
from numpy.typing import NDArray

from facewire.core.arrays import Floats, Ints

_MIN_CONTRAST = 12  # in grey levels: lower smooths fainter edges, more slowly
_ALTERNATE_BYTES = np.uint32(0x00FF00FF)


def smooth_edges(rgba: NDArray[np.uint8], *, transparent: bool = False) -> None:
    """Smooth a contiguous picture (height, width, 4) in place. Its alpha is premultiplied."""
    height, width, _ = rgba.shape
    pixels = rgba.reshape(-1).view(np.uint32)
    grey = cv2.cvtColor(rgba, cv2.COLOR_RGBA2GRAY)
    if transparent:  # black hair is as dark as nothing at all
        grey = cv2.addWeighted(grey, 0.75, cv2.extractChannel(rgba, 3), 0.25, 0)
    brightness = np.asarray(grey, np.uint8).ravel()
    if min(height, width) > 4:
        for across, along in ((width, 1), (1, width)):
            _mix(pixels, *_coverage(brightness, width, across, along))


def _coverage(brightness: Ints, width: int, across: int, along: int) -> tuple[Ints, Ints, Floats]:
    """Pixels, a neighbour of each, and that neighbour's share, for edges of one orientation.

    `across` and `along` are the steps through the flat picture, over such an edge and beside it.
    """
    sizes = np.asarray(cv2.absdiff(brightness[None, across:], brightness[None, :-across]))[0]
    margin = 2 * width + 2
    at = margin + (sizes[margin:-margin] > _MIN_CONTRAST).nonzero()[0]
    # A gradient that spans several pixels is smooth already.
    sharp = sizes.take(at) >= np.maximum(sizes.take(at - across), sizes.take(at + across))
    column = at % width
    at = at[sharp & (column > 0) & (column < width - 1)]
    if along > 1:
        at = at[np.argsort((at % width).astype(np.uint16), kind="stable")]

    def jump(places: Ints) -> Ints:
        return np.subtract(brightness.take(places + across), brightness.take(places), dtype="i2")

    sign = np.sign(jump(at))

    starts = np.ones(len(at), bool)
    starts[1:] = (at[1:] - at[:-1] != along) | (sign[1:] != sign[:-1])
    first, tread = starts.nonzero()[0], starts.cumsum() - 1
    lengths = np.bincount(tread)

    def step(beyond: Ints) -> Ints:
        """Where the edge goes on past a tread's end: 1 further across, -1 back, 0 nowhere."""
        ahead, behind = (jump(beyond + way) * sign[first] for way in (across, -across))
        goes_on = np.maximum(ahead, behind) > _MIN_CONTRAST // 2
        steps: Ints = (np.sign(ahead - behind) * goes_on)[tread]
        return steps

    # The true edge is half a pixel off at a step, and meets the tread at its middle.
    length, place = lengths[tread], np.arange(len(at)) - first[tread]
    tail = length - 1 - place
    way = np.where(place <= tail, step(at[first] - along), step(at[first + lengths - 1] + along))
    share = np.maximum(0.5 - (np.minimum(place, tail) + 0.5) / length, 0.2 / length)
    sloped = way.nonzero()[0]
    at, way, share = at.take(sloped), way.take(sloped), share.take(sloped)
    return at + across * (way > 0), at + across * (way < 0), share


def _mix(pixels: NDArray[np.uint32], target: Ints, source: Ints, share: Floats) -> None:
    """Blend packed pixels, two channels to a multiplication."""
    weight = (256 * share).astype(np.uint32)
    own, other = pixels.take(target), pixels.take(source)
    even, odd = (
        ((own >> shift) & _ALTERNATE_BYTES) * (256 - weight)
        + ((other >> shift) & _ALTERNATE_BYTES) * weight
        for shift in (0, 8)
    )
    pixels[target] = ((even >> 8) & _ALTERNATE_BYTES) | (odd & ~_ALTERNATE_BYTES)
