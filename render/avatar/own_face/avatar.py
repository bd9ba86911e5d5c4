"""`--avatar me`: the built-in head with the person's own shape and the camera's picture of them."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from facewire.core.actions import ACTION_INDEX
from facewire.core.arrays import Floats
from facewire.core.blending import ramp
from facewire.core.files import BUILTIN_AVATAR
from facewire.render.avatar.avatar import Avatar, Surface, Texture
from facewire.render.avatar.load import load_avatar
from facewire.render.avatar.own_face.hair import (
    HairStyle,
    dyed,
    estimate_hair,
    make_scalp,
    with_short_hair,
)
from facewire.render.avatar.own_face.head import HeadModel
from facewire.render.avatar.own_face.photo import FacePhoto, fits_model, frame_cost, make_photo
from facewire.render.avatar.own_face.shape import fit_warp, match_head, posed, warped
from facewire.render.avatar.own_face.skin import SkinTexture, paint_skin
from facewire.wire.messages import FaceState, Fit, Preview

_SETTLING_S = 1.0  # for the camera's exposure, and the tracker's idea of the shape
_PATIENCE_S = 1.0  # each further one accepts a picture with a cost that is higher by 1
_GOOD = 1.5  # a frame of this cost is taken at once: see `frame_cost`
_IRIS, _IRIS_IN_TEXTURE = 0.006, 0.455  # radii: in metres, and as a share of the picture's
_PUPIL_IN_TEXTURE = 0.21  # its radius, as a share of the picture's
_TEETH = (0.72, 0.68, 0.62, 1.0)  # the avatar's would glare in a photo
_PLAIN_TOP = np.array([0.27, 0.32, 0.4])  # sRGB
_AVATAR_SKIN = np.array([0.81, 0.49, 0.35])  # linear, where nothing shades it


class OwnAvatar:
    """Watches for a frontal frame with a neutral face. It has no sockets and no clock."""

    def __init__(self, model: HeadModel, hair: HairStyle | None = None) -> None:
        """`model` is the tracker's. Without `hair`, the picture decides the style."""
        self._model, self._hair = model, hair
        self._best: tuple[float, Preview, Fit] | None = None
        self._watched = 0.0
        self._time: float | None = None

    def offer(self, state: FaceState, preview: Preview | None) -> None:
        """Call it for each frame. A picture of another frame, or one without a face, is ignored."""
        fit = state.fit
        if fit is None or preview is None or preview.frame != state.frame:
            return
        if not fits_model(self._model, fit):
            return
        if self._time is not None:
            self._watched += min(max(state.time - self._time, 0.0), 0.25)
        self._time = state.time
        score = frame_cost(preview, fit) + max(0.0, 1 - self._watched / _SETTLING_S)
        if math.isfinite(score) and (self._best is None or score < self._best[0]):
            self._best = score, preview, fit

    @property
    def ready(self) -> bool:
        """Whether waiting is unlikely to bring a better picture. It takes a few seconds at most."""
        waited = self._watched - _SETTLING_S
        if self._best is None or waited < 0:
            return False
        return self._best[0] < _GOOD + waited / _PATIENCE_S

    def build(self) -> Avatar | None:
        """From the best frame so far, ready or not; None if there is none. It takes a second."""
        if self._best is None:
            return None
        _, preview, fit = self._best
        return own_avatar(self._model, make_photo(self._model, preview, fit), self._hair)


def own_avatar(model: HeadModel, photo: FacePhoto, style: HairStyle | None = None) -> Avatar:
    base = load_avatar(BUILTIN_AVATAR)
    parts = {surface.name: surface for surface in base.surfaces}
    head = model.neutral(photo.fit.identity)
    warp = fit_warp(match_head(model, parts["Face"]), head)
    # A dim picture is lifted as a whole, so that skin keeps its tone against its surroundings.
    gain = float(np.clip(215 / max(np.percentile(photo.image[::4, ::4], 98), 1), 1, 1.8))
    photo = replace(photo, image=np.minimum(photo.image * np.float32(gain), 255).astype(np.uint8))
    hair = estimate_hair(photo, head)
    if style:
        hair = replace(hair, long=style == "long", bald=style == "none")
    dropped = {"Brows"} if hair.long else {"Brows", "Hair", "HairLining"}
    # Teeth do not bend. They go with the lips that they must stay behind.
    teeth, skin_points = parts["Teeth"].positions, parts["Face"].positions
    lips = skin_points[KDTree(teeth).query(skin_points)[0] < 0.012]
    warps = dict.fromkeys(("Teeth", "Tongue"), warp.stiff_near(lips))
    parts = {
        name: warped(surface, warps.get(name, warp), turn_normals=name in ("Face", "Hair"))
        for name, surface in parts.items()
        if name not in dropped
    }
    skin = paint_skin(parts["Face"], photo)
    parts["Face"] = _skinned(parts["Face"], skin, with_short_hair(skin, hair))
    parts["Eyes"] = _own_eyes(parts["Eyes"], photo)
    parts["Teeth"] = replace(parts["Teeth"], colours=parts["Teeth"].colours * _TEETH)
    parts["Top"] = _own_top(parts["Top"], photo, skin.tone)
    # The photo has the person's own lashes, and the avatar's are made up.
    lashes = parts["Lashes"].material
    parts["Lashes"] = replace(parts["Lashes"], material=replace(lashes, colour=(1, 1, 1, 0.55)))
    if hair.long:
        parts |= {name: dyed(parts[name], hair.colour) for name in ("Hair", "HairLining")}
    else:
        parts["Scalp"] = make_scalp(parts["Face"], head, model.triangles, hair)
    springs = base.springs if hair.long else ()
    return Avatar(nodes=base.nodes, surfaces=tuple(parts.values()), springs=springs)


