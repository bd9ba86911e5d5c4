"""The looks' thumbnails and the app's icon, drawn by facewire's own renderer."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from facewire.core.actions import action_weights
from facewire.core.blending import mix
from facewire.core.geometry import FACING, rotation_from_angles
from facewire.offline.builder.avatar.mesh import as_texture
from facewire.render.avatar.load import load_avatar
from facewire.render.background import STUDIO, Background
from facewire.render.gl.context import headless_context
from facewire.render.gl.scene import Framing, Scene
from facewire.render.pose import Pose

_THUMBNAIL, _ICON = 160, 256  # pixels
_DRAWN = 1024  # pixels; both are scaled down from this, against aliasing
_FRAMING = Framing(head_share=0.72, head_rise=0.05)
_ANGLES = (8, 0, -3)  # yaw, pitch and roll in degrees; a head that is dead straight looks stiff
_SMILE = {"mouthSmile": 0.4, "eyeLookInLeft": 0.2, "eyeLookOutRight": 0.2}
_ICON_TOP, _ICON_BOTTOM = (92, 208, 200), (36, 110, 170)
_MARGIN, _CORNER = 0.03, 0.22  # as shares of the icon's side


def build_thumbnail(avatar: Path, out: Path) -> None:
    picture = _portrait(avatar, STUDIO)
    picture.resize((_THUMBNAIL, _THUMBNAIL), Image.Resampling.LANCZOS).save(out, optimize=True)


def build_icon(avatar: Path, out: Path) -> None:
    """The head on a rounded square."""
    down = np.linspace(0, 1, _DRAWN)[:, None].repeat(_DRAWN, axis=1)
    picture = _portrait(avatar, Background(picture=as_texture(mix(_ICON_TOP, _ICON_BOTTOM, down))))
    mask = Image.new("L", picture.size)
    near, far = _MARGIN * _DRAWN, (1 - _MARGIN) * _DRAWN - 1
    ImageDraw.Draw(mask).rounded_rectangle((near, near, far, far), _CORNER * _DRAWN, fill=255)
    picture.putalpha(mask)
    picture.resize((_ICON, _ICON), Image.Resampling.LANCZOS).save(out, optimize=True)


def _portrait(avatar: Path, background: Background) -> Image.Image:
    turn = FACING @ rotation_from_angles(*np.radians(_ANGLES))
    with ExitStack() as stack:
        context = headless_context()
        stack.callback(context.release)
        scene = Scene(
            context,
            load_avatar(avatar),
            (_DRAWN, _DRAWN),
            framing=_FRAMING,
            software=False,
            background=background,
        )
        stack.callback(scene.release)
        scene.draw(Pose(turn, np.zeros(3), action_weights(_SMILE)))
        return Image.fromarray(scene.read())
