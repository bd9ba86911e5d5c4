"""Checks the arguments that several public functions share, and turns them into jobs."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

from facewire.core.errors import UserError
from facewire.core.files import BUILTIN_MODEL
from facewire.core.paths import expand_home
from facewire.live.jobs import FOV_LIMITS_DEG, EngineJob
from facewire.wire.limits import MAX_PEOPLE

PathLike: TypeAlias = str | os.PathLike[str]


def model_path(model: PathLike | None) -> Path:
    return BUILTIN_MODEL if model is None else expand_home(model)


def check_range(name: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise UserError(f"{name} must be from {low:g} to {high:g}, not {value:g}.")


def engine_job(
    profile: PathLike | None,
    rig: PathLike | Sequence[PathLike] | None,
    baseline: float | None,
    fov_deg: float | None,
    model: PathLike | None,
) -> EngineJob:
    files = [rig] if isinstance(rig, str | os.PathLike) else rig or []
    check_range("fov_deg", fov_deg, *FOV_LIMITS_DEG)
    check_range("baseline, in metres,", baseline, 0.001, 100)
    if files and fov_deg is not None:
        raise UserError("The rig already gives the lens. Leave out fov_deg.")
    if baseline is not None and not files:
        raise UserError("baseline corrects the unit of a calibration. Name one as rig.")
    return EngineJob(
        model=model_path(model),
        fov_deg=fov_deg,
        rig=tuple(map(expand_home, files)),
        baseline_m=baseline,
        profile=None if profile is None else os.fspath(profile),
    )


def check_people(people: int, profile: PathLike | None, *, stereo: bool = False) -> None:
    if people not in range(1, MAX_PEOPLE + 1):
        raise UserError(f"people must be a whole number from 1 to {MAX_PEOPLE}, not {people!r}.")
    if people > 1 and profile is not None:
        raise UserError("A profile is one person's. Leave out profile or people.")
    if people > 1 and stereo:
        raise UserError("A stereo pair follows one person. Give one camera for several people.")


def require_rig(job: EngineJob) -> None:
    if not job.rig:
        raise UserError(
            "Two views need their calibration. Name it as rig, "
            "or make one with `facewire calibrate`."
        )
