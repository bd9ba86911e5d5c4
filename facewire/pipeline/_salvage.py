"""Makes one video of the pieces that render processes wrote before they were killed."""

from contextlib import suppress
from pathlib import Path

from facewire._errors import UserError


class Salvage:
    def __init__(self, video: Path | None) -> None:
        self._video = video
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

    def join(self, finished: Path | None) -> Path | None:
        """The whole video, if there were pieces. `finished` is what the last process wrote."""
        if self._video is None or not self._pieces:
            return None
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
