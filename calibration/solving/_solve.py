"""Calibrates each lens alone, then a pair together, leaving out the views that do not fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from facewire._arrays import Floats
from facewire._geometry import Rigid
from facewire.calibration._camera import Camera, Size
from facewire.calibration._rig import Rig
from facewire.calibration.boards._board import Board
from facewire.calibration.solving import _checks as checks
from facewire.calibration.solving._adjust import Scene, Spreads, adjust
from facewire.calibration.solving._guess import board_pose, guess_lens, guess_pair, misses
from facewire.calibration.solving._views import (
    Calibration,
    View,
    ViewResult,
    camera_name,
    rms,
    sightings_of,
)

_OUTLIER_MEDIANS = 3.0
_NEVER_OUTLYING_PX = 0.5
_MAX_REJECTED = 1 / 3  # beyond this the fault is not in single views
_PAIR_ADVICE = (
    "Check that the sources show the same moments and that neither camera moved. "
    "Hold the board still in each view."
)


@dataclass(frozen=True, slots=True, eq=False)
class _Fit:
    scene: Scene  # with the board poses of `kept`
    spreads: Spreads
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
    cameras, cautions = list(lenses), []
    for index, size in enumerate(sizes if free else ()):
        own = {View(v.name, (v.sightings[index],)): v for v in views if index in v.cameras}
        fit, doubts = _solve_lens(list(own), board, size, fisheye, camera_name(index, len(sizes)))
        cameras.append(fit.scene.cameras[0])
        cautions += doubts
    if len(sizes) == 1:
        numbered = list(own)
    else:
        second_from_first, numbered = _renumbered(tuple(cameras), views, board)
        scene = Scene(tuple(cameras), (Rigid.identity(), second_from_first), ())
        fit = _fit(scene, numbered, points, free=free)
        shared = [view for view in fit.kept if len(view.cameras) == 2]
        advice = _PAIR_ADVICE + ("" if free else " Check the order of the --intrinsics.")
        # Where most of the shared views were rejected, the rest agree only by chance.
        everything = [view for view in numbered if len(view.cameras) == 2]
        judged = shared if 2 * len(shared) > len(everything) else everything
        together = _rms([_result(fit, view, view, points).misses for view in judged])
        cautions += checks.judge_fit(together, max(sizes), "The pair's best pose", advice)
        checks.require_views(fit.kept, board, sizes)
        cautions += checks.judge_baseline(fit.scene, fit.spreads)
    return Calibration(
        rig=Rig(fit.scene.cameras, fit.scene.cameras_from_rig),
        results=[_result(fit, *both, points) for both in zip(numbered, views, strict=True)],
        rms_px=fit.rms_px,
        focal_spreads=tuple(spread if free else None for spread in fit.spreads.focal),
        baseline_spread_m=fit.spreads.baseline_m if len(sizes) == 2 else None,
        weaknesses=cautions,
    )


def _solve_lens(
    views: list[View], board: Board, size: Size, fisheye: bool, who: str
) -> tuple[_Fit, list[str]]:
    points = board.points()
    guess = guess_lens(sightings_of(views, 0), points, size, fisheye=fisheye)
    fit = _fit(Scene((guess,), (Rigid.identity(),), ()), views, points, free=True)
    advice = "Keep the board flat and still, and the focus and zoom fixed. " + (
        "Leave out --fisheye for an ordinary lens." if fisheye else "Add --fisheye for a fisheye."
    )
    cautions = checks.judge_fit(fit.rms_px, size, f"The best lens for {who}", advice)
    return fit, cautions + checks.judge_lens(fit.scene, fit.spreads, fit.kept, who)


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


def _fit(scene: Scene, views: list[View], points: Floats, *, free: bool) -> _Fit:
    kept = views
    scene, _ = adjust(_posed(scene, kept, points), kept, points, free=free)
    while True:
        # Posed afresh: under the guessed lens, a distant board may have leant the wrong way.
        scene, spreads = adjust(_posed(scene, kept, points), kept, points, free=free)
        poses = zip(kept, scene.rig_from_boards, strict=True)
        missed = [_misses(scene, view, pose, points) for view, pose in poses]
        errors = np.array([_rms([each]) for each in missed])
        # Two cameras disagree more than one does with itself, so each kind has its own measure.
        kinds = np.array([len(view.cameras) for view in kept])
        usual = np.array([np.median(errors[kinds >= kind]) for kind in kinds])
        excess = errors / np.maximum(_OUTLIER_MEDIANS * usual, _NEVER_OUTLYING_PX)
        # The worst go first, since they raise the errors of good views too.
        outlying = excess > max(1.0, excess.max() / 2)
        rest = [view for view, out in zip(kept, outlying, strict=True) if not out]
        if len(rest) == len(kept) or len(rest) < max(3, (1 - _MAX_REJECTED) * len(views)):
            return _Fit(scene, spreads, kept, _rms(missed))
        kept = rest


def _posed(scene: Scene, views: list[View], points: Floats) -> Scene:
    return replace(scene, rig_from_boards=tuple(_place(scene, view, points) for view in views))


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


def _misses(scene: Scene, view: View, pose: Rigid, points: Floats) -> tuple[Floats | None, ...]:
    return tuple(
        misses(camera, camera_from_rig @ pose, seen, points) if seen else None
        for camera, camera_from_rig, seen in zip(
            scene.cameras, scene.cameras_from_rig, view.sightings, strict=True
        )
    )


def _rms(views: list[tuple[Floats | None, ...]]) -> float:
    return rms(np.concatenate([each for view in views for each in view if each is not None]))


def _result(fit: _Fit, view: View, original: View, points: Floats) -> ViewResult:
    used = view in fit.kept
    scene = fit.scene
    pose = scene.rig_from_boards[fit.kept.index(view)] if used else _place(scene, view, points)
    now, before = view.sightings[-1], original.sightings[-1]
    turned = bool(now and before and (now.ids != before.ids).any())
    return ViewResult(view, _misses(scene, view, pose, points), used, turned)
