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
    Scene,
    adjust,
    likeliest_tremor,
    motion_m,
)
from facewire.calibration.solving.guess import board_pose, guess_lens, guess_pair, misses
from facewire.calibration.solving.views import (
    Calibration,
    View,
    ViewResult,
    camera_name,
    rms,
    sightings_of,
)
from facewire.core.arrays import Floats
from facewire.core.geometry import Rigid

_OUTLIER_MEDIANS = 3.0
_NEVER_OUTLYING_PX = 0.5
_MAX_REJECTED = 1 / 3  # beyond this the fault is not in single views
_MAX_REJECTED_PAIRS = 0.49  # a hand can move in nearly half of them
_NEVER_MOVED_M = 1e-4
_LEAST_NOISE_PX = 0.02  # only corners that were computed, not seen, are sharper
_PAIR_ADVICE = (
    "Check that the sources show the same moments and that neither camera moved. "
    "Hold the board still in each view."
)


@dataclass(frozen=True, slots=True, eq=False)
class _Fit:
    scene: Scene  # with the board poses of `kept`
    margins: Margins
    kept: list[View]
    rms_px: float


def solve(
    views: list[View],
    board: Board,
    sizes: list[Size],
    *,
    fisheye: bool = False,
    lenses: Sequence[Camera] = (),
) -> Calibration:
    """`lenses`, if given, are kept. Raises PoorViewsError rather than give a doubtful result."""
    free, points = not lenses, board.points()
    views = [view for view in views if len(view.cameras) >= (1 if free else len(sizes))]
    checks.require_views(views, board, sizes)
    cameras, cautions, sound = list(lenses), [], []
    for index, size in enumerate(sizes if free else ()):
        own = {View(v.name, (v.sightings[index],)): v for v in views if index in v.cameras}
        fit, doubts = _solve_lens(list(own), board, size, fisheye, camera_name(index, len(sizes)))
        cameras.append(fit.scene.cameras[0])
        cautions += doubts
        sound.append({own[view] for view in fit.kept})
    if len(sizes) == 1:
        numbered = list(own)
    else:
        second_from_first, numbered = _renumbered(tuple(cameras), views, board)
        scene = Scene(tuple(cameras), (Rigid.identity(), second_from_first))
        shared = [view for view in numbered if len(view.cameras) == 2]
        # With the lenses held, or they would bend to absorb the pairs in which the board moved.
        fit = _fit(scene, shared, points, free=False, most_rejected=_MAX_REJECTED_PAIRS)
        halves = {
            view: [_half(view, i) for i, kept in enumerate(sound) if original in kept]
            for view, original in zip(numbered, views, strict=True)
        }
        fit = _refine(fit, halves, points, free=free)
        cautions += _judge_pair(fit, shared, board, sizes, free=free)
    for index, size in enumerate(sizes if free else ()):
        cautions += checks.judge_margins(fit.margins, index, size, camera_name(index, len(sizes)))
    return Calibration(
        rig=Rig(fit.scene.cameras, fit.scene.cameras_from_rig),
        results=[_result(fit, *both, points) for both in zip(numbered, views, strict=True)],
        rms_px=fit.rms_px,
        focal_margins=fit.margins.focal if free else None,
        centre_margins_px=fit.margins.centre_px if free else None,
        baseline_margin_m=fit.margins.baseline_m if len(sizes) == 2 else None,
        weaknesses=cautions,
    )


def _refine(rigid: _Fit, halves: dict[View, list[View]], points: Floats, *, free: bool) -> _Fit:
    """Everything together. A pair that is left out still serves each lens, as its `halves`."""
    pairs = rigid.kept
    least = max(3, (1 - _MAX_REJECTED_PAIRS) * sum(len(view.cameras) == 2 for view in halves))
    scene = replace(rigid.scene, noise_px=_corner_noise(rigid, points))
    while True:
        views = pairs + [half for view in halves if view not in pairs for half in halves[view]]
        scene = _posed(scene, views, points)
        for _ in range(2):  # the tremor depends on the fit, and the fit on the tremor
            scene = replace(scene, tremor_m=likeliest_tremor(scene, views, points, free=free))
            scene, margins = adjust(scene, views, points, free=free)
        moved = np.array([motion_m(motion, points) for motion in scene.motions[: len(pairs)]])
        limit = max(_OUTLIER_MEDIANS * np.median(moved), moved.max() / 2, _NEVER_MOVED_M)
        rest = [view for view, motion in zip(pairs, moved, strict=True) if motion <= limit]
        if len(rest) == len(pairs) or len(rest) < least:
            poses = zip(views, scene.rig_from_boards, scene.motions, strict=True)
            missed = [_misses(scene, view, pose, points, motion) for view, pose, motion in poses]
            return _Fit(scene, margins, views, _rms(missed))
        pairs = rest


def _corner_noise(fit: _Fit, points: Floats) -> float:
    """Of x or y, from each picture alone, where no motion adds to it."""
    errors = [
        rms(misses(camera, board_pose(camera, seen, points), seen, points))
        for view in fit.kept
        for camera, seen in zip(fit.scene.cameras, view.sightings, strict=True)
        if seen
    ]
    return max(float(np.median(errors)) / np.sqrt(2), _LEAST_NOISE_PX)


def _half(view: View, camera: int) -> View:
    return View(view.name, tuple(s if i == camera else None for i, s in enumerate(view.sightings)))


