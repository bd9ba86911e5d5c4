"""Writes a profile, after checking that it can be and backing it up."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from facewire.core.errors import UserError
from facewire.core.files import unwritable, whole_file
from facewire.core.outputs import unused_name
from facewire.core.text import read_text
from facewire.engine.profile.attempts import ActionSeries
from facewire.engine.profile.file import load_profile, update_profile
from facewire.engine.profile.folder import make_folder_for
from facewire.engine.profile.learning import Spans, learn
from facewire.engine.profile.profile import Profile
from facewire.engine.profile.steps import Step
from facewire.engine.tracking.state import FacePrior
from facewire.live.profile.report import describe


def check_writable(path: Path) -> None:
    """Refuse a path that cannot be written before the person has sat through the prompts."""
    make_folder_for(path)
    try:
        if path.exists():
            read_text(path, "a profile")  # its comments are written back, so they count too
            load_profile(path)
    except OSError as error:
        raise unwritable(path, error) from error
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise UserError(f"Cannot write {path}. Choose a folder that exists and is yours.")


def save_learnt(
    path: Path,
    seen: tuple[ActionSeries, FacePrior],
    steps: Sequence[Step],
    spans: Spans,
    source: str,
    eye_span_m: float | None = None,
) -> str:
    """Add what the steps showed to the profile, and return a report of it."""
    learnt = learn(load_profile(path) if path.exists() else Profile(), *seen, spans)
    if not learnt.found:
        raise UserError(
            f"None of the steps was seen in {source}, so {path} was not written. "
            "Face the camera in good light, and hold each expression for a second."
        )
    back_up(path)
    update_profile(
        path,
        lambda stored: replace(
            learn(stored, *seen, spans).profile, eye_span_m=eye_span_m or stored.eye_span_m
        ),
    )
    report = describe(learnt, steps, spans)
    if eye_span_m:
        report += f"\nThe eyes' outer corners are {1000 * eye_span_m:.0f} mm apart."
    return report


def back_up(path: Path) -> None:
    """Copy to NAME.toml.bak. A session cannot be repeated, so an earlier backup gets a number."""
    backup = path.with_name(f"{path.name}.bak")
    try:
        if not path.exists() or (backup.is_file() and backup.read_bytes() == path.read_bytes()):
            return
        if os.path.lexists(backup):
            backup.rename(unused_name(backup))
        with whole_file(backup, private=True) as scratch:
            scratch.write_bytes(path.read_bytes())
    except OSError as error:
        raise UserError(f"Cannot write {backup}: {error.strerror}. Move it away.") from error
