"""Calibrates each lens alone, rejects a pair's views against those, and then refines it all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import is_

import numpy as np

from facewire.calibration.boards.board import Board
from facewire.calibration.camera import Camera, Size
from facewire.calibration.rig import Rig
from facewire.calibration.solving import checks
from facewire.calibration.solving.adjust import (
    STILL_M,
    Margins,
    Reconstruction,
    adjust,
    estimate_motion_std,
    motion_m,
)
from facewire.calibration.solving.holding import CENTRE, undetermined
from facewire.calibration.solving.initial import (
    board_pose,
    initial_lens,
    initial_pair_pose,
    residuals,
)
from facewire.calibration.solving.views import (
    BoardView,
    Calibration,
    ViewResult,
    camera_name,
    detections_of,
    rms,
)
from facewire.calibration.uncertainty import term_count
from facewire.core.arrays import Floats
from facewire.core.geometry import Rigid

_OUTLIER_MEDIANS = 3.0  # a view whose error is this many medians is rejected
_MIN_OUTLIER_PX = 0.5  # so that very sharp views do not make good ones outliers
_MAX_REJECTED = 1 / 3  # share of the views; beyond it the fault is not in single ones
_MAX_REJECTED_PAIRS = 0.49  # a hand can move in nearly half of them
_MIN_OUTLIER_MOTION_M = 1e-4  # likewise, for a board on a stand
_MIN_NOISE_PX = 0.02  # only corners that were computed, not seen, are sharper
_PAIR_ADVICE = (
    "Check that the sources show the same moments and that neither camera moved. "
    "Hold the board still in each view."
)


@dataclass(frozen=True, slots=True, eq=False)
class _Fit:
    scene: Reconstruction  # with the board poses of `kept`
    margins: Margins
    kept: list[BoardView]
    rms_px: float


def solve(
    views: list[BoardView],
    board: Board,
    sizes: list[Size],
    *,
    fisheye: bool = False,
    lenses: Sequence[Camera] = (),
) -> Calibration:
    """`lenses`, if given, are kept. Raises PoorViewsError rather than give an unreliable result."""
    free, points = not lenses, board.points()
    views = [view for view in views if len(view.cameras) >= (1 if free else len(sizes))]
    checks.require_views(views, board, sizes)
    cameras, warnings, inliers = list(lenses), [], []
    for index, size in enumerate(sizes if free else ()):
        own = {BoardView(v.name, (v.detections[index],)): v for v in views if index in v.cameras}
        fit, lens_warnings = _solve_lens(
            list(own), board, size, fisheye, camera_name(index, len(sizes))
        )
        cameras.append(fit.scene.cameras[0])
        warnings += lens_warnings
        inliers.append({own[view] for view in fit.kept})
    if len(sizes) == 1:
        numbered = list(own)
    else:
        second_from_first, numbered = _renumbered(tuple(cameras), views, board)
        scene = Reconstruction(tuple(cameras), (Rigid.identity(), second_from_first))
        shared = [view for view in numbered if len(view.cameras) == 2]
        # With the lenses held, or they would bend to absorb the pairs in which the board moved.
        fit = _fit(scene, shared, points, free=False, most_rejected=_MAX_REJECTED_PAIRS)
        halves = {
            view: [_half(view, i) for i, kept in enumerate(inliers) if original in kept]
            for view, original in zip(numbered, views, strict=True)
        }
        fit = _refine(fit, halves, points, free=free)
        fit = _hold_undetermined(fit, points) if free else fit
        warnings += _check_pair(fit, shared, board, sizes, free=free)
    for index, held in enumerate(fit.scene.held):
        who = camera_name(index, len(sizes))
        warnings += checks.check_margins(
            fit.margins, index, sizes[index], who, centre_held=CENTRE in held
        )
    given = term_count(fit.scene.cameras) - len(fit.margins.covariance)
    return Calibration(
        rig=Rig(fit.scene.cameras, fit.scene.cameras_from_rig),
        results=[_result(fit, *both, points) for both in zip(numbered, views, strict=True)],
        rms_px=fit.rms_px,
        focal_margins=fit.margins.focal if free else None,
        centre_margins_px=fit.margins.centre_px if free else None,
        baseline_margin_m=fit.margins.baseline_m if len(sizes) == 2 else None,
        warnings=warnings,
        held=fit.scene.held,
        covariance=np.pad(fit.margins.covariance, (given, 0)),
    )


def _hold_undetermined(fit: _Fit, points: Floats) -> _Fit:
    scene = replace(fit.scene, held=undetermined(fit.scene.cameras, fit.margins.covariance))
    if not any(scene.held):
        return replace(fit, scene=scene)
    return _fit_of(*adjust(scene, fit.kept, points, free=True), fit.kept, points)


def _fit_of(
    scene: Reconstruction, margins: Margins, views: list[BoardView], points: Floats
) -> _Fit:
    poses = zip(views, scene.rig_from_boards, scene.motions, strict=True)
    per_view = [_view_residuals(scene, view, pose, points, motion) for view, pose, motion in poses]
    return _Fit(scene, margins, views, _rms(per_view))


def _refine(
    rigid: _Fit, halves: dict[BoardView, list[BoardView]], points: Floats, *, free: bool
) -> _Fit:
    """Everything together. A pair that is left out still serves each lens, as its `halves`."""
    pairs = rigid.kept
    least = max(3, (1 - _MAX_REJECTED_PAIRS) * sum(len(view.cameras) == 2 for view in halves))
    scene = replace(rigid.scene, noise_px=_corner_noise(rigid, points))
    while True:
        views = pairs + [half for view in halves if view not in pairs for half in halves[view]]
        scene = _posed(scene, views, points)
        for _ in range(2):  # the motion's variance and the fit depend on each other
            scene = replace(
                scene, motion_std_m=estimate_motion_std(scene, views, points, free=free)
            )
            scene, margins = adjust(scene, views, points, free=free)
        motions_m = np.array([motion_m(motion, points) for motion in scene.motions[: len(pairs)]])
        limit = max(
            _OUTLIER_MEDIANS * np.median(motions_m), motions_m.max() / 2, _MIN_OUTLIER_MOTION_M
        )
        rest = [view for view, motion in zip(pairs, motions_m, strict=True) if motion <= limit]
        if len(rest) == len(pairs) or len(rest) < least:
            return _fit_of(scene, margins, views, points)
        pairs = rest


def _corner_noise(fit: _Fit, points: Floats) -> float:
    """Of x or y, from each picture alone, where no motion adds to it."""
    errors = [
        rms(residuals(camera, board_pose(camera, seen, points), seen, points))
        for view in fit.kept
        for camera, seen in zip(fit.scene.cameras, view.detections, strict=True)
        if seen
    ]
    return max(float(np.median(errors)) / np.sqrt(2), _MIN_NOISE_PX)


def _half(view: BoardView, camera: int) -> BoardView:
    return BoardView(
        view.name, tuple(s if i == camera else None for i, s in enumerate(view.detections))
    )


def _check_pair(
    fit: _Fit, shared: list[BoardView], board: Board, sizes: list[Size], *, free: bool
) -> list[str]:
    pairs = [view for view in shared if view in fit.kept]
    advice = _PAIR_ADVICE + ("" if free else " Check the order of the --intrinsics.")
    # Where most of the shared views were rejected, the rest agree only by chance.
    checked = pairs if 2 * len(pairs) > len(shared) else shared
    # As if the board had kept still, since its motion could excuse any pose.
    points, still = board.points(), replace(fit.scene, motion_std_m=STILL_M)
    still, _ = adjust(_posed(still, checked, points), checked, points, free=False)
    poses = zip(checked, still.rig_from_boards, strict=True)
    together = _rms([_view_residuals(still, view, pose, points) for view, pose in poses])
    warnings = checks.check_fit(together, max(sizes), "The pair's best pose", advice)
    checks.require_views(fit.kept, board, sizes)
    return warnings + checks.check_baseline(fit.scene, fit.margins)


def _solve_lens(
    views: list[BoardView], board: Board, size: Size, fisheye: bool, who: str
) -> tuple[_Fit, list[str]]:
    points = board.points()
    initial = initial_lens(detections_of(views, 0), points, size, fisheye=fisheye)
    fit = _fit(Reconstruction((initial,), (Rigid.identity(),)), views, points, free=True)
    fit = _hold_undetermined(fit, points)
    advice = "Keep the board flat and still, and the focus and zoom fixed. " + (
        "Leave out --fisheye for an ordinary lens." if fisheye else "Add --fisheye for a fisheye."
    )
    warnings = checks.check_fit(fit.rms_px, size, f"The best lens for {who}", advice)
    return fit, warnings + checks.check_lens(fit.scene, fit.margins, fit.kept, who)


def _renumbered(
    cameras: tuple[Camera, ...], views: list[BoardView], board: Board
) -> tuple[Rigid, list[BoardView]]:
    shared = [view for view in views if len(view.cameras) == 2]
    pairs = list(zip(detections_of(shared, 0), detections_of(shared, 1), strict=True))
    pose, seconds = initial_pair_pose(cameras, pairs, board)
    agreed = {
        view: BoardView(view.name, (view.detections[0], second))
        for view, second in zip(shared, seconds, strict=True)
    }
    return pose, [agreed.get(view, view) for view in views]


def _fit(
    scene: Reconstruction,
    views: list[BoardView],
    points: Floats,
    *,
    free: bool,
    most_rejected: float = _MAX_REJECTED,
) -> _Fit:
    kept = views
    scene, _ = adjust(_posed(scene, kept, points), kept, points, free=free)
    while True:
        # Posed afresh: under the initial lens, a distant board may have leant the wrong way.
        scene, margins = adjust(_posed(scene, kept, points), kept, points, free=free)
        poses = zip(kept, scene.rig_from_boards, strict=True)
        per_view = [_view_residuals(scene, view, pose, points) for view, pose in poses]
        errors = np.array([_rms([each]) for each in per_view])
        excess = errors / max(_OUTLIER_MEDIANS * float(np.median(errors)), _MIN_OUTLIER_PX)
        # The worst go first, since they raise the errors of good views too.
        outlying = excess > max(1.0, excess.max() / 2)
        rest = [view for view, out in zip(kept, outlying, strict=True) if not out]
        if len(rest) == len(kept) or len(rest) < max(3, (1 - most_rejected) * len(views)):
            return _Fit(scene, margins, kept, _rms(per_view))
        kept = rest


def _posed(scene: Reconstruction, views: list[BoardView], points: Floats) -> Reconstruction:
    poses = tuple(_place(scene, view, points) for view in views)
    return replace(scene, rig_from_boards=poses, motions=(np.zeros(6),) * len(views))


def _place(scene: Reconstruction, view: BoardView, points: Floats) -> Rigid:
    """rig_from_board, from the camera whose estimate has the least residual in all of them."""
    poses = [
        pose.inverse() @ board_pose(camera, seen, points)
        for camera, pose, seen in zip(
            scene.cameras, scene.cameras_from_rig, view.detections, strict=True
        )
        if seen
    ]
    return min(poses, key=lambda pose: _rms([_view_residuals(scene, view, pose, points)]))


def _view_residuals(
    scene: Reconstruction,
    view: BoardView,
    pose: Rigid,
    points: Floats,
    motion: Floats | None = None,
) -> tuple[Floats | None, ...]:
    poses = pose, pose if motion is None else pose.nudged(motion)
    return tuple(
        residuals(camera, camera_from_rig @ rig_from_board, seen, points) if seen else None
        for camera, camera_from_rig, rig_from_board, seen in zip(
            scene.cameras, scene.cameras_from_rig, poses, view.detections, strict=False
        )
    )


def _rms(views: list[tuple[Floats | None, ...]]) -> float:
    return rms(np.concatenate([each for view in views for each in view if each is not None]))


def _result(fit: _Fit, view: BoardView, original: BoardView, points: Floats) -> ViewResult:
    scene = fit.scene
    # What one camera saw alone is kept as a copy.
    same = [
        at for at, kept in enumerate(fit.kept) if all(map(is_, kept.detections, view.detections))
    ]
    pose = scene.rig_from_boards[same[0]] if same else _place(scene, view, points)
    per_view = _view_residuals(scene, view, pose, points, scene.motions[same[0]] if same else None)
    now, before = view.detections[-1], original.detections[-1]
    turned = bool(now and before and (now.ids != before.ids).any())
    return ViewResult(view, per_view, bool(same), turned)
