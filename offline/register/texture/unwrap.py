"""From pictures of a fitted head to its texture in the common UV map."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from facewire.core.arrays import Bools, Floats, Image
from facewire.offline.register.result import PosedImage
from facewire.offline.register.texture.atlas import Atlas

GRID = 64  # weights and drift are smooth, and are kept at this size
_GLANCING, _SQUARE_ON = 0.25, 0.55  # cosines between which a view's weight rises from 0 to 1
# The depth buffer's cell, and a margin that keeps steep skin from hiding itself.
_CELL_M, _BEHIND_M = 0.005, 0.016
_NEAREST_M = 0.01  # depths are clamped to this, so that a wild pose cannot divide by zero
_MAX_CELLS = 256  # a side of the depth buffer, which bounds its memory


@dataclass(frozen=True, slots=True, eq=False)
class UnwrappedTexture:
    image: Image  # (size, size, 3)
    seen: Floats  # (GRID, GRID) float32, from 0 for what no camera saw to 1


class Unwrapper:
    def __init__(self, atlas: Atlas, size: int) -> None:
        self._atlas, self._size = atlas, size
        self._fine, _ = atlas.interpolation(size)
        self._coarse, self._covered = atlas.interpolation(GRID)

    def unwrap(
        self, vertices: Floats, pictures: Sequence[PosedImage], missing: Bools | None = None
    ) -> UnwrappedTexture:
        """Each texel mixes the pictures by how squarely they see it.

        missing: (V,) the vertices that are not in the pictures at all, as beyond a scan's edge.
        """
        present = self._covered.ravel()
        if missing is not None:
            present = present & (self._coarse @ missing.astype(np.float32) < 0.1)
        closed = self._atlas.membrane(vertices).astype(np.float32)
        points = self._coarse @ closed
        grid = points.reshape(GRID, GRID, 3)
        normals = np.cross(cv2.Sobel(grid, -1, 0, 1), cv2.Sobel(grid, -1, 1, 0)).reshape(-1, 3)
        normals /= _lengths(normals)[:, None] + 1e-20
        image, total = None, np.zeros((GRID, GRID), np.float32)
        for picture in pictures:
            weight = self._weight(points, normals, present, picture)
            sampled = self._sample(closed, picture)
            total += weight
            image = sampled if image is None else _mix(sampled, image, weight / (total + 1e-6))
        if image is None:
            raise ValueError("there is no picture to unwrap")
        return UnwrappedTexture(image, np.minimum(total, 1))

    def _sample(self, closed: Floats, picture: PosedImage) -> Image:
        pixels = _project(_placed(closed, picture), picture).T.astype(np.float32, order="C")
        limits = np.array(picture.image.shape[1::-1])
        left, top = (pixels.min(axis=1) - 2).clip(0, limits - 1).astype(int)
        right, bottom = (pixels.max(axis=1) + 3).clip(1, limits).astype(int)
        image = picture.image[top:bottom, left:right]
        pixels -= [[left], [top]]
        # A head that has many more pixels than the texture would alias.
        while min(image.shape[:2]) > 1.6 * self._size:
            image, pixels = np.asarray(cv2.pyrDown(image), np.uint8), pixels / 2
        x, y = ((self._fine @ axis).reshape(self._size, -1) for axis in pixels)
        sampled = cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        return np.asarray(sampled, np.uint8)

    def _weight(
        self, points: Floats, normals: Floats, present: Bools, picture: PosedImage
    ) -> Floats:
        placed = _placed(points, picture)
        sight = picture.camera_from_head.inverse().translation - points
        cosines = np.einsum("ij,ij->i", sight, normals) / (_lengths(sight) + 1e-20)
        weight = ((cosines - _GLANCING) / (_SQUARE_ON - _GLANCING)).clip(0, 1)
        x, y = _project(placed, picture).T
        height, width = picture.image.shape[:2]
        framed = (x >= 0) & (x <= width - 1) & (y >= 0) & (y <= height - 1)
        weight *= framed & _unoccluded(placed) & present
        # Eroded a little, since the background shows wherever the outline is not exact.
        eroded = cv2.erode(weight.astype(np.float32).reshape(GRID, GRID), np.ones((2, 2), np.uint8))
        return np.asarray(cv2.blur(eroded, (2, 2), anchor=(0, 0)), np.float32)


def filled(texture: UnwrappedTexture, rest: Image) -> Image:
    """The texture where it was seen, and `rest` elsewhere."""
    return _mix(texture.image, rest, np.minimum(2 * texture.seen, 1))


def mosaic(textures: Sequence[UnwrappedTexture]) -> Image:
    """The first texture, completed from the others, and then from the nearest colours."""
    size = len(textures[0].image)
    total = np.zeros((size, size, 4), np.float32)
    for texture in textures:
        weight = _enlarged(texture.seen, size)[..., None] ** 2
        total[..., :3] += weight * texture.image
        total[..., 3:] += weight
    return filled(textures[0], np.rint(_push_pull(total)).clip(0, 255).astype(np.uint8))


def warped(texture: UnwrappedTexture, drift: Floats) -> UnwrappedTexture:
    """Each texel takes what lay at its own coordinates plus the drift (G, G, 2)."""
    image, seen = (resample(layer, drift) for layer in (texture.image, texture.seen))
    return UnwrappedTexture(np.asarray(image, np.uint8), np.asarray(seen, np.float32))


def resample(image: Image | Floats, drift: Floats) -> cv2.typing.MatLike:
    size = len(image)
    steps = np.arange(size, dtype=np.float32)
    x, y = (_enlarged(part * size, size) for part in drift.transpose(2, 0, 1))
    x, y = x + steps, y + steps[:, None]
    return cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _placed(points: Floats, picture: PosedImage) -> Floats:
    """(N, 3) in front of the camera. Each axis is contiguous, which NumPy is far quicker with."""
    pose = picture.camera_from_head
    axes: Floats = pose.rotation @ points.T + pose.translation[:, None]
    np.maximum(axes[2], _NEAREST_M, out=axes[2])
    return axes.T


def _project(placed: Floats, picture: PosedImage) -> Floats:
    return picture.camera.resized(*picture.image.shape[1::-1]).project(placed)


def _unoccluded(placed: Floats) -> Bools:
    """The points (N, 3) that no other is well in front of: a coarse depth buffer."""
    depths = placed[:, 2]
    scale = depths.mean() / _CELL_M / depths
    x, y = (
        (axis - axis.min()).clip(0, _MAX_CELLS - 1).astype(np.intp) for axis in placed.T[:2] * scale
    )
    cells = y * (x.max() + 1) + x
    nearest = np.full(cells.max() + 1, np.inf)
    np.minimum.at(nearest, cells, depths)
    clear: Bools = depths < nearest[cells] + _BEHIND_M
    return clear


def _push_pull(total: Floats) -> Floats:
    """Colours (S, S, 3) from weighted sums and their weights (S, S, 4). Gaps take coarser ones."""
    weight = total[..., 3:]
    colours: Floats = total[..., :3] / np.maximum(weight, 1e-12)
    if len(total) == 1:
        return colours
    coarse = _enlarged(_push_pull(np.asarray(cv2.pyrDown(total), np.float32)), len(total))
    coverage = np.minimum(4 * weight, 1)
    mixed: Floats = coverage * colours + (1 - coverage) * coarse
    return mixed


def _mix(one: Image, other: Image, share: Floats) -> Image:
    share = _enlarged(share, len(one))
    return np.asarray(cv2.blendLinear(one, other, share, 1 - share), np.uint8)


def _enlarged(values: Floats, size: int) -> Floats:
    return np.asarray(cv2.resize(np.asarray(values, np.float32), (size, size)), np.float32)


def _lengths(vectors: Floats) -> Floats:
    lengths: Floats = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    return lengths
