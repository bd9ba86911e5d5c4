"""Refuses an option that would have no effect."""

import logging
from collections.abc import Iterable

import typer

from facewire.core.errors import UserError
from facewire.live.jobs import CaptureJob

_log = logging.getLogger(__name__)


def refuse(context: typer.Context, names: Iterable[str], why: str) -> None:
    """Refuse those of these parameters that were given. `why` follows the name: "is for videos".

    A settings file serves runs of many kinds, so what comes from one gets only a warning.
    """
    by_name = {parameter.name: parameter for parameter in context.command.params}
    for name in names:
        shown = max(by_name[name].opts, key=len)
        shown = shown if shown.startswith("-") else shown.upper()
        origin = context.get_parameter_source(name)
        if is_typed(context, name):
            raise UserError(f"{shown} {why}. Leave it out.")
        if origin and origin.name == "DEFAULT_MAP" and context.params[name]:
            _log.warning("The setting %s %s, and has no effect here.", shown.lstrip("-"), why)


def refuse_others(context: typer.Context, used: Iterable[str], why: str) -> None:
    """Refuse every parameter but those that are `used`."""
    others = {parameter.name or "" for parameter in context.command.params} - set(used)
    refuse(context, sorted(others & context.params.keys()), why)


def refuse_for_source(
    context: typer.Context,
    capture: CaptureJob,
    *,
    used: Iterable[str] = (),
) -> None:
    """Refuse the options that this kind of source ignores, unless they are `used` otherwise."""
    from facewire.capture.sources.kinds import source_kind

    names = context.params.keys() - set(used)
    specs = [capture.source or "0", *filter(None, [capture.second])]
    kinds = {source_kind(spec) for spec in specs}
    if "missing" in kinds:  # which is the mistake to name
        return
    if "camera" not in kinds:
        refuse(context, names & {"size"}, "is what to ask of a camera, and the source has its own")
    if not kinds & {"camera", "images"}:
        refuse(
            context, names & {"fps"}, "is for a camera or images, and the source has its own times"
        )
    if kinds & {"camera", "stream"}:
        refuse(context, names & {"neutral_at"}, "is for recordings, and the source is live")
    if "table" in kinds:
        refuse(context, names & {"refit"}, "needs landmarks, and a table holds finished weights")
    if capture.cameras == 1 and "take" not in kinds:
        refuse(context, names & {"baseline"}, "is for a stereo pair")


def refuse_for_several(context: typer.Context, people: int, *names: str) -> None:
    """Refuse these options, and a profile, which are all for one person."""
    if people > 1:
        for name in ("profile", *names):
            if context.params[name] is not None:
                raise UserError(f"--{name} is for one person. Leave out that, or --people.")


def is_typed(context: typer.Context, name: str) -> bool:
    origin = context.get_parameter_source(name)
    return origin is not None and origin.name == "COMMANDLINE"
