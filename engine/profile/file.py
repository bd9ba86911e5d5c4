"""A profile's TOML file. Saving rewrites only the values that changed, so comments survive."""

import base64
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats
from facewire.core.files import whole_file
from facewire.core.spelling import match
from facewire.core.text import read_text
from facewire.core.toml import located, parse_toml
from facewire.engine.profile.parsing import VERSION, parse_profile
from facewire.engine.profile.profile import Profile
from facewire.wire.messages import SETTINGS

_EMPTY = f"""\
# A facewire profile. Use it with --profile.
version = {VERSION}

[tuning]
# Yours to edit, here or in the window. A name without Left or Right sets both sides.
#   gain       0 to 5, usually 1     multiplies the action; 0 turns it off
#   dead_zone  0 to 0.9, usually 0   weaker movements count as none
#   smoothing  0 to 10, usually 1    0 is none, and more is steadier
# mouthSmile = {{ gain = 1.2, dead_zone = 0.05, smoothing = 2 }}

[ranges]
# Learnt: what each action reads at your full strength, which then counts as 1.

[shapes]
# Learnt: what else seems to move when you make an action, which is then taken out.

[face]
# Learnt: your head's shape and your resting face's landmarks. Do not edit these.
"""


def load_profile(path: Path) -> Profile:
    return _parse(path, read_text(path, "a profile", strict=False))[1]


def update_profile(path: Path, change: Callable[[Profile], Profile]) -> None:
    """Apply `change` to the file as it is now, or to an empty profile if there is none."""
    path = Path(os.path.realpath(path))  # a link stays a link
    text = read_text(path, "a profile") if path.exists() else _EMPTY
    document, before = _parse(path, text)
    _write_changes(document, before, change(before))
    written = tomlkit.dumps(document)
    _parse(path, written)  # never replace a file with one that cannot be read back
    with whole_file(path, private=not path.exists()) as scratch:  # it describes a face
        scratch.write_text(written, "utf-8", newline="\r\n" if "\r\n" in text else None)


def _parse(path: Path, text: str) -> tuple[tomlkit.TOMLDocument, Profile]:
    document = parse_toml(path, text, "jawOpen = { gain = 1.5, smoothing = 2 }", VERSION)
    with located(path):
        return document, parse_profile(document.unwrap())


def _write_changes(document: Any, before: Profile, after: Profile) -> None:
    for action, column in np.argwhere(before.tuning != after.tuning):
        keys = "tuning", ACTIONS[action], SETTINGS[column].name
        _set(document, keys, after.tuning[action, column])
    for action in np.flatnonzero(before.ranges != after.ranges):
        _set(document, ("ranges", ACTIONS[action]), after.ranges[action])
    for action, other in np.argwhere(before.shapes != after.shapes):
        keys = "shapes", ACTIONS[action], ACTIONS[other]
        _set(document, keys, after.shapes[action, other])
    if after.prior and after.prior is not before.prior:
        _set(document, ("face", "detector"), after.prior.detector)
        _set(document, ("face", "identity"), _pack(after.prior.identity))
        _set(document, ("face", "neutral"), _pack(after.prior.neutral))
    if after.eye_span_m and after.eye_span_m != before.eye_span_m:
        _set(document, ("face", "eye_span_mm"), round(1000 * after.eye_span_m, 1))
    for name in before.gestures:
        if after.gestures.get(name) is not before.gestures[name]:
            del document[match("gestures", document)][name]
    for name, gesture in after.gestures.items():
        if before.gestures.get(name) is not gesture:
            for part, weights in (("moves", gesture.moves), ("rest", gesture.rest)):
                for action in np.flatnonzero(weights):
                    _set(document, ("gestures", name, part, ACTIONS[action]), weights[action])


def _set(table: Any, keys: tuple[str, ...], value: object) -> None:
    """Set a nested value, under the user's own spelling of each key."""
    if isinstance(value, np.floating):
        value = round(float(value), 3)
    for depth, name in enumerate(keys[:-1]):
        key = match(name, table) or name
        if key not in table:
            table[key] = tomlkit.inline_table() if depth else tomlkit.table()
        table = table[key]
    table[match(keys[-1], table) or keys[-1]] = value


def _pack(numbers: Floats) -> object:
    text = base64.encodebytes(numbers.astype("<f4").tobytes()).decode()
    return tomlkit.string(text, multiline=True)
