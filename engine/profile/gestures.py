"""Adds taught gestures to a profile, and takes them out."""

from dataclasses import replace

from facewire.core.errors import UserError
from facewire.core.spelling import match, suggestion
from facewire.engine.gestures.taught import Taught
from facewire.engine.profile.profile import Profile


def with_gesture(profile: Profile, name: str, gesture: Taught) -> Profile:
    """It replaces one of the same name, however that is spelt."""
    name = match(name, profile.gestures) or name
    return replace(profile, gestures={**profile.gestures, name: gesture})


def without_gesture(profile: Profile, name: str) -> Profile:
    if not (known := match(name, profile.gestures)):
        advice = suggestion(name, profile.gestures, "`--gestures` lists them.")
        raise UserError(f"The profile has no taught gesture called {name!r}. {advice}")
    return replace(profile, gestures={n: g for n, g in profile.gestures.items() if n != known})
