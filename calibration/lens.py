"""OpenCV's two distortion models, and their inverses.

A ray is (x/z, y/z) in the camera frame. A spot is where the lens puts it, in focal lengths from
the principal point. Both come as (N, 2).
"""

import cv2
import numpy as np

from facewire.core.arrays import Floats

PINHOLE_TERMS = (4, 5, 8, 12, 14)  # k1 k2 p1 p2 [k3 [k4 k5 k6 [s1 s2 s3 s4 [tau_x tau_y]]]]
FISHEYE_TERMS = 4

_CLOSE = 1e-7  # in focal lengths: a thousandth of a pixel or better
_NEWTON_STEPS = 25
_WIDEST = np.radians(89.0)  # a ray cannot express a right angle or more
_UNTIL = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 30, _CLOSE / 10)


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
    spots: Floats = rays * gain[:, None]
    if p1 or p2 or s1 or s2 or s3 or s4:
        spots[:, 0] += r2 * (p2 + s1 + r2 * s2)
        spots[:, 1] += r2 * (p1 + s3 + r2 * s4)
    if tau_x or tau_y:
        tilt = _sensor_tilt(tau_x, tau_y)
        tilted = spots @ tilt[:, :2].T + tilt[:, 2]
        spots = tilted[:, :2] / tilted[:, 2:]
    return spots


def undistort_pinhole(spots: Floats, terms: Floats) -> Floats:
    """OpenCV's fixed-point iteration is quick, but fails silently under strong distortion."""
    found = cv2.undistortPointsIter(spots[:, None], np.eye(3), terms, np.eye(3), np.eye(3), _UNTIL)
    rays = np.asarray(found, np.float64)[:, 0]
    with np.errstate(all="ignore"):
        astray = ~(np.abs(distort_pinhole(rays, terms) - spots).max(axis=1) < _CLOSE)
        if astray.any():
            rays[astray] = _undistort_by_newton(spots[astray], terms)
    return rays


def distort_fisheye(points: Floats, terms: Floats) -> Floats:
    """Takes points (N, 3), since such a lens can see beside itself."""
    off_axis = np.hypot(points[:, 0], points[:, 1])
    radius, _ = _fisheye_radius(np.arctan2(off_axis, points[:, 2]), terms)
    spots: Floats = points[:, :2] * (radius / np.maximum(off_axis, 1e-30))[:, None]
    return spots


def undistort_fisheye(spots: Floats, terms: Floats) -> Floats:
    wanted = np.hypot(spots[:, 0], spots[:, 1])
    angle = np.minimum(wanted, 1.0)
    for _ in range(_NEWTON_STEPS):
        radius, slope = _fisheye_radius(angle, terms)
        # Past the polynomial's peak there is no solution, so retreat towards the axis.
        step = np.where(slope > 0, (wanted - radius) / np.maximum(slope, 0.05), -0.05)
        angle = np.clip(angle + np.clip(step, -0.2, 0.2), 0, _WIDEST)
        if np.abs(step).max() < _CLOSE:
            break
    rays: Floats = spots * (np.tan(angle) / np.maximum(wanted, 1e-30))[:, None]
    return rays


def _fisheye_radius(angle: Floats, terms: Floats) -> tuple[Floats, Floats]:
    """The spot's distance (N,) at each angle (N,) from the axis, and its derivative."""
    k1, k2, k3, k4 = terms.ravel().tolist()
    a2 = angle * angle
    radius = angle * (1 + a2 * (k1 + a2 * (k2 + a2 * (k3 + a2 * k4))))
    return radius, 1 + a2 * (3 * k1 + a2 * (5 * k2 + a2 * (7 * k3 + a2 * 9 * k4)))


def _undistort_by_newton(spots: Floats, terms: Floats) -> Floats:
    """Walks out from the axis. A spot that no ray reaches gets the ray that comes nearest."""
    rays, miss = np.zeros_like(spots), spots.copy()
    stride = np.ones((len(spots), 1))
    for _ in range(_NEWTON_STEPS):
        here = spots - miss
        (a, c), (b, d) = (
            ((distort_pinhole(rays + nudge, terms) - here) / 1e-6).T for nudge in 1e-6 * np.eye(2)
        )
        step = np.column_stack([d * miss[:, 0] - b * miss[:, 1], a * miss[:, 1] - c * miss[:, 0]])
        step /= (a * d - b * c)[:, None]
        step /= np.maximum(1, np.linalg.norm(step, axis=1, keepdims=True) / 0.3)
        tried = rays + stride * step
        missed = spots - distort_pinhole(tried, terms)
        better = ((missed**2).sum(axis=1) < (miss**2).sum(axis=1))[:, None]
        rays, miss = np.where(better, tried, rays), np.where(better, missed, miss)
        stride = np.where(better, np.minimum(1, 2 * stride), stride / 4)
        if np.abs(miss).max() < _CLOSE:
            break
    return rays


def _sensor_tilt(tau_x: float, tau_y: float) -> Floats:
    """The homography (3, 3) on to a sensor that is tilted about x and then y."""
    cos_x, sin_x, cos_y, sin_y = np.cos(tau_x), np.sin(tau_x), np.cos(tau_y), np.sin(tau_y)
    return np.array(
        [[cos_x, 0, 0], [-sin_x * sin_y, cos_y, 0], [sin_y, -cos_y * sin_x, cos_y * cos_x]]
    )
