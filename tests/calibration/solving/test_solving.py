from dataclasses import replace

import numpy as np
import pytest
from support.boards import (
    BASELINE_M,
    CHARUCO,
    CHESSBOARD,
    FISHEYE,
    PINHOLE,
    SECOND,
    SECOND_FROM_FIRST,
    film,
    handheld,
    poses,
    sighted,
)

from facewire.calibration.boards.board import Board
from facewire.calibration.boards.finder import BoardFinder
from facewire.calibration.rig import Rig
from facewire.calibration.solving.keyframes import FrameStatus, KeyframeSelector
from facewire.calibration.solving.solve import solve
from facewire.calibration.solving.views import BoardView, PoorViewsError
from facewire.calibration.uncertainty import head_margins, measure_face
from facewire.core.geometry import Rigid, vector_from_rotation

ONE, TWO, PAIR = [(640, 480)], [(640, 480)] * 2, (PINHOLE, SECOND)


def assert_true_pose(calibration):
    off = calibration.rig.cameras_from_rig[1] @ SECOND_FROM_FIRST.inverse()
    assert np.linalg.norm(off.translation) < 0.01 * BASELINE_M
    assert np.degrees(np.linalg.norm(vector_from_rotation(off.rotation))) < 0.3


def with_second(view, **changes):
    return BoardView(view.name, (view.detections[0], replace(view.detections[1], **changes)))


@pytest.mark.parametrize(
    ("camera", "board", "placed"),
    [
        (PINHOLE, CHESSBOARD, poses(10)),
        (PINHOLE, CHARUCO, poses(10, 0.42, 0.35)),
        (FISHEYE, CHESSBOARD, poses(10, 0.24, 0.55)),
        (FISHEYE, CHARUCO, poses(10, 0.2, 0.55)),
    ],
)
def test_a_filmed_lens_is_recovered(camera, board, placed):
    finder = BoardFinder(Board(board.columns, board.rows, board.square_m))
    views = [BoardView("", (finder.find(film(camera, pose, board)),)) for pose in placed]
    calibration = solve(views, finder.board, ONE, fisheye=camera.fisheye)
    (found,) = calibration.rig.cameras
    assert sum(result.used for result in calibration.results) >= 9
    assert found.matrix == pytest.approx(camera.matrix, abs=1.5)
    points = np.concatenate([pose.apply(board.points()) for pose in placed[:1]])
    assert np.abs(found.project(points) - camera.project(points)).max() < 1.5
    assert calibration.rms_px < 0.2


def test_the_stated_uncertainty_follows_the_noise_and_holds_the_truth():
    fine, rough = (
        solve(sighted([PINHOLE], poses(12), noise_px=noise), CHESSBOARD, ONE)
        for noise in (0.1, 0.4)
    )
    assert rough.focal_margins[0] / fine.focal_margins[0] == pytest.approx(4, rel=0.15)
    assert abs(rough.rig.cameras[0].matrix[0, 0] / 560 - 1) < rough.focal_margins[0]


@pytest.mark.parametrize("board", [CHESSBOARD, Board(6, 6, 0.03)])
def test_boards_numbered_from_another_end_are_resolved(board):
    views, turns = sighted(PAIR, poses(9), board), board.turns()
    wrong = [number % 3 > 0 for number in range(9)]  # most of them
    views = [
        with_second(view, ids=turns[1 + number % (len(turns) - 1)]) if wrong[number] else view
        for number, view in enumerate(views)
    ]
    calibration = solve(views, board, TWO)
    assert_true_pose(calibration)
    assert [result.turned for result in calibration.results] == wrong
    assert all(result.used for result in calibration.results)


def test_outlying_views_are_left_out():
    views = sighted(PAIR, poses(12))
    pixels = [view.detections[1].pixels for view in views]
    views[2] = with_second(views[2], pixels=pixels[2] + [6, 4])  # it moved between the exposures
    views[5] = with_second(views[5], pixels=np.random.default_rng(0).normal(pixels[5], 2))
    views[7] = with_second(views[7], pixels=pixels[8])
    calibration = solve(views, CHESSBOARD, TWO)
    assert [r.view.name for r in calibration.results if not r.used] == ["2", "5", "7"]
    assert_true_pose(calibration)


def test_a_board_that_moves_between_exposures_spoils_neither_result_nor_margin():
    scenes = [{}, {"moved": 8}, {"tremor_mm": 0.5}, {"distance": 1.0}, {"bend_mm": 0.3}] * 2
    found = [solve(handheld(seed, **how), CHESSBOARD, TWO) for seed, how in enumerate(scenes)]
    errors = [
        abs(np.linalg.norm(c.rig.cameras_from_rig[1].translation) - BASELINE_M) for c in found
    ]
    margins = np.array([calibration.baseline_margin_m for calibration in found])
    assert (errors < margins).sum() >= 9
    assert max(errors) < 0.015 * BASELINE_M and np.median(margins) < 0.01 * BASELINE_M
    lenses = [
        (
            abs(lens.matrix[0, 0] / true.matrix[0, 0] - 1) < focal,
            abs(lens.matrix - true.matrix)[:2, 2].max() < centre,
        )
        for each in found
        for lens, true, focal, centre in zip(
            each.rig.cameras, PAIR, each.focal_margins, each.centre_margins_px, strict=True
        )
    ]
    assert (np.mean(lenses, axis=0) >= 0.9).all()
    true, place = Rig(PAIR, (Rigid.identity(), SECOND_FROM_FIRST)), np.array([0, -0.05, 0.6])
    face = place + 0.05 * np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])
    pixels = [PINHOLE.project(face), SECOND.project(true.cameras_from_rig[1].apply(face))]
    misses = [
        abs(np.linalg.norm(measure_face(c.rig, pixels)[:3]) - np.linalg.norm(place))
        / head_margins(c.rig, c.covariance, place, stereo=True).distance_m
        for c in found
    ]
    assert np.sum(np.less(misses, 1)) >= 9 and max(misses) > 0.3
    assert [r.used for r in found[0].results] == [False] * 5 + [True] * 15


