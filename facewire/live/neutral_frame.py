"""Finds the frame that `--neutral-at` names, before the source is tracked from its start."""

from dataclasses import replace

from facewire.core.errors import UserError
from facewire.live.inputs import open_capture
from facewire.live.jobs import CaptureJob
from facewire.wire.messages import Landmarks

_RUN_UP_S = 0.2  # the detector's crop settles on a face within a few frames


def find_neutral_frame(capture: CaptureJob, at_s: float) -> Landmarks:
    """The first frame that is `at_s` or more into the source."""
    with open_capture(replace(capture, replay=False)) as (source, followers):
        if source.live:
            raise UserError(f"--neutral-at is for recordings, and {source.name} is live.")
        if source.alone:
            raise UserError(f"--neutral-at is for recordings, and {source.name} is photos.")
        start, into_s = None, 0.0
        for frame in source.frames():
            start = frame.time if start is None else start
            into_s = frame.time - start
            # Several people must be followed from the start, to have the places that they will.
            if into_s >= at_s - _RUN_UP_S or capture.people > 1:
                found = followers.step(frame, alone=False)
                if into_s > at_s - 1e-4:
                    break
        else:
            raise UserError(
                f"--neutral-at {at_s:g} is past the end of {source.name}, at {into_s:.2f} s."
            )
    if not isinstance(found, Landmarks) or all(
        view.points is None for view in (*found.views, *found.others)
    ):
        raise UserError(
            f"{source.name} shows no face at {at_s:g} s. Give --neutral-at a time when it does."
        )
    return found
