"""Which windows of a frame to show to which detection network."""

import math
from dataclasses import dataclass

import numpy as np

from facewire.capture.detectors.box_network import BoxNetwork
from facewire.capture.detectors.networks import Networks
from facewire.capture.detectors.region import Region

SearchWindow = tuple[BoxNetwork, Region]
# With upright, no face is over 30 degrees from one.
_ROLLS = [math.radians(degrees) for degrees in (60, -60, 120, -120, 180)]
_BATCH = 4  # passes of the short-range network that take about as long as one of the other


@dataclass(frozen=True, slots=True)
class SearchPlan:
    """Windows in batches, each cheap enough for one frame."""

    desk: list[SearchWindow]  # someone upright and near
    room: tuple[list[SearchWindow], list[SearchWindow]]  # someone upright and further off
    unusual: list[list[SearchWindow]]  # huge, rolled and tiny faces

    @property
    def usual(self) -> list[SearchWindow]:
        return [*self.desk, *self.room[0], *self.room[1]]


def plan_search(networks: Networks, width: int, height: int) -> SearchPlan:
    short, full = networks.short_range, networks.full_range
    x, y, side = (width - 1) / 2, (height - 1) / 2, max(width, height)
    whole = Region(x, y, side, 0)
    overflowing = (short, Region(x, y, 1.8 * side, 0))

    def tiles(
        network: BoxNetwork, share: float, overlap: float, roll: float = 0
    ) -> list[SearchWindow]:
        """They overlap by more than the size of a face that the next larger view misses."""
        tile = share * side
        if tile < network.crop_px:
            return []
        return [
            (network, Region(tile_x, tile_y, tile, roll))
            for tile_y in _tile_centres(height, tile, overlap)
            for tile_x in _tile_centres(width, tile, overlap)
        ]

    if full is not None:
        rolled = [(full, Region(x, y, side, roll)) for roll in _ROLLS]
        unusual = [overflowing, *rolled, *tiles(full, 0.4, 0.15)]
        return SearchPlan([(short, whole)], ([(full, whole)], []), [[one] for one in unusual])

    # The short-range network alone must come closer to see as much.
    room = tiles(short, 0.4, 0.24)
    unusual = [overflowing, *((short, Region(x, y, side, roll)) for roll in _ROLLS)]
    unusual += [window for roll in _ROLLS for window in tiles(short, 0.58, 0.25, roll)]
    unusual += tiles(short, 0.18, 0.22)
    batches = [unusual[first : first + _BATCH] for first in range(0, len(unusual), _BATCH)]
    return SearchPlan([(short, whole)], (room[::2], room[1::2]), batches)


def local_window(networks: Networks, last_seen: Region) -> SearchWindow:
    """For a face that may have moved a little, whatever its size and roll."""
    network = networks.full_range or networks.short_range
    return network, Region(last_seen.x, last_seen.y, 3 * last_seen.side, last_seen.angle)


def _tile_centres(length: int, tile: float, overlap: float) -> list[float]:
    if length <= tile:
        return [length / 2]
    count = math.ceil((length - tile) / ((1 - overlap) * tile)) + 1
    return [float(centre) for centre in np.linspace(tile / 2, length - tile / 2, count)]
