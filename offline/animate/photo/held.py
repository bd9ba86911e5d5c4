"""How much expression a photo holds, when all of it is to be taken away.

One photo cannot tell a frown from a low brow, so the fit puts much of an expression down to the
person. Furrows in the skin and white above the iris tell them apart. Lengths are in millimetres.
"""

import cv2
import numpy as np

from facewire.core.actions import ACTION_INDEX, action_weights
from facewire.core.arrays import Floats
from facewire.core.blending import ramp
from facewire.offline.animate.landmarks import BROWS, NOSE_WINGS
from facewire.offline.animate.photo.action_units import USUAL_BROW_MM, brow_height, iris_cover
from facewire.offline.animate.photo.fit import PhotoFit
from facewire.offline.animate.photo.plane import luminance
from facewire.offline.animate.photo.skin import CANVAS, PX_PER_MM, Skin

# Action weights: below the first may be a resting face, above the second is not.
_FAINT = (0.15, 0.3)
# The detector follows these only part of the way, so they are larger than they are read.
_UNDERREAD = 1 + action_weights(
    {"browDown": 0.9, "browInnerUp": 0.25, "browOuterUp": 0.25, "noseSneer": 0.5}
    | {"eyeSquint": 0.3, "eyeWide": 0.2, "mouthFrown": 0.5}
)
# Depths in log brightness: a resting face may have the first, and the second is an expression's.
_FURROW, _FOREHEAD_LINE = (0.03, 0.07), (0.03, 0.06)
_RESTING_COVER_MM = 1.8  # of the iris, by the upper lid
_USUAL_NOSE_MM = 37.0  # from the eyes' inner corners down to its wings
# How far the detector sees each move for a whole action.
_BROW_MM, _LID_MM, _NOSE_MM = 5.0, 2.6, 4.0
_INNER_CORNERS = (133, 362)
_BROW_DOWN, _SMILE = ACTION_INDEX["browDownLeft"], ACTION_INDEX["mouthSmileLeft"]


def significant_actions(actions: Floats) -> Floats:
    """The fit's actions (52,) at their true size, unless they may be the person's resting face."""
    return np.asarray(_UNDERREAD * actions * ramp(float(actions.max()), *_FAINT))


def held_actions(fit: PhotoFit, skin: Skin) -> Floats:
    """(52,) for a face that is known not to be at rest."""
    held = _UNDERREAD * fit.actions + action_weights({"mouthSmile": fit.faint_smile})
    points = 1000 * fit.aligned
    furrow, line = crease_depths(skin)
    height = (brow_height(points, 0) + brow_height(points, 1)) / 2
    cover = (iris_cover(points, 0) + iris_cover(points, 1)) / 2
    staring = float(ramp(cover, 1.2, 0.2))
    lifted = max(float(ramp(line, *_FOREHEAD_LINE)), staring)
    raised = lifted * np.clip((height - USUAL_BROW_MM + 2) / _BROW_MM, 0.15, 1.2)
    lowered = ramp(furrow, *_FURROW) * np.clip((USUAL_BROW_MM + 1 - height) / _BROW_MM, 0.4, 0.9)
    least = {
        "browInnerUp": 0.65 * raised * float(ramp(height, USUAL_BROW_MM - 3, USUAL_BROW_MM - 1)),
        "browOuterUp": raised * (0.5 + 0.5 * staring),
        "browDown": float(lowered),
        "eyeWide": staring * min((_RESTING_COVER_MM - cover) / _LID_MM, 1.2),
    }
    # The network hardly sees a wrinkled nose, which a short one under a frown gives away.
    nose = points[list(_INNER_CORNERS), 1].mean() - points[list(NOSE_WINGS), 1].mean()
    frowning = ramp(max(lowered, held[_BROW_DOWN]), 0.3, 0.6) * ramp(held[_SMILE], 0.4, 0.2)
    least["noseSneer"] = float(frowning * np.clip((_USUAL_NOSE_MM - nose) / _NOSE_MM, 0, 1))
    return np.maximum(held, action_weights(least))


def crease_depths(skin: Skin) -> tuple[float, float]:
    """Of the deepest upright furrow between the brows, and of the deepest line above them."""
    light = np.log(luminance(skin.colours))
    heads = skin.points[[lower[0] for _, lower in BROWS]]
    middle, half = heads.mean(axis=0), float(np.ptp(heads[:, 0])) / 2
    span = np.linspace(-1, 1, 40)

    def deepest(along: float, upright: bool, x: Floats, y: Floats) -> float:
        fine, before, after = (
            cv2.GaussianBlur(
                np.roll(light, round(shift * PX_PER_MM), axis=int(upright)),
                (0, 0),
                sigmaX=PX_PER_MM * (0.5 if upright else along),
                sigmaY=PX_PER_MM * (along if upright else 0.5),
            )
            for shift in (0, -2.5, 2.5)
        )
        # A valley is darker than both of its sides, which the edge of a shadow is not.
        valleys = (np.minimum(before, after) - fine) * ramp(skin.mask, 0.7, 0.95)
        return float(CANVAS.sample(valleys.astype(np.float32), x, y[:, None]).max())

    # Strands of a fringe would pass for furrows.
    above = CANVAS.sample(skin.mask, middle[0] + half * span, middle[1] - 24 + 5 * span[:, None])
    bare = float(ramp(float(above.mean()), 0.3, 0.6))
    return (
        bare * deepest(3, True, middle[0] + 0.65 * half * span, middle[1] - 5 + 6 * span),
        deepest(7, False, middle[0] + 22 * span, middle[1] - 25 + 9 * span),
    )