def _judge_pair(
    fit: _Fit, shared: list[View], board: Board, sizes: list[Size], *, free: bool
) -> list[str]:
    pairs = [view for view in shared if view in fit.kept]
    advice = _PAIR_ADVICE + ("" if free else " Check the order of the --intrinsics.")
    # Where most of the shared views were rejected, the rest agree only by chance.
    judged = pairs if 2 * len(pairs) > len(shared) else shared
    # As if the board had kept still, since its motion could excuse any pose.
    points, still = board.points(), replace(fit.scene, tremor_m=STILL_M)
    still, _ = adjust(_posed(still, judged, points), judged, points, free=False)
    poses = zip(judged, still.rig_from_boards, strict=True)
    together = _rms([_misses(still, view, pose, points) for view, pose in poses])
    cautions = checks.judge_fit(together, max(sizes), "The pair's best pose", advice)
    checks.require_views(fit.kept, board, sizes)
    return cautions + checks.judge_baseline(fit.scene, fit.margins)


def _solve_lens(
    views: list[View], board: Board, size: Size, fisheye: bool, who: str
) -> tuple[_Fit, list[str]]:
    points = board.points()
    guess = guess_lens(sightings_of(views, 0), points, size, fisheye=fisheye)
    fit = _fit(Scene((guess,), (Rigid.identity(),)), views, points, free=True)
    advice = "Keep the board flat and still, and the focus and zoom fixed. " + (
        "Leave out --fisheye for an ordinary lens." if fisheye else "Add --fisheye for a fisheye."
    )
    cautions = checks.judge_fit(fit.rms_px, size, f"The best lens for {who}", advice)
    return fit, cautions + checks.judge_lens(fit.scene, fit.margins, fit.kept, who)


def _renumbered(
    cameras: tuple[Camera, ...], views: list[View], board: Board
) -> tuple[Rigid, list[View]]:
    shared = [view for view in views if len(view.cameras) == 2]
    pairs = list(zip(sightings_of(shared, 0), sightings_of(shared, 1), strict=True))
    pose, seconds = guess_pair(cameras, pairs, board)
    agreed = {
        view: View(view.name, (view.sightings[0], second))
        for view, second in zip(shared, seconds, strict=True)
    }
    return pose, [agreed.get(view, view) for view in views]


def _fit(
    scene: Scene,
    views: list[View],
    points: Floats,
    *,
    free: bool,
    most_rejected: float = _MAX_REJECTED,
) -> _Fit:
    kept = views
    scene, _ = adjust(_posed(scene, kept, points), kept, points, free=free)
    while True:
        # Posed afresh: under the guessed lens, a distant board may have leant the wrong way.
        scene, margins = adjust(_posed(scene, kept, points), kept, points, free=free)
        poses = zip(kept, scene.rig_from_boards, strict=True)
        missed = [_misses(scene, view, pose, points) for view, pose in poses]
        errors = np.array([_rms([each]) for each in missed])
        excess = errors / max(_OUTLIER_MEDIANS * float(np.median(errors)), _NEVER_OUTLYING_PX)
        # The worst go first, since they raise the errors of good views too.
        outlying = excess > max(1.0, excess.max() / 2)
        rest = [view for view, out in zip(kept, outlying, strict=True) if not out]
        if len(rest) == len(kept) or len(rest) < max(3, (1 - most_rejected) * len(views)):
            return _Fit(scene, margins, kept, _rms(missed))
        kept = rest


def _posed(scene: Scene, views: list[View], points: Floats) -> Scene:
    poses = tuple(_place(scene, view, points) for view in views)
    return replace(scene, rig_from_boards=poses, motions=(np.zeros(6),) * len(views))


def _place(scene: Scene, view: View, points: Floats) -> Rigid:
    """rig_from_board, by the camera whose account suits all of them best."""
    poses = [
        pose.inverse() @ board_pose(camera, seen, points)
        for camera, pose, seen in zip(
            scene.cameras, scene.cameras_from_rig, view.sightings, strict=True
        )
        if seen
    ]
    return min(poses, key=lambda pose: _rms([_misses(scene, view, pose, points)]))


def _misses(
    scene: Scene, view: View, pose: Rigid, points: Floats, motion: Floats | None = None
) -> tuple[Floats | None, ...]:
    poses = pose, pose if motion is None else pose.nudged(motion)
    return tuple(
        misses(camera, camera_from_rig @ rig_from_board, seen, points) if seen else None
        for camera, camera_from_rig, rig_from_board, seen in zip(
            scene.cameras, scene.cameras_from_rig, poses, view.sightings, strict=False
        )
    )


def _rms(views: list[tuple[Floats | None, ...]]) -> float:
    return rms(np.concatenate([each for view in views for each in view if each is not None]))


def _result(fit: _Fit, view: View, original: View, points: Floats) -> ViewResult:
    scene = fit.scene
    # What one camera saw alone is kept as a copy.
    same = [at for at, kept in enumerate(fit.kept) if all(map(is_, kept.sightings, view.sightings))]
    pose = scene.rig_from_boards[same[0]] if same else _place(scene, view, points)
    missed = _misses(scene, view, pose, points, scene.motions[same[0]] if same else None)
    now, before = view.sightings[-1], original.sightings[-1]
    turned = bool(now and before and (now.ids != before.ids).any())
    return ViewResult(view, missed, bool(same), turned)
