"""What `analyze` is asked to do."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from facewire.core.outputs import source_paths
from facewire.live.jobs import DEFAULT_FPS, EngineJob
from facewire.offline.output_folder import OutputFolder

MAX_MODES = 200  # each is a whole displacement field, so this bounds time and the file
DEFAULT_PLOTS = 8  # recordings drawn over time: more make the report slow and long

Kind = Literal["video", "stereo", "images", "photo", "take", "registered", "meshes"]


@dataclass(frozen=True, slots=True, kw_only=True)
class AnalyzeJob:
    inputs: tuple[str, ...]
    engine: EngineJob = field(default_factory=EngineJob)
    landmarker: Path | None = None
    fps: float = DEFAULT_FPS  # of images and meshes, which have no clock
    recogniser: Path | None = None
    basis: Path | None = None
    modes: int | None = None
    people: int = 1  # followed at once in each recording

    @property
    def reused(self) -> list[Path]:
        """The results of an earlier run that this one reads."""
        return [path for path in (self.recogniser, self.basis) if path]

    def folder(self, path: Path, inputs: Collection[Path], overwrite: bool) -> OutputFolder:
        sources = source_paths(self.inputs)
        return OutputFolder(path=path, sources=sources, inputs=inputs, overwrite=overwrite)


@dataclass(frozen=True, slots=True)
class Annotation:
    """What the user says that a recording, or a part of it, shows."""

    expression: str
    start: float | None = None  # seconds, on the recording's clock
    end: float | None = None
    frame: int | None = None  # or else one frame of a registered sequence


@dataclass(frozen=True, slots=True, kw_only=True)
class Item:
    """One recording to analyse, before it is opened."""

    name: str
    kind: Kind
    paths: tuple[Path, ...]  # a file, a folder, two views, or the meshes in order
    person: str = ""
    annotations: tuple[Annotation, ...] = ()
    manifest_row: str = ""  # where it was labelled; empty if the labels are from its path
    rig: tuple[Path, ...] = ()  # found beside a stereo pair
    problem: str | None = None  # why it cannot be read, where that is known already
