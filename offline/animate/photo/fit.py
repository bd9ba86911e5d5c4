"""Separates identity from expression in one photo."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx

from facewire.core.actions import ACTIONS, action_weights, named_like
from facewire.core.arrays import Bools, Floats
from facewire.core.geometry import FACING
from facewire.engine.model.face_model import Response
from facewire.engine.tracking.expression import read_alone
from facewire.engine.tracking.normalisation import REDNESS_SHAPE, Aligner, NormalisedFace, upright
from facewire.engine.tracking.texture import HEIGHT_PX, WIDTH_PX
from facewire.offline.animate.landmarks import EYES, MOUTH
from facewire.offline.emotions import BUILT_IN, usual_expressions

# On the model's landmark noise: real faces stray further from it than the renders that it learnt
# from.
_NOISE_SCALE = 2.0
_NETWORK_STD = 0.25  # in action weights; how far the network's reading is trusted
_GAP_STD_M = 0.0004  # of the measured gap between the lips; small, so that the fit must explain it
# Per unit weight of a whole emotion, an action on both sides, and one alone, so that usual
# combinations are preferred.
_L1_PENALTIES = (1.5, 3.0, 4.0)
_SWEEPS = 150  # of coordinate descent; trades time against convergence
_JAW = ACTIONS.index("jawOpen")
_JAW_STD = 0.07  # in action weights: a tight prior, or parted lips would be read as an open jaw
_OPEN_EYE, _SHUT_EYE = 0.2, 0.07  # an eye's height over its width
_EYELIDS = named_like("eyeBlink", "eyeLook", "tongue")


@dataclass(frozen=True, slots=True, eq=False)
class PhotoFit:
    aligned: Floats  # (478, 3) the landmarks in metres, with the head frame's axes
    facing: Floats  # (3,) the direction to the camera, in the head frame
    identity: Floats  # (I,)
    faint_smile: float  # how much more it probably smiles, if it is known not to be at rest
    actions: Floats  # (52,) gaze and slight blinks count as identity


def fit_photo(points: Floats, response: Response, action_offsets: Floats) -> PhotoFit:
    """The most probable person and actions, for landmarks (478, 3) in pixels.

    action_offsets: (52, 478, 3), how each action moves the skin under them.
    The network's reading is one more measurement. Actions are not negative, and few are active.
    """
    model, template = response.points, response.layout.template
    aligned, turn = Aligner(response.layout)(points.astype(np.float32))
    shape, blank = (aligned - template).ravel() * 1000, np.zeros((HEIGHT_PX, WIDTH_PX), np.float32)
    reading = NormalisedFace(shape, turn[:2, 2], blank, np.zeros(REDNESS_SHAPE, np.float32).ravel())
    apparent = read_alone(response.actions, reading).actions

    camera = (turn @ FACING)[:, :2] @ upright(points)  # (3, 2), a scaled orthographic one
    seen = (aligned[model.chosen] @ camera - model.mean @ camera).ravel()
    depth, flat = model.mean @ turn[:, 2:], model.mean @ camera
    poses = [np.broadcast_to(axis, flat.shape) for axis in np.eye(2)] + [flat, flat * depth * 3]
    poses += [np.cross(axis, model.mean) @ camera for axis in np.eye(3)]
    sliding = model.movement[len(ACTIONS) :] @ camera
    people = np.moveaxis(model.identity, 2, 0) @ camera
    whitener = model.whitener / _NOISE_SCALE
    nuisance = np.concatenate([people, 0.3 * sliding, poses]).reshape(-1, seen.size) @ whitener.T
    jacobian = (model.movement[: len(ACTIONS)] @ camera).reshape(len(ACTIONS), -1) @ whitener.T
    # Person and pose are solved for in closed form, which leaves a problem in the actions alone.
    solver = np.linalg.solve(nuisance @ nuisance.T + np.eye(len(nuisance)), nuisance)
    kept = jacobian - jacobian @ nuisance.T @ solver
    quadratic = kept @ jacobian.T + np.eye(len(ACTIONS)) / _NETWORK_STD**2
    linear = kept @ (whitener @ seen) + apparent / _NETWORK_STD**2
    # A jaw seldom drops without the chin, but lips part by themselves in most expressions.
    quadratic[_JAW, _JAW] += 1 / _JAW_STD**2
    # Everyone's lips meet at rest, so their gap is all expression.
    upper, lower = list(MOUTH.upper[0][3:-3:2]), list(MOUTH.lower[0][3:-3:2])
    gaps = (aligned[upper, 1] - aligned[lower, 1]).clip(0)
    if gaps.mean() > 0.002:
        opening = (action_offsets[:, upper, 1] - action_offsets[:, lower, 1]) / _GAP_STD_M
        quadratic, linear = quadratic + opening @ opening.T, linear + opening @ gaps / _GAP_STD_M

    actions = _sparse_actions(quadratic, linear, response.actions.supported & ~_EYELIDS)
    # The mean of a Gaussian cut off at zero, where the fit above gives only its peak.
    smile = action_weights({"mouthSmile": 1})
    std = float(smile @ quadratic @ smile) ** -0.5
    held = float(smile @ actions) / 2
    peak = (held + float(smile @ (linear - quadratic @ actions)) * std**2) / std
    expected = std * (peak + math.sqrt(2 / math.pi) / float(erfcx(-peak / math.sqrt(2))))
    person = (solver @ (whitener @ seen - actions @ jacobian))[: len(people)]
    for eye, side in zip(EYES, ("Right", "Left"), strict=True):
        lids = aligned[[list(eye.upper[0]), list(eye.lower[0])]]
        height = (lids[0, 4, 1] - lids[1, 4, 1]) / np.ptp(lids[0, :, 0])
        shut = (_OPEN_EYE - height) / (_OPEN_EYE - _SHUT_EYE)
        actions[ACTIONS.index("eyeBlink" + side)] = np.clip(shut, 0, 1)
    return PhotoFit(
        aligned, turn[:, 2], model.shape_from_identity @ person, max(expected - held, 0), actions
    )


def _sparse_actions(quadratic: Floats, linear: Floats, allowed: Bools) -> Floats:
    """Minimises a'Qa / 2 - l'a plus the L1 penalties, by coordinate descent."""
    usual = usual_expressions()
    atoms = np.vstack([usual, np.eye(len(ACTIONS))]) * allowed
    counts = [len(BUILT_IN) + 1, len(usual) - len(BUILT_IN) - 1, len(ACTIONS)]
    normal = atoms @ quadratic @ atoms.T
    descent = atoms @ linear - np.repeat(_L1_PENALTIES, counts)
    weights = np.zeros(len(atoms))
    for _ in range(_SWEEPS):
        for k in np.flatnonzero((weights > 0) | (descent > 0)):
            step = max(descent[k] / normal[k, k], -weights[k])
            weights[k] += step
            descent -= step * normal[k]
    return np.asarray(weights @ atoms).clip(0, 1.3)
