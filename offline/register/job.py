"""One recording to register, and how. A job can be sent to another machine."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path

from facewire import __version__
from facewire.core.errors import UserError
from facewire.core.files import BUILTIN_MODEL
from facewire.live.jobs import CaptureJob, EngineJob
from facewire.offline.output_folder import OutputFolder

MAX_MESH_FILES = 2000  # unless more are asked for; 350 MB of the built-in head
DEFAULT_STEPS = 50  # of the aligned sequence: about one a frame for a two-second expression


class NobodyError(UserError):
    """The recording shows fewer people than were allowed for."""


@dataclass(frozen=True, slots=True, kw_only=True)
class RecordingFiles:
    name: str  # with "/" between folders; among many, it is also where the results go
    kind: str  # "video", "take", "stereo", "images", "photos" or "scans"
    files: tuple[Path, ...]  # everything that is read, but for `partners`
    partners: tuple[Path, ...] = ()  # for pairs of photos, the second camera's of each file
    sources: tuple[str, ...] = ()  # as SOURCEs, one for each camera; none for photos and scans
    rig: tuple[Path, ...] = ()  # a calibration that lies beside a pair
    loose: tuple[Path, ...] = ()  # pictures and materials beside scans, under other names


@dataclass(frozen=True, slots=True, kw_only=True)
class Choices:
    meshes: str = "ply"  # or "obj", "none"
    every: int | None = None  # frames from one mesh file to the next
    texture_size: int | None = None  # 0 for no textures; None for what suits the source
    drift: str = "aam"
    steps: int = DEFAULT_STEPS  # of the sequence aligned by arc length
    fps: float | None = None  # of scans and images


@dataclass(frozen=True, slots=True, kw_only=True)
class RegisterJob:
    recording: RecordingFiles
    out: Path
    capture: CaptureJob  # its sources are the recording's to give
    engine: EngineJob
    choices: Choices
    overwrite: bool = False
    place: int = 0  # of the person, among `capture.people`

    @property
    def folder(self) -> OutputFolder:
        sources = tuple(dict.fromkeys([*self.recording.files[:1], *self.recording.files[-1:]]))
        return OutputFolder(path=self.out, sources=sources, overwrite=self.overwrite)

    def fingerprint(self) -> str:
        """It changes with any input's size or time of change, with any option, and with facewire.

        It does not change when inputs are moved.
        """
        engine, capture, recording = self.engine, self.capture, self.recording
        files = [*recording.files, *recording.partners, *recording.loose, *_companions(recording)]
        stamps = [_stamp(path) for path in files]
        # These are small, and are often saved again unchanged.
        settings = [engine.model, *(engine.rig or recording.rig), capture.landmarker]
        settings.append(Path(engine.profile) if engine.profile else None)
        contents = [_digest(path) for path in settings if path]
        options = (
            replace(engine, model=Path(), rig=(), profile=None),
            replace(capture, landmarker=None),
            self.choices,
            self.place,
        )
        text = ascii((__version__, recording.kind, stamps, contents, options))
        return hashlib.sha256(text.encode()).hexdigest()

    def portable(self) -> "RegisterJob":
        """For a worker, which has its own current folder and its own copy of facewire."""
        recording, engine, landmarker = self.recording, self.engine, self.capture.landmarker
        return replace(
            self,
            out=self.out.absolute(),
            recording=replace(
                recording,
                files=tuple(path.absolute() for path in recording.files),
                partners=tuple(path.absolute() for path in recording.partners),
                sources=tuple(str(Path(source).absolute()) for source in recording.sources),
                rig=tuple(path.absolute() for path in recording.rig),
                loose=tuple(path.absolute() for path in recording.loose),
            ),
            capture=replace(self.capture, landmarker=landmarker and landmarker.absolute()),
            engine=replace(
                engine,
                model=Path() if engine.model == BUILTIN_MODEL else engine.model.absolute(),
                rig=tuple(path.absolute() for path in engine.rig),
                profile=engine.profile and str(Path(engine.profile).absolute()),
            ),
        )

    def localised(self) -> "RegisterJob":
        """Undoes what `portable` did to the built-in model."""
        if self.engine.model != Path():
            return self
        return replace(self, engine=replace(self.engine, model=BUILTIN_MODEL))


def _companions(recording: RecordingFiles) -> list[Path]:
    """The textures, materials and landmarks that scans keep under their own names."""
    if recording.kind != "scans":
        return []
    suffixes = (".mtl", ".jpg", ".jpeg", ".png", ".bmp", ".bin", ".bnd")
    paths = (path.with_suffix(suffix) for path in recording.files for suffix in suffixes)
    return [path for path in paths if _stamp(path)]


def _stamp(path: Path) -> tuple[str, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return path.name, status.st_size, status.st_mtime_ns


def _digest(path: Path) -> str:
    digest = hashlib.sha256()
    try:
        for part in sorted(path.iterdir()) if path.is_dir() else [path]:  # COLMAP's is a folder
            if part.is_file():
                with part.open("rb") as file:
                    while block := file.read(1 << 20):
                        digest.update(block)
    except OSError:  # the fit will say so
        return ""
    return digest.hexdigest()
