"""What every page is given to draw with."""

from collections.abc import Callable
from dataclasses import dataclass, field

from facewire.render.app.dialogs import FileDialogs
from facewire.render.app.model import AppModel
from facewire.render.app.widgets import Widgets
from facewire.render.window.controls import Control
from facewire.render.window.panel import PanelContent


@dataclass(slots=True, kw_only=True, eq=False)
class PageContext:
    ui: Widgets
    model: AppModel
    content: PanelContent
    dialogs: FileDialogs
    thumbnails: dict[str, int]  # OpenGL textures, by a look's name
    inset: Callable[[float, float], None]  # draws the camera's inset here, this wide and high
    pressed: list[Control] = field(default_factory=list)

    @property
    def locked(self) -> bool:
        """Whether restarting the camera would cut off a take or the guided steps."""
        return bool(self.content.readout.recording or self.content.readout.prompt)
