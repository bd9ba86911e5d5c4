"""Writes one take, from capture's `Landmarks` and `Packet` and the engine's `FaceState`."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from queue import SimpleQueue
from threading import Event

import zmq

from facewire.core.errors import UserError
from facewire.core.files import BUILTIN_MODEL
from facewire.core.outputs import Output
from facewire.core.text import counted
from facewire.live.jobs import RecordJob
from facewire.live.recording.sound import SoundSource, open_sound
from facewire.takes import format as take
from facewire.takes.timecode import utc_offset_s
from facewire.takes.writer import TakeWriter
from facewire.wire.endpoints import Endpoints
from facewire.wire.links import DEEP, Inbox
from facewire.wire.messages import End, FaceState, Landmarks, Message, Packet, Start

_POLL_S = 0.02  # under a frame, so that the queues stay short
_FLUSH_EVERY_S = 0.25  # with the sync to disk, a crash costs at most a second
_DRAIN_S = 1.0  # for frames that were on their way when the take was stopped

_Inboxes = dict[Inbox, Callable[[Message], None]]  # each with what takes its messages


def record_take(
    job: RecordJob,
    output: Output,
    endpoints: Endpoints,
    labels: SimpleQueue[str],
    stop: Event,
) -> str | None:
    """Until the source ends or `stop` is set. Returns what was written, if anything was."""
    assert endpoints.footage and endpoints.states
    with zmq.Context() as context, ExitStack() as stack:
        if sound := open_sound(job):  # first, so that it is there from the first frame
            stack.callback(sound.close)
        footage, states = (
            stack.enter_context(closing(Inbox(context, endpoint, depth=DEEP)))
            for endpoint in (endpoints.footage, endpoints.states)
        )
        session = _Session(job, output, sound)
        stack.callback(session.abandon)
        inboxes: _Inboxes = {footage: session.from_capture, states: session.from_engine}
        try:
            while inboxes and not stop.is_set():
                if not _receive(inboxes, session, labels):
                    stop.wait(_POLL_S)
            # What is on its way still belongs to the take, but a running source has no end.
            until, stopped_at = time.monotonic() + _DRAIN_S, time.time()
            while inboxes and _receive(inboxes, session, labels):
                if session.captured > stopped_at or time.monotonic() > until:
                    break
            return session.finish()
        except OSError as error:
            kept = f" Its first {session.flushed_s:.1f} s are kept." if session.flushed_s else ""
            advice = "Free some space, or choose another disk."
            if isinstance(error, PermissionError | FileExistsError):
                advice = "Close any program that has the file open, or choose another name."
            raise UserError(
                f"Cannot write {output.path}: {error.strerror}.{kept}\n{advice}"
            ) from error


def _receive(inboxes: _Inboxes, session: "_Session", labels: SimpleQueue[str]) -> bool:
    """False if nothing came. An inbox whose sender has ended is taken out."""
    received = False
    # States wait in their queue until capture has sent the take's first frame.
    for inbox, add in list(inboxes.items())[: 1 if session.first_frame is None else None]:
        while message := inbox.receive():
            received = True
            if isinstance(message, End):
                inbox.close()
                del inboxes[inbox]
                break
            add(message)
            if not isinstance(message, Packet):  # a frame at a time, so that the links stay level
                break
    while session.latest and not labels.empty():
        session.mark(labels.get())
    session.flush_if_due()
    return received


class _Session:
    """The file appears with the first frame, so a run that fails to start replaces nothing."""

    def __init__(self, job: RecordJob, output: Output, sound: SoundSource | None = None) -> None:
        self.first_frame: int | None = None
        self.latest: FaceState | None = None
        self.captured = self.flushed_s = 0.0
        self._job, self._output, self._sound = job, output, sound
        self._filmed: Landmarks | FaceState | None = None  # the latest frame from capture
        self._began = 0.0  # the time of the first
        self._file = ExitStack()
        self._start: Start | None = None
        self._writer: TakeWriter | None = None
        self._first: FaceState | None = None
        self._states = 0
        self._flush_at = 0.0

    def from_capture(self, message: Message) -> None:
        if isinstance(message, Start):
            self._start = self._start or message
        elif isinstance(message, Landmarks | FaceState) and self._start:
            if self._writer is None:
                self._writer = self._open(self._start, message)
                self.first_frame, self._began = message.frame, message.time
            if isinstance(message, Landmarks):  # a state comes again from the engine
                self._writer.write(message)
            self._filmed = message
            self._write_sound()
        elif isinstance(message, Packet) and self._writer:
            self._writer.write(message)

    def from_engine(self, message: Message) -> None:
        """A frame that left capture before the take began has no footage, and is left out."""
        if not (isinstance(message, FaceState) and self._writer and self.first_frame is not None):
            return
        if message.frame >= self.first_frame:
            self._writer.write(message)
            self._first, self.latest = self._first or message, message
            self._states, self.captured = self._states + 1, message.captured

    def mark(self, label: str) -> None:
        assert self._writer and self.latest
        self._writer.mark(take.Marker(self.latest.frame, self.latest.time, label), self.captured)

    def flush_if_due(self) -> None:
        if self._writer and (now := time.monotonic()) >= self._flush_at:
            self._flush_at = now + _FLUSH_EVERY_S
            self._writer.flush()
            self.flushed_s = self._seconds

    def finish(self) -> str | None:
        if self._writer is None:
            return None
        self._write_sound()  # a microphone's last blocks come after their frame
        self._writer.finish()
        self._file.close()
        frames = self.latest.frame - self._first.frame + 1 if self.latest and self._first else 0
        missing = f", {frames - self._states} dropped" * (frames > self._states)
        return f"{counted(frames, 'frame')} in {self._seconds:.1f} s{missing}"

    def abandon(self) -> None:
        if self._writer:
            self._writer.abandon()
        with suppress(UserError):  # whatever ended the take matters more
            self._file.close()

    @property
    def _seconds(self) -> float:
        return self.latest.time - self._first.time if self.latest and self._first else 0.0

    def _write_sound(self) -> None:
        if self._sound and self._writer and self._start and (frame := self._filmed):
            for block in self._sound.until(frame, frame.time + 1 / self._start.fps):
                if block.end > self._began:
                    self._writer.write_sound(block, frame)

    def _open(self, start: Start, first: Landmarks | FaceState) -> TakeWriter:
        engine = self._job.engine
        try:
            attachments, fingerprint = _attachments(self._job), take.fingerprint(engine.model)
        except OSError as error:
            raise UserError(f"Cannot read {error.filename}: {error.strerror}.") from error
        header = take.Header(
            source=start.name,
            fps=start.fps,
            cameras=self._job.cameras,
            live=start.live,
            stills=start.stills,
            video=self._job.video,
            model=take.BUILT_IN if engine.model == BUILTIN_MODEL else engine.model.name,
            model_sha256=fingerprint,
            profile=engine.profile and Path(engine.profile).name.removesuffix(".toml"),
            fov_deg=engine.fov_deg,
            baseline_m=engine.baseline_m,
            epoch=first.captured - first.time,
            utc_offset_s=utc_offset_s(first.captured) if start.live else None,
        )
        # It holds the camera's pictures and the person's profile.
        path = self._file.enter_context(self._output.growing(private=True))
        return TakeWriter(path, header, attachments)


def _attachments(job: RecordJob) -> dict[str, bytes]:
    """The user's own files, byte for byte."""
    files: dict[str, Path] = {}
    if job.engine.profile is not None:
        from facewire.engine.profile.folder import existing_profile

        files[take.PROFILE_FILE] = existing_profile(job.engine.profile)
    if job.engine.rig:
        from facewire.calibration.formats.read import calibration_files

        for number, (main, images) in enumerate(calibration_files(job.engine.rig)):
            folder = f"{take.RIG_FOLDER}/{number}"
            files[f"{folder}/{'cameras.txt' if images else 'calibration'}"] = main
            files |= {f"{folder}/images.txt": images} if images else {}
    return {name: path.read_bytes() for name, path in files.items()}
