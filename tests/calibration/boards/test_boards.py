import re
from dataclasses import replace

import cv2
import numpy as np
import pytest
from PIL import Image
from support.boards import CHARUCO, CHESSBOARD, PINHOLE, film, poses, true_pixels

from facewire.calibration.boards.board import Board, Detection, Markers
from facewire.calibration.boards.finder import BoardFinder
from facewire.calibration.boards.markers import dictionary_name
from facewire.calibration.boards.print import print_board
from facewire.capture.sources.images import read_image
from facewire.core.errors import UserError

POSE = poses(1)[0]


def error_px(seen, board):
    truth = true_pixels(PINHOLE, POSE, board)
    return seen.distance_px(Detection(np.arange(len(truth)), truth), board)


@pytest.mark.parametrize("inverted", [False, True])
def test_chessboard_corners_are_exact(inverted):
    image = film(PINHOLE, POSE, CHESSBOARD)
    assert error_px(BoardFinder(CHESSBOARD).find(~image if inverted else image), CHESSBOARD) < 0.1


def test_a_large_picture_is_searched_small_and_measured_whole():
    camera = PINHOLE.resized(1600, 1200)
    truth = Detection(np.arange(54), true_pixels(camera, POSE, CHESSBOARD))
    seen = BoardFinder(CHESSBOARD).find(film(camera, POSE, CHESSBOARD))
    assert seen.distance_px(truth, CHESSBOARD) < 0.15


@pytest.mark.parametrize(("given", "said"), [((10, 7), "are its squares"), ((6, 9), "turned")])
def test_a_miscounted_chessboard_is_noticed(given, said, caplog):
    caplog.set_level("INFO", "facewire")
    finder = BoardFinder(Board(*given, 0.025))
    assert len(finder.find(film(PINHOLE, POSE, CHESSBOARD)).ids) == 54
    assert said in caplog.text


@pytest.mark.parametrize("given", [(8, 5), (8, 6), (12, 9)])
def test_another_chessboard_is_named_and_no_part_of_it_is_taken(given):
    finder = BoardFinder(Board(*given, 0.025))
    assert finder.find(~film(PINHOLE, POSE, CHESSBOARD)) is None
    assert "--board 9x6" in finder.hint


@pytest.mark.parametrize(
    ("board", "inverted", "given"),
    [
        (CHARUCO, False, (7, 5)),
        (CHARUCO, True, (5, 7)),
        (Board(7, 5, 0.035, Markers("DICT_6X6_1000", 0.6)), False, (6, 4)),
        (Board(7, 5, 0.035, Markers("DICT_APRILTAG_36H11", 0.7)), False, (7, 5)),
        (Board(6, 4, 0.04, Markers("DICT_5X5_1000", 0.7, legacy=True)), False, (6, 4)),
        (Board(6, 4, 0.04, Markers("DICT_ARUCO_ORIGINAL", 0.7)), True, (6, 4)),
    ],
)
def test_a_charuco_board_is_recognised(board, inverted, given):
    image = film(PINHOLE, POSE, board)
    finder = BoardFinder(Board(*given, board.square_m))
    seen = finder.find(~image if inverted else image)
    assert replace(finder.board, markers=None) == replace(board, markers=None)
    assert replace(finder.board.markers, share=board.markers.share) == board.markers
    assert finder.board.markers.share == pytest.approx(board.markers.share, abs=0.04)
    assert len(seen.ids) >= 0.8 * len(board.points())  # OpenCV 4.8 misses a few markers
    assert error_px(seen, board) < 0.15


def test_a_partly_covered_charuco_board_keeps_its_numbers():
    image = film(PINHOLE, POSE, CHARUCO)
    image[:, : int(true_pixels(PINHOLE, POSE, CHARUCO)[1, 0])] = 90
    seen = BoardFinder(CHARUCO).find(image)
    assert 6 <= len(seen.ids) < 20
    assert error_px(seen, CHARUCO) < 0.15


@pytest.mark.parametrize(
    ("board", "said"),
    [
        (Board(11, 9, 0.03, Markers()), "7 squares across"),
        (Board(7, 5, 0.03, Markers("DICT_6X6_250")), "DICT_4X4"),
    ],
)
def test_another_charuco_board_is_named(board, said):
    finder = BoardFinder(board)
    assert finder.find(film(PINHOLE, POSE, CHARUCO)) is None
    assert said in finder.hint


def test_blur_in_one_direction_is_measured():
    image, finder = film(PINHOLE, POSE, CHESSBOARD), BoardFinder(CHESSBOARD)
    assert finder.find(cv2.blur(image, (7, 1))).blur_px > 2 * finder.find(image).blur_px


@pytest.mark.parametrize("board", [CHESSBOARD, CHARUCO])
def test_the_printed_picture_is_true_to_scale(board, tmp_path):
    path = tmp_path / "доска.png"
    assert print_board(board, path) == "A4 or Letter"
    with Image.open(path) as picture:
        metres = 0.0254 / picture.info["dpi"][0]
        dark = np.asarray(picture) < 128
    seen = BoardFinder(board).find(read_image(path))
    assert len(seen.ids) == len(board.points())
    assert np.ptp(seen.pixels, axis=0) * metres == pytest.approx(
        np.ptp(board.points()[:, :2], axis=0), abs=5e-5
    )
    ruler = dark[-round(0.0114 / metres), : round(0.115 / metres)]
    assert ruler.sum() * metres == pytest.approx(0.1, abs=3e-4)


def test_the_pdf_fits_both_papers_and_is_true_to_scale(tmp_path):
    print_board(CHESSBOARD, tmp_path / "board.pdf")
    text = (tmp_path / "board.pdf").read_bytes().decode()
    width, height = map(float, re.search(r"MediaBox \[0 0 (\S+) (\S+)\]", text).groups())
    assert width <= 11 * 72 and height <= 210 / 25.4 * 72 + 0.01
    scale = float(re.search(r"(\S+) 0 0 \S+ 0 \S+ cm", text)[1])
    sides = [float(side) * scale for side in re.findall(r"(\S+) \1 re", text)]
    assert sides == pytest.approx([25 / 25.4 * 72] * 35, abs=0.01)
    for number, offset in enumerate(re.findall(r"(\d{10}) 00000 n", text), 1):
        assert text.startswith(f"{number} 0 obj", int(offset))


def test_a_large_board_names_its_paper(tmp_path):
    assert print_board(Board(9, 6, 0.035), tmp_path / "board.pdf") == "A3 or Tabloid"


def test_boards_that_cannot_be_printed_are_refused(tmp_path):
    with pytest.raises(UserError, match="needs 72 markers"):
        print_board(Board(12, 12, 0.01, Markers(dictionary_name("4x4_50"))), tmp_path / "b.pdf")
    with pytest.raises(UserError, match="unknown"):
        dictionary_name("9x9")
    assert not list(tmp_path.iterdir())
