"""Teeth, a tongue and a throat as a mesh, for a scan whose mouth is opened."""

from dataclasses import replace

import cv2
import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.core.blending import mix, ramp
from facewire.core.mesh import Mesh
from facewire.offline.animate.photo.teeth import BITE_SLOPE, OVERBITE, Jaws, arch_depth, draw_row

_BITE_MM = np.array([0, -2.6, -10.0])  # from the front of the lips to the upper teeth's edge
_USUAL_MOUTH_M = 0.05  # the width that the teeth are sized for
_HALF_WIDTH_MM, _ROW_MM = 25.0, 12.0  # of a row of teeth, and its height with the gum
_COLUMNS, _ROWS = 61, 7  # vertices of each sheet: enough for a smooth arch
_TILE_PX = (384, 96)  # each sheet's texture, at about 8 pixels a millimetre
_WHITE = np.array([0.8, 0.77, 0.73], np.float32)
_GUM = np.array([0.62, 0.32, 0.32], np.float32)
_THROAT = np.array([0.1, 0.035, 0.035], np.float32)


def mouth_interior(line: Floats) -> tuple[Mesh, Floats]:
    """For lips that meet in a line (n, 3): a mesh, and how much (N,) of it is of the lower jaw.

    It is three sheets, with both a texture and colours: two rows of teeth, and a bag behind them.
    """
    u, v = np.meshgrid(np.linspace(-1, 1, _COLUMNS), np.linspace(0, 1, _ROWS))
    x = _HALF_WIDTH_MM * u
    depth = arch_depth(x)
    level = BITE_SLOPE * depth
    # The gums lean back, to stay behind the fold under the lip.
    upper = np.dstack([x, level + _ROW_MM * v, -depth - 1.5 * v * v])
    lower = np.dstack([0.92 * x, level + OVERBITE - _ROW_MM * (1 - v), -depth - 3 - 4 * (1 - v)])
    bulge = np.sin(np.pi * v) * np.sqrt(1 - u * u)
    rim = -depth - 8
    bag = np.dstack([1.3 * x, level + 26 * v - 14, rim + (-55 - rim) * bulge**0.5])
    places = np.vstack([upper, lower, bag]).reshape(-1, 3) + _BITE_MM
    places[:, 0] *= np.clip(np.ptp(line[:, 0]) / _USUAL_MOUTH_M, 0.8, 1.25) ** 0.5

    texture = np.rint(255 * np.vstack(_tiles()[::-1]).clip(0, 1)).astype(np.uint8)
    # A margin keeps each sheet from taking its neighbour's colours.
    tall = np.vstack([(sheet + 0.03 + 0.94 * v) / 3 for sheet in range(3)])
    uv = np.c_[np.tile(0.5 + 0.49 * u, (3, 1)).ravel(), tall.ravel()]
    columns, rows = (uv * (1, -1) + (0, 1)).T * np.array(texture.shape[1::-1])[:, None]
    triangles = np.vstack([_grid() + sheet * u.size for sheet in range(3)])
    mesh = Mesh(
        places / 1000 + line[len(line) // 2],
        triangles,
        uv[triangles],
        texture,
        texture[rows.astype(int), columns.astype(int)],
    )
    return mesh, np.r_[np.zeros(u.size), np.ones(u.size), ramp(v, 0.8, 0.2).ravel()]


def joined(scan: Mesh, part: Mesh) -> Mesh:
    """One mesh, coloured as the scan is. A texture grows by a strip at its top."""
    both = Mesh(
        np.vstack([scan.vertices, part.vertices]),
        np.vstack([scan.triangles, part.triangles + len(scan.vertices)]),
    )
    if scan.uv is not None and scan.texture is not None:
        assert part.uv is not None and part.texture is not None
        height, width = scan.texture.shape[:2]
        strip = cv2.resize(part.texture, (width, len(part.texture)))
        share = height / (height + len(strip))
        # Coordinates that repeat the texture would now reach the strip.
        own = (scan.uv - np.floor(scan.uv.mean(axis=1, keepdims=True))).clip(0, 1)
        uv = np.vstack([own * (1, share), part.uv * (1, 1 - share) + (0, share)])
        return replace(both, uv=uv, texture=np.vstack([strip, scan.texture[..., :3]]))
    if scan.colours is not None and part.colours is not None:
        return replace(both, colours=np.vstack([scan.colours[:, :3], part.colours]))
    return both


def _grid() -> Ints:
    number = np.arange(_ROWS * _COLUMNS).reshape(_ROWS, _COLUMNS)
    a, b, c, d = number[:-1, :-1], number[:-1, 1:], number[1:, 1:], number[1:, :-1]
    return np.reshape(np.dstack([a, b, c, a, c, d]), (-1, 3))


def _tiles() -> list[Floats]:
    """The three sheets' pictures (H, W, 3), upright."""
    u, v = np.meshgrid(np.linspace(-1, 1, _TILE_PX[0]), np.linspace(1, 0, _TILE_PX[1]))
    x, zero = _HALF_WIDTH_MM * u, np.zeros(2)
    level, tiles = -BITE_SLOPE * arch_depth(x), []
    for upper, y in ((True, level + 0.5 - _ROW_MM * v), (False, level - 0.5 + _ROW_MM * (1 - v))):
        jaws = Jaws(zero, zero, zero, width=1 if upper else 1 / 0.92, tongue=0, phase=0)
        colours, cover, _ = draw_row(x, y, zero, jaws, _WHITE, _GUM, upper=upper)
        tiles.append(mix(_THROAT, colours * (1 if upper else 0.75), cover))
    tongue = ramp(np.hypot(u / 0.62, v / 0.48), 1.05, 0.6)
    return [*tiles, mix(_THROAT, 0.65 * _GUM, tongue)]
