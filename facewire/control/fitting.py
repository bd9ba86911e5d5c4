"""From what the set-up saw to the changes that fit a map to the person. Angles are degrees."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from facewire.control.setup import WAYS, Samples

_USED_RANGE = 0.7  # of the comfortable turn, for the whole screen: its edges must cost no effort
_ACROSS, _DOWN = (6.0, 48.0), (4.0, 30.0)  # more than these would only tire the neck
_LEAST_TURNS = 4.0  # all four together: a resting head wanders nearly as far
_SWAY_S = 0.5  # slower movements than this are not tremor
_ON_SHARE, _MOST_ON_SHARE = 0.6, 0.85  # of a gesture's level
_MARGIN, _LEAST_ON = 0.1, 0.15  # above what rest and speech reach, and above the tracker's noise
_WINK_HOLDS, _HOLDS, _LONG_BLINK_HOLDS = (0.12, 0.3), (0.3, 0.5), (0.8,)
_EVERYDAY = ("mouth_open", "smile")  # eating and laughing make these, so they are a last resort
_DWELL_S = 1.0
_TITLES = {"wink_left": "a left wink", "wink_right": "a right wink", "brows_up": "raised brows"}
_TITLES |= {"pucker": "pursed lips", "mouth_open": "an open mouth", "smile": "a smile"}


@dataclass(frozen=True, slots=True)
class Fitted:
    pointer: dict[str, float]  # keys of [pointer]
    gestures: dict[str, dict[str, object]]  # lines of [gestures]
    guard: bool
    summary: list[str]


def fit_map(samples: Sequence[Samples]) -> Fitted | None:
    """None if the head did not turn, so that nobody can have been taking part."""
    still = samples[0]
    reach = {s.step.name: _reach(s) for s in samples if s.step.kind == "turn"}
    if sum(reach.values()) < _LEAST_TURNS:
        return None
    across = float(np.clip(_USED_RANGE * (reach["left"] + reach["right"]), *_ACROSS))
    down = float(np.clip(_USED_RANGE * (reach["up"] + reach["down"]), *_DOWN))
    tremor = _tremor(still)
    gestures = _choose(samples)
    clicks = {str(line["click"]): name for name, line in gestures.items() if "click" in line}
    pointer = {
        "across": round(across),
        "down": round(down),
        "dead_zone": round(float(np.clip(1.5 * tremor, 0.4, 3)), 1),
        "smoothing": round(float(np.clip(0.5 * tremor + 0.04, 0.08, 0.22)), 2),
        "dwell": 0.0 if clicks else _DWELL_S,
        "dwell_on": True,
        "dwell_radius": round(float(np.clip(20 + 40 * tremor, 20, 80))),
    }
    summary = [
        f"A turn of {across:.0f}° crosses the screen.",
        *(f"{side.capitalize()} click: {_TITLES[name]}." for side, name in clicks.items()),
        "Choose other clicks on the panel."
        if clicks
        else "To click, rest the pointer for a second.",
        "To pause, shut your eyes until the sound."
        if "long_blink" in gestures
        else "Pause on the panel.",
    ]
    # A face that is never calm would be locked out.
    return Fitted(pointer, gestures, guard=float(np.mean(still.restless)) < 0.5, summary=summary)


def has_both_clicks(samples: Sequence[Samples]) -> bool:
    return any(line.get("click") == "right" for line in _choose(samples).values())


def sustained(samples: Samples, name: str, seconds: float) -> float:
    """The highest value that a gesture keeps for this long."""
    times, values = np.array(samples.times), [each[name] for each in samples.values]
    ends = np.searchsorted(times, times + seconds - 1e-4)
    return max(
        (min(values[at : end + 1]) for at, end in enumerate(ends) if end < len(times)), default=0
    )


def _reach(samples: Samples) -> float:
    along = (np.array(samples.aims) / WAYS[samples.step.name]).real
    return max(float(np.percentile(along, 90)), 0.0)


def _tremor(samples: Samples) -> float:
    """The root mean square of the head's aim about its running mean."""
    times, aims = np.array(samples.times), np.array(samples.aims)
    near = np.abs(times[:, None] - times) <= _SWAY_S / 2
    return float(np.sqrt(np.mean(np.abs(aims - near @ aims / near.sum(axis=1)) ** 2)))


def _choose(samples: Sequence[Samples]) -> dict[str, dict[str, object]]:
    """A left click, a right click and a pause, from gestures that nothing else sets off."""
    lines: dict[str, dict[str, object]] = {}
    timings: dict[str, tuple[float, float]] = {}
    sides = ["left", "right"]
    for name in dict.fromkeys(s.step.name for s in samples if s.step.kind == "gesture"):
        pauses, spare = name == "long_blink", name in _EVERYDAY and len(sides) < 2
        if not pauses and (spare or not sides):
            continue
        tries = [s for s in samples if s.step.name == name]
        others = [s for s in samples if s.step.kind != "gesture" or s.step.name in lines]
        sets_off = any(
            sustained(s, n, hold) >= on for n, (on, hold) in timings.items() for s in tries
        )
        if not sets_off and (timing := _timing(name, tries, others)):
            timings[name] = timing
            effect = {"do": "pause"} if pauses else {"click": sides.pop(0)}
            lines[name] = {**effect, "on": timing[0], "hold": timing[1]}
    return lines


def _timing(name: str, tries: list[Samples], others: list[Samples]) -> tuple[float, float] | None:
    """`on`, and the shortest `hold`, that every try passes and nothing else does."""
    holds = _WINK_HOLDS if name.startswith("wink") else _HOLDS
    for hold in _LONG_BLINK_HOLDS if name == "long_blink" else holds:
        level = min(sustained(each, name, hold + 0.1) for each in tries)
        # Over less than the hold, since a few seconds of speech show less than a day's does.
        stray = max(sustained(each, name, 0.6 * hold) for each in others)
        on = max(_ON_SHARE * level, stray + _MARGIN, _LEAST_ON)
        if on <= _MOST_ON_SHARE * level:
            return round(on, 2), hold
    return None
