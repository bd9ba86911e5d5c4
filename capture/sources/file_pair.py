"""Pairs the frames of two files by their timestamps, once their sound has lined them up."""

import itertools
import logging
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from facewire.capture.sources.matching import (
    MAX_LEAD,
    DropoutReport,
    SkewReport,
    nearest,
    period_of,
    silence_s,
)
from facewire.capture.sources.numbering import numbers_in, paired_by_number
from facewire.capture.sources.source import Frame, Source, StereoFrame
from facewire.core.errors import UserError

_UNRELATED_S = 10.0  # an offset that counts as two unrelated clocks, where no length is declared

_log = logging.getLogger(__name__)


def pair_files(first: Source, second: Source) -> Iterator[StereoFrame]:
    """One for each frame of the first file, and then of the second if that goes on much longer."""
    leading, following = _timed(first, second)
    lead, other = next(leading, None), next(following, None)
    if lead is None or other is None:
        return
    if (offset := _offset_by_sound(first, second)) is None:
        offset = _offset(first, second, other.origin - lead.origin)
    following = (replace(f, time=f.time + offset) for f in itertools.chain([other], following))
    periods = period_of(first.fps), period_of(second.fps)
    sizes = [lead.size, other.size]
    waiting: deque[Frame] = deque()
    skew, dropout, paired_at = SkewReport(), DropoutReport(second.name), 0.0

    for lead in itertools.chain([lead], leading):  # noqa: B020 (the last one is needed below)
        while not waiting or waiting[-1].time <= lead.time + MAX_LEAD * periods[0]:
            if (other := next(following, None)) is None:
                break
            waiting.append(other)
            while len(waiting) > 1 and waiting[1].time < lead.time - periods[1]:
                waiting.popleft()
        while first.paths and waiting and waiting[0].time < lead.time - periods[1] / 2:
            waiting.popleft()  # an image has no partner but that of its own number
        place = nearest(lead.time, [frame.time for frame in waiting], periods)
        partner, sizes[0] = None, lead.size
        if place is not None:
            *_, partner = (waiting.popleft() for _ in range(place + 1))
            sizes[1], paired_at = partner.size, lead.time
            skew.saw_pair(lead.time, partner.time - lead.time)
        dropout.update(lead.time, silent=lead.time - paired_at > silence_s(max(periods)))
        yield StereoFrame(
            image=lead.image,
            time=lead.time,
            index=lead.index,
            shots=(lead, partner),
            sizes=tuple(sizes),
        )

    # Two recordings never end on the same frame, and a few spare ones are not worth rows.
    rest = (frame for frame in itertools.chain(waiting, following) if frame.time > lead.time)
    spare = []
    for frame in rest:
        spare.append(frame)
        if frame.time - lead.time > silence_s(max(periods)):
            break
    else:
        return
    _log.warning("%s ends early, at %.1f s. Going on with the other view.", first.name, lead.time)
    for index, frame in enumerate(itertools.chain(spare, rest), lead.index + 1):
        yield StereoFrame(
            image=frame.image,
            time=frame.time,
            index=index,
            shots=(None, frame),
            sizes=(sizes[0], frame.size),
        )


def _timed(first: Source, second: Source) -> tuple[Iterator[Frame], Iterator[Frame]]:
    """Images go by their numbers, so that a missing one shifts no other."""
    both = len(first.paths) and len(second.paths)
    # Sets of one length may be numbered from 0 and from 1.
    if not both or (len(first.paths) == len(second.paths) and _has_no_gaps(first, second)):
        return first.frames(), second.frames()
    if not (pairs := paired_by_number(first.paths, second.paths)):
        if len(first.paths) == len(second.paths):
            return first.frames(), second.frames()
        raise UserError(
            f"{first.name} has {len(first.paths)} images and {second.name} {len(second.paths)}. "
            "Give both images of each pair the same number."
        )
    slots = {path: slot for slot, pair in enumerate(pairs) for path in pair}

    def frames(source: Source) -> Iterator[Frame]:
        for frame in source.frames():
            yield replace(frame, time=slots[source.paths[frame.index]] * period_of(source.fps))

    return frames(first), frames(second)


def _has_no_gaps(first: Source, second: Source) -> bool:
    """Whether the last number of each image lies equally far from its partner's."""
    lasts = [[(0, *numbers_in(path))[-1] for path in each.paths] for each in (first, second)]
    return len({one - other for one, other in zip(*lasts, strict=True)}) == 1


def _offset_by_sound(first: Source, second: Source) -> float | None:
    """Seconds from the first file's start to the second's, if their sound tells."""
    if not (first.file and second.file):
        return None
    from facewire.capture.sources.sound_offset import audible, sound_offset
    from facewire.capture.sources.soundtrack import soundtrack  # FFmpeg is large

    one, other = audible(soundtrack(first.file)), audible(soundtrack(second.file))
    if one is None or other is None:
        return None
    if (offset := sound_offset(one, other)) is None:
        _log.warning(
            "The sound of %s and %s has no clear match, so their timestamps line them up. "
            "Next time, clap once while both record.",
            *(first.name, second.name),
        )
        return None
    _report_offset("sound", first, second, offset)
    return offset


def _offset(first: Source, second: Source, stored: float) -> float:
    """Seconds from the first file's start to the second's."""
    if abs(stored) < 0.0005:
        return stored
    earlier = first if stored > 0 else second
    length = (earlier.frame_count or 0) * period_of(earlier.fps) or _UNRELATED_S
    if abs(stored) >= length:
        _log.warning(
            "The timestamps of %s and %s lie %.1f s apart and do not overlap. "
            "Taking both to start together.",
            *(first.name, second.name, abs(stored)),
        )
        return 0.0
    _report_offset("timestamps", first, second, stored)
    return stored


def _report_offset(evidence: str, first: Source, second: Source, offset: float) -> None:
    side = "after" if offset >= 0 else "before"
    _log.info(
        "By its %s, %s starts %.0f ms %s %s. Frames are paired by time.",
        *(evidence, second.name, 1000 * abs(offset), side, first.name),
    )
