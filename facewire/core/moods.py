"""Turns the flickering emotions of a talking face into a mood that holds."""

import math

import numpy as np

from facewire.core.actions import ACTION_INDEX, EMOTIONS
from facewire.core.arrays import Floats

MOODS = ("happy", "relaxed", "angry", "sad", "surprised")  # VRM 1.0's presets
_HAPPY, _RELAXED = 0, 1
# The emotions that speak for each mood. Most `happy` shapes laugh, so a shut smile is `relaxed`.
_SOURCES = tuple(
    [EMOTIONS.index(name) for name in names]
    for names in (
        *(("happiness",), ("happiness",), ("anger", "disgust")),
        *(("sadness",), ("surprise", "fear")),
    )
)
_FAINT = 0.2  # a preset moves the whole face, so a trace of an emotion shows nothing
_EVIDENCE_S = 0.35  # time constant: longer than a syllable, and shorter than a real expression
_ENTER, _LEAVE = 0.3, 0.12  # evidence at which a mood begins, and at which it ends
_LEAD = 0.15  # by which another must pass the leading one
_HOLD_S = 3.5  # between changes: with their fades, no more than two show in any 6 s
_FADE_S = 0.15  # time constant of the weights
_LEAST = 0.25  # the weight of a mood that is held although its emotion has gone
_LAUGH = 0.17  # jawOpen above which a smile is a laugh


class Moods:
    """One mood leads at a time, or none. It reads no clock."""

    def __init__(self) -> None:
        self._evidence: Floats | None = None
        self._weights: Floats = np.zeros(len(MOODS))
        self._jaw = 0.0
        self._leading: int | None = None
        self._held_s = math.inf

    def step(self, emotions: Floats, actions: Floats, elapsed_s: float) -> Floats:
        """Weights (5,) that add up to 1 at most. The first frame, as a photo's, is shown whole."""
        strongest = np.array([emotions[sources].max() for sources in _SOURCES])
        seen = np.clip((strongest - _FAINT) / (1 - _FAINT), 0, 1)
        first = self._evidence is None
        heed, fade = (1.0 if first else -math.expm1(-elapsed_s / s) for s in (_EVIDENCE_S, _FADE_S))
        before = seen if self._evidence is None else self._evidence
        self._evidence = evidence = before + heed * (seen - before)
        self._jaw += heed * (float(actions[ACTION_INDEX["jawOpen"]]) - self._jaw)
        self._held_s += elapsed_s
        if self._held_s >= _HOLD_S and (chosen := self._choose(evidence)) != self._leading:
            self._leading, self._held_s = chosen, 0.0
        wanted = np.zeros(len(MOODS))
        if self._leading is not None:
            wanted[self._leading] = max(evidence[self._leading], _LEAST)
        self._weights = self._weights + fade * (wanted - self._weights)
        return np.where(self._weights < 0.005, 0.0, self._weights)

    def _choose(self, evidence: Floats) -> int | None:
        best, leading = int(evidence.argmax()), self._leading
        if best in (_HAPPY, _RELAXED):
            best = _HAPPY if self._jaw > _LAUGH else _RELAXED
        if leading is not None and evidence[leading] >= _LEAVE:
            # A smile that opens into a laugh may change; the jaw of speech must not change it back.
            laughs = (leading, best) == (_RELAXED, _HAPPY)
            return best if laughs or evidence[best] > evidence[leading] + _LEAD else leading
        return best if evidence[best] >= _ENTER else None
