"""`facewire calibrate`."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from facewire.calibration.session.job import REPORT_SUFFIX, CalibrateJob
from facewire.capture.sources.kinds import source_kind
from facewire.cli import options, unused
from facewire.core.errors import StoppedError, UserError
from facewire.core.outputs import claim
from facewire.core.paths import expand_home
from facewire.core.process import stop_on_signals, use_one_thread
from facewire.live.jobs import DEFAULT_FPS

if TYPE_CHECKING:
    from facewire.calibration.boards.board import Board

_COUNTS = range(3, 41)  # of corners or squares; the detectors need three
_SQUARE_M = (0.001, 1.0)  # outside this, the unit was mistyped
_PRINTED_CHESSBOARD, _PRINTED_CHARUCO, _PRINTED_SQUARE = "9x6", "10x7", "25mm"


def calibrate(
    context: typer.Context,
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SOURCE [SOURCE]",
            help="A camera, video, folder of images or pattern. Two make a stereo pair.",
        ),
    ] = None,
    board: Annotated[
        str | None,
        typer.Option(metavar="9x6", help="A chessboard's inner corners, or a ChArUco's squares."),
    ] = None,
    square: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="The side of one square, like 25mm.")
    ] = None,
    out: Annotated[
        Path | None, options.path_option("RIG.yml", "The calibration to write.", "--out", "-o")
    ] = None,
    sheet: Annotated[
        Path | None,
        options.path_option("BOARD.pdf", "Write a board to print, as PDF or PNG.", "--print"),
    ] = None,
    fisheye: Annotated[bool, typer.Option("--fisheye", help="Fit a fisheye lens.")] = False,
    intrinsics: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            readable=False,
            help="Keep these lenses and solve only the pair's pose. Repeat it for two files.",
        ),
    ] = None,
    side_by_side: options.SideBySide = False,
    charuco: Annotated[
        bool, typer.Option("--charuco", help="A ChArUco board. Only --print needs to be told.")
    ] = False,
    dictionary: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="ChArUco markers, like 4X4_50. Default: recognised."),
    ] = None,
    marker: Annotated[
        str | None,
        typer.Option(metavar="LENGTH", help="The side of a ChArUco marker. Default: measured."),
    ] = None,
    headless: options.Headless = False,
    seconds: options.Seconds = None,
    size: options.CameraSize = options.DEFAULT_SIZE,
    fps: options.Fps = DEFAULT_FPS,
    overwrite: options.Overwrite = False,
) -> None:
    """Measure a camera or a stereo pair from views of a printed board.

    Start with `facewire calibrate --print board.pdf`. A camera runs until it has enough views.
    """
    use_one_thread()
    charuco = charuco or dictionary is not None or marker is not None
    if sheet:
        if sources or out:
            raise UserError(
                "--print only writes a board. Print it, then calibrate without --print."
            )
        printed = (
            "sheet",
            "board",
            "square",
            "charuco",
            "dictionary",
            "marker",
            "headless",
            "overwrite",
        )
        unused.refuse_others(
            context, printed, "is for calibrating, and --print only writes a board"
        )
        counts = board or (_PRINTED_CHARUCO if charuco else _PRINTED_CHESSBOARD)
        _print(
            _board(counts, square or _PRINTED_SQUARE, charuco, dictionary, marker), sheet, overwrite
        )
        return
    if not (sources and board and square and out):
        needed = {"a SOURCE": sources, "--board": board, "--square": square, "--out": out}
        raise UserError(
            f"Give {', '.join(name for name, given in needed.items() if not given)}, as in: "
            "facewire calibrate 0 --board 9x6 --square 25mm --out camera.yml\n"
            "For a board to print: facewire calibrate --print board.pdf"
        )
    if out.is_dir() or out.suffix.lower() not in (".yml", ".yaml"):
        raise UserError(f"{out}: the calibration is a YAML file. Give a name ending in .yml.")
    kinds = {source_kind(source) for source in sources}
    if not kinds & {"camera", "missing"}:
        unused.refuse(context, ("size", "fps"), "is what to ask of a camera")
    if kinds <= {"images", "photo"}:
        unused.refuse(context, ["seconds"], "is for cameras and videos")
    lenses = tuple(expand_home(path) for path in intrinsics or ())
    rig = claim(out, sources[:2], lenses, overwrite)
    job = CalibrateJob(
        sources=tuple(sources),
        out=rig,
        report=rig.beside(out.with_suffix(REPORT_SUFFIX)),
        side_by_side=side_by_side,
        fisheye=fisheye,
        intrinsics=lenses,
        size=options.parse_size(size),
        fps=fps,
        seconds=seconds,
        headless=headless,
    )
    _check(job)
    _calibrate(job, _board(board, square, charuco, dictionary, marker))


def _check(job: CalibrateJob) -> None:
    if job.fisheye and job.intrinsics:
        raise UserError("--intrinsics already gives the kind of lens. Leave out --fisheye.")
    if len(job.sources) == 2 and job.sources[0] == job.sources[1]:
        raise UserError(f"{job.sources[0]} is given twice. A pair needs two different sources.")


def _board(
    counts: str, square: str, charuco: bool, dictionary: str | None, marker: str | None
) -> "Board":
    parts = re.fullmatch(r"\s*([0-9]{1,3})\s*[xX\u00d7]\s*([0-9]{1,3})\s*", counts)
    if not parts or not all(int(count) in _COUNTS for count in parts.groups()):
        raise UserError(
            f"--board must be like 9x6, with counts from {_COUNTS[0]} to {_COUNTS[-1]}, "
            f"not {counts!r}."
        )
    square_m = options.parse_length("--square", square)
    if not _SQUARE_M[0] <= square_m <= _SQUARE_M[1]:
        raise UserError(f"--square must be from 1mm to 1m, not {square}. Check its unit.")
    share = None if marker is None else options.parse_length("--marker", marker) / square_m
    if share is not None and not 0.3 <= share <= 0.95:
        raise UserError(f"--marker must be 30% to 95% of the square's {square}, not {marker}.")

    from facewire.calibration.boards.board import Board, Markers
    from facewire.calibration.boards.markers import dictionary_name

    name = None if dictionary is None else dictionary_name(dictionary)
    return Board(int(parts[1]), int(parts[2]), square_m, Markers(name, share) if charuco else None)


def _print(board: "Board", path: Path, overwrite: bool) -> None:
    from facewire.calibration.boards.print import print_board

    if path.suffix.lower() not in (".pdf", ".png"):
        raise UserError(f"{path}: a board is written as PDF or PNG. End the name in .pdf or .png.")
    with claim(path, (), overwrite=overwrite).whole() as scratch:
        paper = print_board(board, scratch)
    print(
        f"Wrote {path}: a {board}, for {paper} paper.\n"
        "Print it at 100%, check its ruler, and fix it to something flat. Then calibrate with "
        f"--board {board.columns}x{board.rows} --square {board.square_m * 1000:g}mm.",
        file=sys.stderr,
    )


def _calibrate(job: CalibrateJob, board: "Board") -> None:
    with stop_on_signals() as stop:
        from facewire.calibration.session import run, summary

        try:
            calibration = run.calibrate(job, board, stop)
        except StoppedError:
            print(f"{stop.cause} {job.out.path} was not written.", file=sys.stderr)
            raise typer.Exit(1) from None
    print(
        *summary.view_table(calibration),
        *summary.summary(calibration),
        *(f"Warning: {warning}" for warning in calibration.warnings),
        f"Wrote {job.out.path} and {job.report.path}.",
        sep="\n",
        file=sys.stderr,
    )
