"""Photo-consistency: every view of a sample of skin should show the same texture.

The residual of sample s in view k is I_k(project_k(X_s)) - T_s, in log brightness. The texture T
is eliminated as the views' weighted mean, and each view's light as a smooth field on the mesh.
That field is removed on the skin, not in the picture, where a filter would blur outlines into it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import sparse

from facewire.core.arrays import NO_MAP, Floats
from facewire.offline.register.video.dense.detail import DetailImage, MeshViews
from facewire.offline.register.video.dense.samples import NormalEquations, Skin

_OUTLIER = 2.0  # in standard deviations: a residual of this size has half the weight
_SHARE = 0.5  # a residual's weight: neighbours in space and time share their errors
# The share of the residuals' variance that both views of a frame have in common, as from shading
# and expression: in a film, and in photos, where only the difference within a pair counts.
_COMMON, _COMMON_IN_PHOTOS = 0.9, 0.999
_FAINTEST = 0.002  # in log brightness: half a grey level
_ROW = 1024  # OpenCV's maps must be under 32767 pixels a side
_NEAREST_M = 0.05  # to a sample's tangent plane, which bounds the parallax of a grazing view


@dataclass(frozen=True, slots=True, eq=False)
class Observed:
    """S samples in both views of F frames."""

    brightness: Floats  # (F, 2, S) its logarithm
    weights: Floats  # (F, 2, S)
    gradients: Floats  # (3, S) the views' mean, for each metre in the head frame


def brightness_and_gradients(image: DetailImage, blur_px: float) -> Floats:
    grey = cv2.cvtColor(image.colour.astype(np.float32), cv2.COLOR_RGB2GRAY)
    blurred = cv2.GaussianBlur(cv2.log(grey + 8), (0, 0), blur_px)
    x, y = (cv2.Sobel(blurred, -1, *axis, ksize=1, scale=0.5) for axis in ((1, 0), (0, 1)))
    return np.asarray(cv2.merge([blurred, x, y]))


def observe_skin(
    skin: Skin, frames: Sequence[MeshViews], pictures: Sequence[Floats], weights: Floats
) -> Observed:
    """pictures: from `brightness_and_gradients`, for each frame's views in turn."""
    count, weights = weights.shape[2], weights.copy()
    brightness, gradients = np.zeros_like(weights), np.zeros((3, count), np.float32)
    places = np.zeros((-(-count // _ROW) * _ROW, 2), np.float32)
    for frame, views in enumerate(frames):
        for camera, image in enumerate(views.images.values()):
            places[:count] = skin.sampler @ image.pixels(views.vertices).astype(np.float32)
            picture, grid = pictures[2 * frame + camera], places.reshape(-1, _ROW, 2)
            found = cv2.remap(picture, grid, NO_MAP, cv2.INTER_LINEAR).reshape(-1, 3)[:count]
            brightness[frame, camera] = found[:, 0]
            weights[frame, camera] *= found[:, 0] > 2  # log 8 is the darkest within the picture
            pose = image.camera_from_head  # weak perspective is enough for a Jacobian
            zoom = image.camera.matrix[0, 0] * image.scale[0] / max(pose.translation[2], _NEAREST_M)
            to_head = (zoom * pose.rotation[:2].T).astype(np.float32)
            gradients += to_head @ found[:, 1:].T * weights[frame, camera]
    return Observed(brightness, weights, gradients / (weights.sum(axis=(0, 1)) + 1e-3))


def texture_term(
    skin: Skin, frames: Sequence[MeshViews], observed: Observed, shading: Floats | None
) -> NormalEquations:
    """shading: (F, 2, S) in a film, the log brightness that the light explains."""
    points, normals, seen = skin.points.T, skin.normals.T, observed.weights
    total = seen.sum(axis=(0, 1)) + 1e-3
    residuals = _centred(observed.brightness - (0 if shading is None else shading), seen)
    residuals = _centred(residuals - skin.smoothed(residuals, seen), seen)
    # The mean texture's gradient stands in for each view's, whose noise would stiffen the step.
    gradients = observed.gradients - skin.smoothed(observed.gradients, total)
    gradients -= normals * (gradients * normals).sum(axis=0)

    squares = (seen * residuals**2).sum(axis=(0, 1))
    usual = float(squares.sum() / total.sum()) + _FAINTEST**2
    variances = skin.smoothed((squares + 2 * usual) / (total + 1), total) + _FAINTEST**2
    weights = _SHARE * seen / (variances + residuals**2 / _OUTLIER**2)  # Cauchy's
    # Generalised least squares: `taken` is the share of a pair's mean that its frame explains.
    common, of_pair = _COMMON_IN_PHOTOS if shading is None else _COMMON, weights.sum(axis=1) + 1e-9
    taken = common * of_pair / (common * of_pair + (1 - common) * 2 * _SHARE / variances)

    def whitened(values: Floats) -> Floats:
        values = _centred(values, weights * (1 - taken[:, None]))
        product: Floats = weights * (
            values - (taken * (weights * values).sum(1) / of_pair)[:, None]
        )
        return product

    # A sample that moves along its normal is seen where its line of sight cuts the true skin.
    eyes = np.array([[image.eye for image in views.images.values()] for views in frames], "f4")
    heights = np.maximum(eyes @ normals - (normals * points).sum(axis=0), _NEAREST_M)
    by_depth = ((gradients * points).sum(axis=0) - eyes @ gradients) / heights
    weighted_depth, weighted = whitened(by_depth), whitened(residuals)
    sliding = np.vstack([np.cross(points, gradients, axis=0), gradients])
    rising = np.vstack([np.cross(points, normals, axis=0), normals])
    coupling, poses, pose_gradient = [], [], []
    for frame, own in enumerate(weights):
        by_pose = sliding + rising * by_depth[frame, :, None]  # (2, 6, S)
        scaled = by_pose * own[:, None]
        both = scaled.sum(axis=0)
        explained = (both * (taken[frame] / of_pair[frame])) @ both.T
        poses.append(sum(a @ b.T for a, b in zip(scaled, by_pose, strict=True)) - explained)
        pose_gradient.append(np.einsum("cks,cs->k", by_pose, weighted[frame]))
        coupling.append(skin.sampler.T @ np.einsum("cks,cs->sk", by_pose, weighted_depth[frame]))
    curvatures = (weighted_depth * by_depth).sum(axis=(0, 1)).clip(0)
    return NormalEquations(
        depths=skin.sampler.T @ sparse.diags_array(curvatures) @ skin.sampler,
        depth_gradient=skin.sampler.T @ (weighted_depth * residuals).sum(axis=(0, 1)),
        coupling=np.hstack(coupling),
        poses=np.array(poses),
        pose_gradient=np.array(pose_gradient),
    )


def _centred(values: Floats, weights: Floats) -> Floats:
    """(F, 2, S) less each sample's mean over the views."""
    centred: Floats = values - (values * weights).sum(axis=(0, 1)) / (
        weights.sum(axis=(0, 1)) + 1e-9
    )
    return centred
