"""The model, and what is worked out from it once for all the faces of a job."""

from functools import cached_property
from pathlib import Path

from facewire.capture.following.face_finder import FaceFinder
from facewire.core.arrays import Floats
from facewire.engine.model.dictionary import Dictionary
from facewire.engine.model.face_model import Response
from facewire.engine.model.file import load_model
from facewire.offline.animate.binding import Binding, bind_landmarks
from facewire.offline.animate.prototypes import dictionary_of


class Kit:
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
    def at_landmarks(self) -> Binding:
        return bind_landmarks(self.head, self.response)

    @cached_property
    def movement(self) -> Floats:
        """(52, 478, 3) how each action moves the landmarks."""
        return self.at_landmarks(self.head.actions)

    @cached_property
    def dictionary(self) -> Dictionary:
        return dictionary_of(self.model)

    def close(self) -> None:
        if "finder" in vars(self):
            self.finder.close()
