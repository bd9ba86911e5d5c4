"""`facewire.Gestures`."""

import os
from collections.abc import Iterable

import numpy as np

from facewire.api.arguments import PathLike
from facewire.api.face import Face
from facewire.core.errors import UserError
from facewire.engine.gestures.recogniser import GestureEvent, Recogniser, known_gesture
from facewire.engine.gestures.taught import check_name, too_alike
from facewire.engine.gestures.teaching import find_gesture
from facewire.engine.profile.file import load_profile, update_profile
from facewire.engine.profile.folder import existing_profile, make_folder_for, profile_path
from facewire.engine.profile.profile import Profile


class Gestures:
    """Turns faces into gesture events.

    profile: a profile's name or path, whose taught gestures join the built-in ones.
    """

    def __init__(self, profile: PathLike | None = None) -> None:
        stored = (
            Profile() if profile is None else load_profile(existing_profile(os.fspath(profile)))
        )
        self._recogniser = Recogniser(stored.gestures)
        self._learnt: set[str] = set()
        self._person = 0

    @property
    def values(self) -> dict[str, float]:
        """Every gesture's strength in the latest frame, from 0 to 1."""
        return dict(self._recogniser.values)

    @property
    def active(self) -> frozenset[str]:
        """The gestures that have started and not yet ended."""
        triggers = self._recogniser.triggers
        return frozenset(name for name, trigger in triggers.items() if trigger.began is not None)

    def update(self, face: Face) -> list[GestureEvent]:
        """The events of the next frame. Pass frames without a face too: they end every gesture."""
        ended = self.release() if face.person != self._person else []
        self._person = face.person
        return ended + self._recogniser.step(face.time, face._state.fit)

    def release(self) -> list[GestureEvent]:
        """End every active gesture. Call it when the frames stop."""
        return self._recogniser.release()

    def tune(
        self,
        name: str,
        *,
        on: float | None = None,
        off: float | None = None,
        hold: float | None = None,
        pause: float | None = None,
    ) -> None:
        """Change when a gesture fires.

        It starts once its value has been `on` or more for `hold` seconds, ends below `off`, and
        cannot start again for `pause` seconds. `off` follows `on` unless it is given.
        """
        triggers = self._recogniser.triggers
        trigger = triggers[known_gesture(name, triggers)]
        trigger.timing = trigger.timing.changed(on, off, hold, pause)

    def teach(self, name: str, faces: Iterable[Face]) -> list[str]:
        """Learn a gesture from frames in which it is made about three times, with rests between.

        Returns the names of the gestures that are too like it.
        """
        check_name(name)
        seen = [(face.time, fit.actions) for face in faces if (fit := face._state.fit)]
        shown = find_gesture(np.array([t for t, _ in seen]), np.array([a for _, a in seen]))
        if shown is None:
            raise UserError(
                f"No movement is repeated in these {len(seen)} faces, so {name} was not learnt. "
                "Make it three times for a second each, and relax between them."
            )
        name = self._recogniser.learn(name, shown.gesture)
        self._learnt.add(name)
        return too_alike(name, self._recogniser.taught)

    def save(self, profile: PathLike) -> None:
        """Add the gestures that `teach` has learnt to a profile, which is made if need be."""

        def add(stored: Profile) -> Profile:
            for name in sorted(self._learnt):
                stored = stored.with_gesture(name, self._recogniser.taught[name])
            return stored

        path = profile_path(os.fspath(profile))
        make_folder_for(path)
        update_profile(path, add)
