"""From the user's sources to a calibration file and its report."""

from functools import cache, partial
from threading import Event

from facewire.calibration.boards.board import Board
from facewire.calibration.boards.finder import BoardFinder
from facewire.calibration.camera import Camera, Size
from facewire.calibration.formats.read import read_calibration, read_cameras
from facewire.calibration.formats.write import write_rig
from facewire.calibration.session.collect import CollectedViews, from_stills, from_video
from facewire.calibration.session.guidance import Guidance
from facewire.calibration.session.job import CalibrateJob
from facewire.calibration.session.live import from_live
from facewire.calibration.session.report import draw_report
from facewire.calibration.session.stills import list_stills
from facewire.calibration.solving.solve import solve
from facewire.calibration.solving.views import BoardView, Calibration
from facewire.capture.sources.open import open_source
from facewire.capture.sources.source import Source
from facewire.capture.sources.stereo import SideBySide, open_pair
from facewire.core.errors import StoppedError, UserError


def calibrate(job: CalibrateJob, board: Board, stop: Event) -> Calibration:
    """`stop` makes do with a camera's views so far. With files it raises StoppedError."""
    run = _Run(job, board, stop)
    calibration = run.calibrate()
    with job.out.whole(live=run.live) as scratch:
        write_rig(calibration.rig, scratch, calibration.covariance)
    with job.report.whole(live=run.live) as scratch:
        draw_report(calibration).save(scratch, "PNG")
    return calibration


class _Run:
    def __init__(self, job: CalibrateJob, board: Board, stop: Event) -> None:
        self._job, self._stop = job, stop
        self.live = False
        self._finder = BoardFinder(board)
        self._lenses = cache(self._read_lenses)  # reading prints notices

    def calibrate(self) -> Calibration:
        collected = self._collect()
        if not collected.views:
            first, *others = self._job.sources
            where = f"{first} and the rest" if len(others) > 1 else " or ".join([first, *others])
            advice = self._finder.hint or (
                "Check --board: it counts a chessboard's inner corners, or a ChArUco board's "
                "squares. Show the board large, sharp, whole and not mirrored."
            )
            raise UserError(f"No {self._finder.board} was found in {where}.\n{advice}")
        return self._solve(collected.sizes, collected.views)

    def _collect(self) -> CollectedViews:
        job, finder, stop = self._job, self._finder, self._stop
        shots = list_stills(job.sources)
        given = len(shots[0]) if shots else len(job.sources)
        if job.side_by_side and given == 2:
            raise UserError("--side-by-side takes one source, which holds both views.")
        if job.intrinsics:
            _check_intrinsics(job, given + job.side_by_side)
        if shots:
            collected = from_stills(shots, finder, job.side_by_side, stop)
        else:
            with _open(job) as source:
                self.live = source.live
                if source.live:
                    return from_live(source, finder, self._guidance, job, stop)
                collected = from_video(source, finder, job.seconds, stop)
        if stop.is_set():
            raise StoppedError
        return collected

    def _guidance(self, sizes: list[Size]) -> Guidance:
        known = bool(self._lenses(tuple(sizes)))
        return Guidance(sizes, partial(self._solve, sizes), lenses_known=known)

    def _solve(self, sizes: list[Size], views: list[BoardView]) -> Calibration:
        # A camera that saw no board has no size to fit a lens to, and the solver will name it.
        all_saw = len({camera for view in views for camera in view.cameras}) == len(sizes)
        lenses = self._lenses(tuple(sizes)) if all_saw else ()
        return solve(views, self._finder.board, sizes, fisheye=self._job.fisheye, lenses=lenses)

    def _read_lenses(self, sizes: tuple[Size, ...]) -> tuple[Camera, ...]:
        return read_cameras(self._job.intrinsics, sizes) if self._job.intrinsics else ()


def _check_intrinsics(job: CalibrateJob, cameras: int) -> None:
    if cameras == 1:
        raise UserError(
            "--intrinsics keeps the lenses, which leaves nothing to solve for one camera. "
            "Give a second source, or leave it out."
        )
    known = read_calibration(job.intrinsics)
    if len(known.stored) == 1:
        raise UserError(f"{known.name} holds one lens. Give the second with another --intrinsics.")


def _open(job: CalibrateJob) -> Source:
    openers = [partial(open_source, spec, size=job.size, fps=job.fps) for spec in job.sources]
    if len(openers) == 2:
        return open_pair(openers[0], openers[1])
    return SideBySide(openers[0]()) if job.side_by_side else openers[0]()