def test_a_principal_point_that_the_views_leave_open_is_named():
    def named(views):
        return any("principal point" in text for text in solve(views, CHESSBOARD, ONE).warnings)

    assert named(sighted([PINHOLE], poses(10, distance=0.9, reach=0.03), noise_px=0.2))
    assert not named(sighted([PINHOLE], poses(10), noise_px=0.2))


def test_what_the_views_leave_open_is_held_unless_they_contradict_it():
    far = poses(10, distance=1.1, reach=0.03)
    calibration = solve(sighted([PINHOLE], far, noise_px=0.3), CHESSBOARD, ONE)
    (lens,) = calibration.rig.cameras
    assert "principal point" in calibration.held[0]
    assert lens.matrix[:2, 2] == pytest.approx([319.5, 239.5], abs=0.01)
    assert calibration.centre_margins_px[0] > 20  # holding is not knowing
    cropped = replace(PINHOLE, matrix=np.array([[560, 0, 420.0], [0, 610, 235], [0, 0, 1]]))
    calibration = solve(sighted([cropped], poses(10, 0.8, 0.1), noise_px=0.3), CHESSBOARD, ONE)
    assert not {"principal point", "aspect ratio"} & set(calibration.held[0])
    assert solve(sighted([PINHOLE], poses(14, 0.4), noise_px=0.05), CHESSBOARD, ONE).held == ((),)


def test_views_of_one_camera_serve_its_lens():
    views = sighted(PAIR, poses(14))
    views[4:9] = [BoardView(view.name, (view.detections[0], None)) for view in views[4:9]]
    views[9:] = [BoardView(view.name, (None, view.detections[1])) for view in views[9:]]
    calibration, shared = solve(views, CHESSBOARD, TWO), solve(views[:4], CHESSBOARD, TWO)
    assert_true_pose(calibration)
    assert calibration.focal_margins[1] < shared.focal_margins[1]


def test_known_lenses_are_kept_and_need_no_tilt():
    lenses = FISHEYE, replace(SECOND, distortion=np.array([0.05, -0.1, 0, 0, 0, 0.02, 0, 0]))
    calibration = solve(sighted(lenses, poses(5, tilt=0)), CHESSBOARD, TWO, lenses=lenses)
    assert calibration.rig.cameras == lenses
    assert_true_pose(calibration)


@pytest.mark.parametrize(
    ("placed", "said"),
    [
        (poses(2), "Too few views.*\nFilm 10 or more"),
        (poses(1) * 20, "hardly moves.*\nFilm"),
        (poses(12, tilt=0), "too similar.*\nTilt the board"),
        (poses(4, distance=2.5, reach=0.05, tilt=0.2), "uncertain by.*\nTilt the board"),
    ],
)
def test_poor_views_are_refused_with_what_to_film(placed, said):
    with pytest.raises(PoorViewsError, match=said):
        solve(sighted([PINHOLE], placed), CHESSBOARD, ONE)


def test_a_board_kept_in_the_middle_draws_a_warning():
    def warnings(reach):
        return solve(sighted([PINHOLE], poses(12, reach=reach)), CHESSBOARD, ONE).warnings

    assert "in the corners" in " ".join(warnings(0.02))
    assert not warnings(0.33)


def test_sources_that_are_not_a_pair_are_refused():
    views = sighted(PAIR, poses(9))
    shifted = [
        BoardView("", (views[n].detections[0], views[n + 1].detections[1])) for n in range(8)
    ]
    with pytest.raises(PoorViewsError, match="same moments"):
        solve(shifted, CHESSBOARD, TWO)
    with pytest.raises(PoorViewsError, match="same place"):
        solve([BoardView("", view.detections[:1] * 2) for view in views], CHESSBOARD, TWO)


def test_a_live_selector_waits_for_a_still_sharp_board_in_a_new_place():
    here, there = sighted([PINHOLE], poses(2))
    blurred = BoardView("", (replace(there.detections[0], blur_px=6),))
    upside_down = BoardView("", (replace(there.detections[0], ids=CHESSBOARD.turns()[1]),))
    selector = KeyframeSelector(ONE, wait_for_still=True)
    script = [
        (BoardView("", (None,)), FrameStatus.NO_BOARD),
        (here, FrameStatus.MOVING),
        (here, FrameStatus.TAKEN),
        (here, FrameStatus.DUPLICATE),
        (there, FrameStatus.MOVING),
        (blurred, FrameStatus.BLURRED),
        (there, FrameStatus.TAKEN),
        (upside_down, FrameStatus.DUPLICATE),
    ]
    for number, (view, status) in enumerate(script):
        assert selector.offer(view, number / 30, CHESSBOARD) is status


def test_a_video_gives_a_bounded_number_of_sharp_views():
    placed = [Rigid(p.rotation, p.translation * (1 + n / 200)) for n, p in enumerate(poses(70))]
    selector = KeyframeSelector(ONE, wait_for_still=False)
    for number, view in enumerate(sighted([PINHOLE], placed)):
        seen = replace(view.detections[0], blur_px=2 if number % 5 else 5)
        selector.offer(BoardView(view.name, (seen,)), number, CHESSBOARD)
    names = {int(view.name) for view in selector.best(CHESSBOARD)}
    assert len(names) == 40
    assert all(name % 5 for name in names)
