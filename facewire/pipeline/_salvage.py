"""Makes one video of the pieces that render processes wrote before they died."""

from contextlib import suppress
from pathlib import Path

from facewire._errors import UserError


class Salvage:
    def __init__(self, video: Path | None) -> None:
        self._video = video
        self._before = self._stamp()
        self._began = 0.0
        self._pieces: list[tuple[Path, float]] = []  # each with the source's time at its start

    def began(self, time: float) -> None:
        """The present render process has written its first frame."""
        self._began = time

    def rescue(self, pid: int | None) -> None:
        """Take over the scratch file of `whole_file`, if this dead process left one."""
        if self._video is None:
            return
        with suppress(OSError):
            for scratch in self._video.resolve().parent.glob(f".*.{pid}.partial*"):
                if scratch.stat().st_size:
                    self._pieces.append((scratch, self._began))
                else:
                    scratch.unlink()

    def join(self) -> Path | None:
        """The whole video, if this run has made one."""
        # The file itself is asked, since a process can die between finishing it and saying so.
        finished = self._video if self._stamp() not in (None, self._before) else None
        if self._video is None or not self._pieces:
            return finished
        from facewire.render._splice import splice_videos

        try:
            written = splice_videos(
                [*self._pieces, *([(finished, self._began)] if finished else [])], self._video
            )
        except UserError as error:
            names = ", ".join(str(path) for path, _ in self._pieces)
            raise UserError(f"{error}\nThe earlier part of the video is in {names}.") from error
        for path, _ in self._pieces:
            path.unlink()
        return self._video if written else None

    def _stamp(self) -> tuple[int, int] | None:
        with suppress(OSError):
            if self._video:
                status = self._video.stat()
                return status.st_ino, status.st_mtime_ns
        return None
