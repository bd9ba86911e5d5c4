"""The model, the detector and what is derived from them, each made once and on first use."""

from functools import cached_property
from pathlib import Path

from facewire.capture.following.face_finder import FaceFinder
from facewire.core.arrays import Floats
from facewire.engine.model.dictionary import Dictionary
from facewire.engine.model.face_model import Response
from facewire.engine.model.file import load_model
from facewire.offline.animate.binding import SurfaceBinding, bind_landmarks
from facewire.offline.animate.prototypes import dictionary_of


class ModelResources:
    def __init__(self, model: Path, landmarker: Path | None = None) -> None:
        self.model = load_model(model)
        self.head = self.model.head
        self._landmarker = landmarker

    @cached_property
    def finder(self) -> FaceFinder:
        return FaceFinder(self._landmarker)

    @cached_property
    def response(self) -> Response:
        return self.model.response(self.finder.detector)

    @cached_property
    def at_landmarks(self) -> SurfaceBinding:
        """Samples a field on the head's vertices at the 478 landmarks."""
        return bind_landmarks(self.head, self.response)

    @cached_property
    def action_offsets(self) -> Floats:
        """(52, 478, 3) how each action moves the landmarks."""
        return self.at_landmarks(self.head.actions)

    @cached_property
    def dictionary(self) -> Dictionary:
        return dictionary_of(self.model)

    def close(self) -> None:
        if "finder" in vars(self):
            self.finder.close()
