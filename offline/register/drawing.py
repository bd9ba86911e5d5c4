"""The report's pictures of heads."""

from collections.abc import Sequence

import cv2
import numpy as np

from facewire.core.arrays import Floats, Image, Ints
from facewire.core.geometry import FACING, rotation_from_angles
from facewire.core.normals import vertex_normals
from facewire.core.raster import rasterise
from facewire.offline.expressions.gallery import cut_out_face
from facewire.offline.register.result import Surface
from facewire.offline.register.texture.atlas import Atlas

_WIDTH, _HEIGHT = 196, 250  # pixels of one head, so that five fit across the page
_PX_PER_METRE = 850.0  # so that a head fills its tile
_LOOKED_AT = np.array([0.0, -0.022, -0.075])
_FRONT_M = -0.045  # in the head frame: the face from cheek to cheek lies before it
_LIGHT = np.array([0.3, 0.35, 0.89])
_CLAY, _NO_DATA, _WHITE = (222, 208, 196), (190, 190, 190), 255
_INSIDE = (120, 70, 70)
_OPENING_PX, _SUNK_M = 35, (0.01, 0.025)  # as wide as an open mouth; from a crease to a cavity
_SQUARES = 28  # a side of the checker pattern: each is about 8 mm on the face

_View = tuple[Ints, Floats, Floats]  # each pixel's triangle, barycentric coordinates and light


class HeadPainter:
    def __init__(self, atlas: Atlas) -> None:
        self._atlas = atlas
        self._corners = atlas.uv * (1, -1) + (0, 1)
        self._views: dict[tuple[bytes, float], _View] = {}  # the neutral face is drawn often

    def clay(self, vertices: Floats, yaw: float = 0.0) -> Image:
        owner, _, light = self._view(vertices, yaw)
        return _on_white(light * _CLAY, owner)

    def textured(self, vertices: Floats, texture: Image, yaw: float = 0.0) -> Image:
        """As the texture is, with the light of its own picture."""
        # An eye socket is no eye, so it is drawn shut by its membrane.
        owner, weights, _ = self._view(self._atlas.membrane(vertices), yaw)
        return _on_white(self._sample(texture, owner, weights), owner)

    def checkered(self, vertices: Floats) -> Image:
        owner, weights, light = self._view(vertices, 0.0)
        colours = self._sample(checker(), owner, weights)
        colours[~self._atlas.skin[self._atlas.triangles[owner]].all(axis=2)] = _INSIDE
        return _on_white(light * colours, owner)

    def heat_map(self, vertices: Floats, metres: Floats, most: float, yaw: float = 0.0) -> Image:
        """`metres` (V,) from 0 to `most` in the colours of `colour_bar`, and grey for NaN."""
        owner, weights, light = self._view(vertices, yaw)
        corners = metres[self._atlas.triangles[owner]]
        weights = weights * np.isfinite(corners)
        total = weights.sum(axis=2)
        colours = _colour_map(
            (weights * np.nan_to_num(corners)).sum(axis=2) / (total * most + 1e-12)
        )
        colours[total < 0.05] = _NO_DATA
        return _on_white((0.4 + 0.6 * light) * colours, owner)

    def portrait(self, surface: Surface) -> Image:
        """The face as its first picture shows it, or in clay if there is none."""
        if not surface.pictures:
            return plain_clay(surface.vertices, self._atlas.triangles)
        picture = surface.pictures[0]
        camera = picture.camera.resized(*picture.image.shape[1::-1])
        face = surface.vertices[self._atlas.face & (self._atlas.mean[:, 2] > _FRONT_M)]
        return cut_out_face(picture.image, camera.project(picture.camera_from_head.apply(face)))

    def over_picture(self, surface: Surface) -> Image:
        """The face in its first picture, with the skin's vertices as dots."""
        picture = surface.pictures[0]
        camera = picture.camera.resized(*picture.image.shape[1::-1])
        shown = self._atlas.face & (np.arange(len(surface.vertices)) % self._thinning == 0)
        pixels = camera.project(picture.camera_from_head.apply(surface.vertices[shown]))
        zoom = 0.8 * min(np.array([_WIDTH, _HEIGHT]) / (np.ptp(pixels, axis=0) + 1))
        shift = np.array([_WIDTH, _HEIGHT]) / 2 - zoom * (pixels.min(0) + pixels.max(0)) / 2
        tile = cv2.warpAffine(
            picture.image, np.column_stack([zoom * np.eye(2), shift]), (_WIDTH, _HEIGHT)
        )
        x, y = np.rint(zoom * pixels + shift).astype(int).clip(0, (_WIDTH - 1, _HEIGHT - 1)).T
        tile[y, x] = (60, 255, 200)
        return np.asarray(tile, np.uint8)

    @property
    def _thinning(self) -> int:
        return max(int(self._atlas.face.sum()) // 1200, 1)

    def _view(self, vertices: Floats, yaw: float) -> _View:
        if (key := (vertices.tobytes(), yaw)) not in self._views:
            self._views[key] = self._draw(vertices, yaw)
        return self._views[key]

    def _draw(self, vertices: Floats, yaw: float) -> _View:
        return _draw(vertices, self._atlas.triangles, yaw, np.where(self._atlas.skin, 1, 0.3))

    def _sample(self, texture: Image, owner: Ints, weights: Floats) -> Image:
        coords = np.einsum("hwc,hwcd->hwd", weights, self._corners[owner]) * len(texture) - 0.5
        x, y = coords.astype(np.float32).transpose(2, 0, 1)
        return np.asarray(cv2.remap(texture, x, y, cv2.INTER_LINEAR), np.uint8)


def plain_clay(vertices: Floats, triangles: Ints) -> Image:
    """A head of any topology, from the front."""
    owner, weights, light = _draw(vertices, triangles, 0.0, 1.0)
    # What lies deep between nearer parts is dark, or an open mouth would look like skin.
    near = np.where(owner < 0, -1, (weights * vertices[triangles[owner], 2]).sum(axis=2))
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (_OPENING_PX, _OPENING_PX))
    sunk = cv2.morphologyEx(near.astype(np.float32), cv2.MORPH_CLOSE, disc) - near
    shade: Floats = np.interp(sunk, _SUNK_M, (1.0, 0.3))[..., None]
    return _on_white(light * shade * _CLAY, owner)


