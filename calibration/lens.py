"""OpenCV's two distortion models, and their inverses.

A ray is (x/z, y/z) in the camera frame. Its distorted point is where the lens puts it, in focal
lengths from the principal point. Both come as (N, 2).
"""

import cv2
import numpy as np

from facewire.core.arrays import Floats

PINHOLE_TERMS = (4, 5, 8, 12, 14)  # k1 k2 p1 p2 [k3 [k4 k5 k6 [s1 s2 s3 s4 [tau_x tau_y]]]]
FISHEYE_TERMS = 4

_TOLERANCE = 1e-7  # in focal lengths: a thousandth of a pixel or better
_NEWTON_STEPS = 25  # bounds the time for points that have no solution
_MAX_ANGLE = np.radians(89.0)  # a ray cannot express a right angle or more
_TERMINATION = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 30, _TOLERANCE / 10)


def distort_pinhole(rays: Floats, terms: Floats) -> Floats:
    padded = terms.ravel().tolist() + [0.0] * (14 - terms.size)
    k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4, tau_x, tau_y = padded
    x, y = rays.T
    r2 = x * x + y * y
    gain = 1 + r2 * (k1 + r2 * (k2 + r2 * k3))
    if k4 or k5 or k6:
        gain = gain / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
    if p1 or p2:
        gain = gain + 2 * (p1 * y + p2 * x)
    distorted: Floats = rays * gain[:, None]
    if p1 or p2 or s1 or s2 or s3 or s4:
        distorted[:, 0] += r2 * (p2 + s1 + r2 * s2)
        distorted[:, 1] += r2 * (p1 + s3 + r2 * s4)
    if tau_x or tau_y:
        tilt = _sensor_tilt(tau_x, tau_y)
        tilted = distorted @ tilt[:, :2].T + tilt[:, 2]
        distorted = tilted[:, :2] / tilted[:, 2:]
    return distorted


def undistort_pinhole(distorted: Floats, terms: Floats) -> Floats:
    """OpenCV's fixed-point iteration is quick, but fails silently under strong distortion."""
    found = cv2.undistortPointsIter(
        distorted[:, None], np.eye(3), terms, np.eye(3), np.eye(3), _TERMINATION
    )
    rays = np.asarray(found, np.float64)[:, 0]
    with np.errstate(all="ignore"):
        unconverged = ~(np.abs(distort_pinhole(rays, terms) - distorted).max(axis=1) < _TOLERANCE)
        if unconverged.any():
            rays[unconverged] = _undistort_by_newton(distorted[unconverged], terms)
    return rays


def distort_fisheye(points: Floats, terms: Floats) -> Floats:
    """Takes points (N, 3), since such a lens can see beside itself."""
    off_axis = np.hypot(points[:, 0], points[:, 1])
    radius, _ = _fisheye_radius(np.arctan2(off_axis, points[:, 2]), terms)
    distorted: Floats = points[:, :2] * (radius / np.maximum(off_axis, 1e-30))[:, None]
    return distorted


def undistort_fisheye(distorted: Floats, terms: Floats) -> Floats:
    wanted = np.hypot(distorted[:, 0], distorted[:, 1])
    angle = np.minimum(wanted, 1.0)
    for _ in range(_NEWTON_STEPS):
        radius, derivative = _fisheye_radius(angle, terms)
        # Past the polynomial's peak there is no solution, so retreat towards the axis.
        step = np.where(derivative > 0, (wanted - radius) / np.maximum(derivative, 0.05), -0.05)
        angle = np.clip(angle + np.clip(step, -0.2, 0.2), 0, _MAX_ANGLE)
        if np.abs(step).max() < _TOLERANCE:
            break
    rays: Floats = distorted * (np.tan(angle) / np.maximum(wanted, 1e-30))[:, None]
    return rays


def _fisheye_radius(angle: Floats, terms: Floats) -> tuple[Floats, Floats]:
    """The distorted radius (N,) at each angle (N,) from the axis, and its derivative."""
    k1, k2, k3, k4 = terms.ravel().tolist()
    a2 = angle * angle
    radius = angle * (1 + a2 * (k1 + a2 * (k2 + a2 * (k3 + a2 * k4))))
    return radius, 1 + a2 * (3 * k1 + a2 * (5 * k2 + a2 * (7 * k3 + a2 * 9 * k4)))


def _undistort_by_newton(distorted: Floats, terms: Floats) -> Floats:
    """Walks out from the axis. A point that no ray reaches gets the ray that comes nearest."""
    rays, residual = np.zeros_like(distorted), distorted.copy()
    step_scale = np.ones((len(distorted), 1))
    for _ in range(_NEWTON_STEPS):
        here = distorted - residual
        (a, c), (b, d) = (
            ((distort_pinhole(rays + delta, terms) - here) / 1e-6).T for delta in 1e-6 * np.eye(2)
        )
        step = np.column_stack(
            [d * residual[:, 0] - b * residual[:, 1], a * residual[:, 1] - c * residual[:, 0]]
        )
        step /= (a * d - b * c)[:, None]
        step /= np.maximum(1, np.linalg.norm(step, axis=1, keepdims=True) / 0.3)
        tried = rays + step_scale * step
        tried_residual = distorted - distort_pinhole(tried, terms)
        better = ((tried_residual**2).sum(axis=1) < (residual**2).sum(axis=1))[:, None]
        rays, residual = np.where(better, tried, rays), np.where(better, tried_residual, residual)
        step_scale = np.where(better, np.minimum(1, 2 * step_scale), step_scale / 4)
        if np.abs(residual).max() < _TOLERANCE:
            break
    return rays


def _sensor_tilt(tau_x: float, tau_y: float) -> Floats:
    """The homography (3, 3) on to a sensor that is tilted about x and then y."""
    cos_x, sin_x, cos_y, sin_y = np.cos(tau_x), np.sin(tau_x), np.cos(tau_y), np.sin(tau_y)
    return np.array(
        [[cos_x, 0, 0], [-sin_x * sin_y, cos_y, 0], [sin_y, -cos_y * sin_x, cos_y * cos_x]]
    )
