"""Applies a profile to a tracker, and applies and saves the window's `Tune` commands."""

from dataclasses import replace
from pathlib import Path

from facewire.core.actions import ACTION_INDEX
from facewire.core.arrays import Floats
from facewire.engine.profile.adjust import Adjuster
from facewire.engine.profile.profile import Profile
from facewire.engine.tracking.state import FacePrior
from facewire.engine.tracking.tracker import FaceTracker
from facewire.wire.messages import Tune


def apply_profile(tracker: FaceTracker, profile: Profile) -> None:
    """Set a tracker up for this person, before its first frame."""
    _tune(tracker, profile)
    if profile.prior:
        tracker.set_prior(profile.prior)


def _tune(tracker: FaceTracker, profile: Profile) -> None:
    tracker.adjust = Adjuster(profile)
    tracker.smoothing = profile.tuning[:, 2].astype("f4")


class Tuner:
    """Without a profile's name, changes last for as long as the tracker does."""

    def __init__(self, tracker: FaceTracker, name: str | None) -> None:
        self.path: Path | None = None
        self._tracker = tracker
        self._profile = Profile()
        self._unsaved: set[tuple[int, int]] = set()
        self._unsaved_prior: tuple[FacePrior, str] | None = None
        if name is not None:  # most runs need no TOML reader
            from facewire.engine.profile.file import load_profile
            from facewire.engine.profile.folder import existing_profile

            self.path = existing_profile(name)
            self._profile = load_profile(self.path)
            apply_profile(tracker, self._profile)

    @property
    def tuning(self) -> Floats:
        return self._profile.tuning.copy()

    def tune(self, command: Tune) -> None:
        action, tuning = ACTION_INDEX[command.action], self._profile.tuning
        for column, value in enumerate((command.gain, command.dead_zone, command.smoothing)):
            if tuning[action, column] != value:
                tuning[action, column] = value
                self._unsaved.add((action, column))
        _tune(self._tracker, self._profile)

    def keep(self, prior: FacePrior, profile: str) -> None:
        """Let the next `save` write this resting face to a profile, which is made if need be."""
        self._unsaved_prior = prior, profile

    def save(self) -> None:
        """Write the changed settings alone, since the file may have been edited meanwhile."""
        self._save_prior()
        if not (self.path and self._unsaved):
            return
        from facewire.engine.profile.file import update_profile

        def change(stored: Profile) -> Profile:
            tuning = stored.tuning.copy()
            for cell in self._unsaved:
                tuning[cell] = self._profile.tuning[cell]
            return replace(stored, tuning=tuning)

        update_profile(self.path, change)
        self._unsaved.clear()

    def _save_prior(self) -> None:
        if self._unsaved_prior:
            from facewire.engine.profile.file import update_profile
            from facewire.engine.profile.folder import make_folder_for, profile_path

            (prior, name), self._unsaved_prior = self._unsaved_prior, None
            make_folder_for(path := profile_path(name))
            update_profile(path, lambda stored: replace(stored, prior=prior))
