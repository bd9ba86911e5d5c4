"""Switches expressions by keys and by gestures. It has no sockets and no clock."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress

from facewire.core.chords import Chord, parse_chord
from facewire.core.errors import UserError
from facewire.engine.gestures.recogniser import Recogniser
from facewire.engine.gestures.taught import Taught
from facewire.engine.profile.file import load_profile
from facewire.engine.profile.folder import existing_profile
from facewire.render.app.model import AppModel
from facewire.wire.messages import FaceState

_ECHO_S = 0.5  # within which the window and the system report one and the same press
_INVOLUNTARY = ("blink",)


class Triggers:
    def __init__(self, model: AppModel) -> None:
        self._model = model
        self._pressed: dict[Chord, tuple[float, bool]] = {}  # when, and whether in the window
        self._chords: tuple[object, dict[str, Chord]] = None, {}  # with what they were made from
        self.learn_from(None)

    def learn_from(self, profile: str | None) -> None:
        """Use a profile's gestures besides the built-in ones."""
        taught: Mapping[str, Taught] = {}
        with suppress(UserError):  # which the engine reports
            taught = load_profile(existing_profile(profile)).gestures if profile else {}
        self._recogniser, self._person = Recogniser(taught), 0
        self._model.gestures = tuple(g for g in self._recogniser.triggers if g not in _INVOLUNTARY)
        self._model.held.clear()

    @property
    def chords(self) -> dict[str, Chord]:
        """By expression."""
        model = self._model
        if self._chords[0] != (source := (model.expressions, model.settings.triggers)):
            self._chords = source, dict(self._parsed())
        return self._chords[1]

    def key(self, chord: Chord, now: float, *, down: bool, in_window: bool) -> None:
        if down:
            at, was_in_window = self._pressed.get(chord, (-math.inf, in_window))
            if self._model.key_wanted or (in_window != was_in_window and now - at < _ECHO_S):
                return
            self._pressed[chord] = now, in_window
        for name, own in self.chords.items():
            if own == chord:
                self._fire(name, starts=down)

    def face(self, state: FaceState) -> None:
        model = self._model
        gestures = {name: model.trigger(name).gesture for name in model.expressions}
        if not any(gestures.values()):
            return
        events = self._recogniser.release() if state.person != self._person else []
        self._person = state.person
        for event in (*events, *self._recogniser.step(state.time, state.fit)):
            for name, gesture in gestures.items():
                if gesture == event.name:
                    self._fire(name, starts=event.kind == "start")

    def _fire(self, name: str, *, starts: bool) -> None:
        if not starts:
            self._model.held.discard(name)
        elif self._model.trigger(name).hold:
            self._model.held.add(name)
        else:
            self._model.switch(name)

    def _parsed(self) -> Iterator[tuple[str, Chord]]:
        for name in self._model.expressions:
            if key := self._model.trigger(name).key:
                yield name, parse_chord(key)