def _draw(vertices: Floats, triangles: Ints, yaw: float, albedo: Floats | float) -> _View:
    turned = (vertices - _LOOKED_AT) @ (FACING @ rotation_from_angles(yaw, 0, 0)).T
    pixels = turned[:, :2] * (_PX_PER_METRE, -_PX_PER_METRE) + (_WIDTH / 2, _HEIGHT / 2)
    owner, weights = rasterise(pixels, turned[:, 2], triangles, _WIDTH, _HEIGHT)
    light = albedo * (0.25 + 0.75 * np.abs(vertex_normals(turned, triangles) @ _LIGHT))
    return owner, weights, (weights * light[triangles[owner]]).sum(axis=2, keepdims=True)


def checker() -> Image:
    odd = np.add.outer(np.arange(_SQUARES), np.arange(_SQUARES)) % 2
    squares: Image = np.array([(245, 245, 245), (50, 90, 160)], np.uint8)[odd]
    return squares.repeat(10, axis=0).repeat(10, axis=1)


def colour_bar(most: float) -> Image:
    """The colour bar of `HeadPainter.heat_map`, in millimetres."""
    tile = np.full((_HEIGHT, 100, 3), _WHITE, np.uint8)
    tile[20:-20, 8:24] = _colour_map(np.linspace(1, 0, _HEIGHT - 40)[:, None])
    for share in (0, 0.5, 1):
        _write(
            tile, f"{1000 * most * share:.3g} mm", 28, round(_HEIGHT - 16 - (_HEIGHT - 40) * share)
        )
    return tile


def thumbnail(texture: Image) -> Image:
    small = cv2.resize(texture, (_WIDTH, _WIDTH), interpolation=cv2.INTER_AREA)
    return np.asarray(small, np.uint8)


def strip(tiles: Sequence[Image], labels: Sequence[str] = ()) -> Image:
    """Side by side, with the labels underneath."""
    row = np.hstack(tiles)
    if labels:
        row = np.vstack([row, np.full((22, row.shape[1], 3), _WHITE, np.uint8)])
    for place, label in enumerate(labels):
        _write(row, label, place * _WIDTH + 8, len(row) - 6)
    return row


def _write(image: Image, text: str, x: int, y: int) -> None:
    cv2.putText(image, text, (x, y), cv2.FONT_HERSHEY_SIMPLEX, 0.45, (60, 60, 60), 1, cv2.LINE_AA)


def _colour_map(shares: Floats) -> Image:
    levels = np.rint(255 * shares.clip(0, 1)).astype(np.uint8)
    return np.array(cv2.applyColorMap(levels, cv2.COLORMAP_VIRIDIS)[..., ::-1], np.uint8)


def _on_white(colours: Floats | Image, owner: Ints) -> Image:
    return np.where(owner[..., None] < 0, _WHITE, colours).clip(0, 255).astype(np.uint8)
