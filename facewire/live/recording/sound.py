"""Where a take's sound comes from. It is read in the launcher, so no stage's restart breaks it."""

from collections.abc import Iterator
from typing import Protocol

from facewire.live.jobs import RecordJob
from facewire.takes.sound import SoundBlock
from facewire.wire.messages import FaceState, Landmarks


class SoundSource(Protocol):
    def until(self, frame: Landmarks | FaceState, end: float) -> Iterator[SoundBlock]:
        """The blocks not yet given that begin before `end`. `frame` is the latest."""

    def close(self) -> None: ...


class FileSound:
    def __init__(self, spec: str) -> None:
        from facewire.capture.sources.soundtrack import sound_of  # FFmpeg is large

        self._blocks = sound_of(spec)
        self._next = next(self._blocks, None)

    def until(self, frame: Landmarks | FaceState, end: float) -> Iterator[SoundBlock]:
        while self._next and self._next.time < end:
            yield self._next
            self._next = next(self._blocks, None)

    def close(self) -> None:
        self._blocks.close()


def open_sound(job: RecordJob) -> SoundSource | None:
    from facewire.capture.sources.kinds import source_kind

    if job.source is None or source_kind(job.source) in ("camera", "stream"):
        if job.microphone is None:
            return None
        from facewire.live.sound.microphone import Microphone

        return Microphone(job.microphone)
    # A voice gives a person away as a picture does.
    return FileSound(job.source) if job.video and not job.mute else None
