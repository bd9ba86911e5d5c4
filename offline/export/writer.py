"""What the user asks for, and the interface that each format implements."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from facewire.core.files import BUILTIN_AVATAR, BUILTIN_MODEL
from facewire.core.outputs import Output
from facewire.live.jobs import DEFAULT_SIZE
from facewire.live.performance import Performance
from facewire.offline.output_folder import OutputFolder
from facewire.render.app.settings import View

Advance = Callable[[int], None]  # takes the number of frames done; raises if the user has stopped


@dataclass(frozen=True, slots=True, kw_only=True)
class ExportJob:
    out: Output | OutputFolder  # a folder for a mesh sequence
    format: str  # a name in FORMATS
    avatar: Path = BUILTIN_AVATAR
    mapping: Path | None = None
    background: str | None = None  # of a video, as `--background` takes it
    model: Path = BUILTIN_MODEL
    size: tuple[int, int] = DEFAULT_SIZE
    view: View = field(default_factory=View)
    mirror: bool = False
    posed: bool = False  # meshes stand before the camera, not in the head frame
    mute: bool = False  # a video gets no sound
    key_error: float = 0.0  # by which an animation may miss a weight, to spare keys


class FormatWriter(ABC):
    """One format. `__init__` loads and checks what it needs, before a long video is tracked."""

    needs_a_face = True

    def __init__(self, job: ExportJob) -> None:
        self.job = job

    @abstractmethod
    def write(self, path: Path, performance: Performance, advance: Advance) -> None:
        """Fill the scratch file or folder `path`. Some frame has a face, if it needs one."""
