"""Splits a recording that shows several people, together or in turn, into one for each."""

import math
from collections.abc import Sequence
from dataclasses import replace

from facewire.offline.analyze.job import Annotation, Item
from facewire.wire.messages import FaceState


def by_person(states: Sequence[FaceState]) -> dict[int, list[FaceState]]:
    """By number, a state for every frame. A recording without a face counts as one person's."""
    empty = [FaceState(frame=s.frame, time=s.time, captured=s.captured) for s in states]
    people: dict[int, list[FaceState]] = {}
    for row, state in enumerate(states):
        for each in state.each():
            if each.fit:
                people[each.person] = own = people.get(each.person) or list(empty)
                own[row] = each
    return dict(sorted(people.items())) or {0: empty}


def item_for(item: Item, person: int, states: Sequence[FaceState]) -> Item:
    """The item as one person's, with the labels of the times at which they are seen."""
    times = [state.time for state in states if state.fit]

    def is_theirs(given: Annotation) -> bool:
        start = -math.inf if given.start is None else given.start
        end = math.inf if given.end is None else given.end
        return any(start <= time <= end for time in times)

    return replace(
        item,
        name=f"{item.name}, person {person}",
        person=item.person or f"person {person}",
        annotations=tuple(filter(is_theirs, item.annotations)),
    )
