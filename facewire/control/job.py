"""`facewire control` as the last stage under the launcher. It loads nothing heavy."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from facewire.live.jobs import OwnJob

USUAL_PROFILE = "control"  # that the set-up makes


@dataclass(frozen=True, slots=True, kw_only=True)
class ControlJob(OwnJob):
    name: ClassVar[str] = "control"
    entry: ClassVar[str] = "facewire.control.stage:run_control"

    map: Path
    profile: str | None = None
    panel: bool = False
    setup: bool = False  # begin with it
    live: bool = False  # the source is a camera or a stream, which is waited for whatever happens
    subscribe: str | None = None  # another run's endpoint, in place of an engine of its own
    seconds: float | None = None  # of that run
    arguments: tuple[str, ...] = ()  # with which `facewire-control` starts it so
