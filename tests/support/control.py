"""A desktop that only takes notes, and faces to drive it with."""

import math

import numpy as np
import tomlkit

from facewire.control.controller import Controller
from facewire.control.outputs import Printer
from facewire.control.reading import parse_map
from facewire.core.geometry import rotation_from_angles
from facewire.engine.gestures.builtin import BUILTIN
from facewire.engine.gestures.recogniser import Recogniser
from support.messages import make_fit, make_state


class Notes(Printer):
    def __init__(self):
        super().__init__()
        self.said = []

    def say(self, text):
        if not text.startswith("pointer"):
            self.said.append(text)


class Script:
    """Face states, one after another."""

    def __init__(self, fps=30, camera=(0, 0)):
        self.states, self.fps = [], fps
        self._camera = rotation_from_angles(*np.radians(camera), 0) @ np.diag([1.0, -1, -1])
        self._angles = np.zeros(2)

    def add(self, seconds, to=None, face=True, **actions):
        """`to` is the yaw and pitch, in degrees, that the head turns to meanwhile."""
        count, start = round(seconds * self.fps), self._angles
        for step in range(1, count + 1):
            if to is not None:
                self._angles = start + (to - start) * (1 - math.cos(math.pi * step / count)) / 2
            rotation = self._camera @ rotation_from_angles(*np.radians(self._angles), 0)
            fit = make_fit(actions, rotation=rotation) if face else None
            frame = len(self.states)
            self.states.append(make_state(frame, fit, time=frame / self.fps))
        return self


class Rig(Script):
    """A controller that is given each state as it is added."""

    def __init__(self, mapping, **settings):
        super().__init__(**settings)
        recogniser = Recogniser({})
        if isinstance(mapping, str):
            mapping = parse_map(tomlkit.parse(mapping).unwrap(), BUILTIN)
        self.desktop, self.events, self.places = Notes(), [], []
        self.said = self.desktop.said
        self.controller = Controller(
            mapping, recogniser, self.desktop, self.desktop, self.events.append, self.said.append
        )

    def add(self, *arguments, **actions):
        done = len(self.states)
        super().add(*arguments, **actions)
        return self.play(self.states[done:])

    def play(self, states):
        for state in states:
            self.controller.step(state)
            self.places.append(complex(*self.desktop.place()))
        return self
