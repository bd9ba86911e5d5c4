"""A profile in use by a tracker, and the changes that are made to it meanwhile."""

from dataclasses import replace
from pathlib import Path

from facewire._actions import ACTION_INDEX
from facewire._arrays import Floats
from facewire.engine.profile._adjust import Adjuster
from facewire.engine.profile._profile import Profile
from facewire.engine.tracking._tracker import Tracker
from facewire.wire._messages import Tune


def wear(tracker: Tracker, profile: Profile) -> None:
    """Set a tracker up for this person, before its first frame."""
    _tune(tracker, profile)
    if profile.likeness:
        tracker.recall(profile.likeness)


def _tune(tracker: Tracker, profile: Profile) -> None:
    tracker.adjust = Adjuster(profile)
    tracker.smoothing = profile.tuning[:, 2].astype("f4")


class Tuner:
    """Without a profile's name, changes last for as long as the tracker does."""

    def __init__(self, tracker: Tracker, name: str | None) -> None:
        self.path: Path | None = None
        self._tracker = tracker
        self._profile = Profile()
        self._unsaved: set[tuple[int, int]] = set()
        if name is not None:  # most runs need no TOML reader
            from facewire.engine.profile._file import load_profile
            from facewire.engine.profile._folder import existing_profile

            self.path = existing_profile(name)
            self._profile = load_profile(self.path)
            wear(tracker, self._profile)

    @property
    def tuning(self) -> Floats:
        return self._profile.tuning.copy()

    def tune(self, wish: Tune) -> None:
        action, tuning = ACTION_INDEX[wish.action], self._profile.tuning
        for column, value in enumerate((wish.gain, wish.dead_zone, wish.smoothing)):
            if tuning[action, column] != value:
                tuning[action, column] = value
                self._unsaved.add((action, column))
        _tune(self._tracker, self._profile)

    def save(self) -> None:
        """Write the changed settings alone, since the file may have been edited meanwhile."""
        if not (self.path and self._unsaved):
            return
        from facewire.engine.profile._file import update_profile

        def change(stored: Profile) -> Profile:
            tuning = stored.tuning.copy()
            for cell in self._unsaved:
                tuning[cell] = self._profile.tuning[cell]
            return replace(stored, tuning=tuning)

        update_profile(self.path, change)
        self._unsaved.clear()