def _skinned(face: Surface, skin: SkinTexture, colours: Floats) -> Surface:
    """The texture in place of the vertex colours, except inside the mouth."""
    x, y, z = face.positions.T
    hidden = np.maximum(ramp(skin.depth, 0.002, 0.006), 0.85 * ramp(face.colours[:, 0], 0.36, 0.15))
    in_mouth = hidden * (np.abs(x) < 0.045) * (y < -0.04) * (y > -0.11) * (z > -0.08)
    in_mouth *= np.maximum(skin.depth > 0.002, ramp(y + 0.62 * z, -0.105, -0.095))
    lining = np.minimum(face.colours[:, :3] / _AVATAR_SKIN, 1)
    tints = 1 + in_mouth[:, None] * (lining - 1)
    # The chin shades the neck, which the studio's lights do not know.
    shadow = ramp(y + 0.62 * z, -0.125, -0.15) * ramp(y, -0.19, -0.12)
    tints *= (1 - 0.35 * shadow)[:, None]
    pixels = np.dstack([np.clip(colours, 0, 1), np.ones(colours.shape[:2])])
    texture = Texture(
        pixels=np.rint(255 * pixels).astype(np.uint8), repeat=(False, False), smooth=True
    )
    return replace(
        face,
        uv=skin.uv,
        colours=np.column_stack([tints, np.ones(len(tints))]),
        material=replace(face.material, texture=texture, specular=0.2),
    )


def _own_top(top: Surface, photo: FacePhoto, skin: Floats) -> Surface:
    """In the colour of the person's clothes, if the picture shows them."""
    grid = np.meshgrid(np.linspace(-0.13, 0.13, 20), np.linspace(-0.25, -0.2, 6), [-0.06])
    seen = photo.colours(np.stack(grid, axis=-1).reshape(-1, 3))
    seen = seen[np.abs(seen - skin).max(axis=1) > 0.18]
    colour = np.clip(np.median(seen, axis=0), 0.16, 0.85) if len(seen) > 20 else _PLAIN_TOP
    knit = top.colours[:, :1] / np.percentile(top.colours[:, 0], 90)
    return replace(top, colours=np.column_stack([knit * colour**2.2, top.colours[:, 3]]))


def _own_eyes(eyes: Surface, photo: FacePhoto) -> Surface:
    """Round irises of a real size and the person's colour, whatever the warp did to the balls."""
    assert eyes.material.texture is not None
    gaze = posed(
        eyes, {m.name: float(photo.fit.actions[ACTION_INDEX[m.name]]) for m in eyes.morphs}
    )
    uv, irises = eyes.uv.copy(), []
    turns = np.radians(np.linspace(-170, -10, 24))  # the lower half, which no lid or lamp is on
    ring = 0.62 * _IRIS * np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])
    for ball in (eyes.positions[:, 0] > 0, eyes.positions[:, 0] < 0):
        pole = np.where(ball, np.linalg.norm(eyes.uv - 0.5, axis=1), np.inf).argmin()
        offsets = (eyes.positions[ball] - eyes.positions[pole])[:, :2] * (1, -1)
        uv[ball] = np.clip(0.5 + 0.5 * _IRIS_IN_TEXTURE / _IRIS * offsets, 0.01, 0.99)
        irises.append(photo.colours(gaze[pole] + ring))
    pixels = eyes.material.texture.pixels.astype(np.float32)
    radii = np.hypot(*np.meshgrid(*2 * [np.linspace(-1, 1, len(pixels))]))
    if len(seen := np.concatenate(irises)):
        # The darker half, since a miss lands on white or on skin.
        colour = np.median(seen[np.argsort(seen.sum(axis=1))[: len(seen) // 2 + 1]], axis=0)
        grain = pixels[..., :3].sum(axis=2, keepdims=True)
        grain /= grain[(radii > _PUPIL_IN_TEXTURE) & (radii < _IRIS_IN_TEXTURE)].mean()
        iris = ramp(radii, _IRIS_IN_TEXTURE + 0.02, _IRIS_IN_TEXTURE - 0.01)[..., None]
        pixels[..., :3] += iris * (255 * (0.85 * colour + 0.015) * grain - pixels[..., :3])
    # In a photo, whites are far from white.
    pixels[..., :3] *= 1 - 0.2 * ramp(radii, _IRIS_IN_TEXTURE - 0.02, _IRIS_IN_TEXTURE)[..., None]
    texture = replace(eyes.material.texture, pixels=np.clip(pixels, 0, 255).astype(np.uint8))
    return replace(eyes, uv=uv, material=replace(eyes.material, texture=texture))
