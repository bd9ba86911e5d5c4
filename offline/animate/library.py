"""Finds the registered sequence whose person is most like this one."""

import logging
import re
from pathlib import Path

import numpy as np

from facewire.core.actions import EMOTIONS
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.spelling import plain
from facewire.engine.model.face_model import Head
from facewire.offline.animate.expression import canonical_name
from facewire.offline.animate.motion import best_match, pca_targets
from facewire.offline.datasets.labels import SPELLINGS
from facewire.offline.register.folder import Registered, find_registered, read_registered

_MAX_FRAMES = 900  # a longer sequence is thinned, to bound memory
_MIN_EMOTION = 0.25  # a weaker tracked peak is too faint to label a sequence

_log = logging.getLogger(__name__)


def library_motion(
    library: Path, emotion: str, head: Head, person: Floats, seconds: float | None
) -> tuple[str, Floats, Floats, Floats]:
    """The sequence's name, times (T,), targets (K, V, 3) and weights (T, K)."""
    folders = find_registered(library)
    if not folders:
        raise UserError(f"{library} holds no sequences. Make them with `facewire register`.")
    fitting = []
    for folder in folders:
        try:
            sequence = read_registered(folder)
            if sequence.neutral.shape != head.mean.shape:
                raise UserError(f"{folder} was registered with another model.")
            if len(sequence.frames) > 1 and _shows(sequence, library, emotion):
                fitting.append(sequence)
        except UserError as error:
            _log.warning("Left out: %s", error)
    if not fitting:
        raise UserError(
            f"No sequence in {library} shows {emotion}. Put that word in their folders' names."
        )
    best = fitting[best_match(head, person, [sequence.neutral for sequence in fitting])]
    frames = best.frames[best.frames - best.frames[0] <= (seconds or np.inf) * best.fps]
    frames = frames[:: -(-len(frames) // _MAX_FRAMES)]
    fields = np.array([best.displacement(frame) for frame in frames], np.float32)
    return str(best.folder), (frames - frames[0]) / best.fps, *pca_targets(fields)


def _shows(sequence: Registered, library: Path, emotion: str) -> bool:
    """By its name. Where that has no emotion in it, by the strongest one that was tracked."""
    parts = (*sequence.folder.relative_to(library).parts, sequence.name)
    words = [word for part in parts for word in re.findall(r"[^\W\d_]{3,}", part)]
    names = {plain(canonical_name(word)) for word in (*parts, *words)}
    if (wanted := plain(canonical_name(emotion))) in names:
        return True
    if wanted not in EMOTIONS or names & {*SPELLINGS.values(), "contempt"}:
        return False
    peaks = np.max([s.fit.emotions for s in sequence.states if s.fit] or [np.zeros(6)], axis=0)
    return bool(EMOTIONS[peaks.argmax()] == wanted and peaks.max() > _MIN_EMOTION)
