"""A performance as NumPy arrays, with no pickle."""

from pathlib import Path
from typing import Any

import numpy as np

from facewire.core.actions import ACTIONS, EMOTIONS
from facewire.live.performance import Performance
from facewire.offline.export.writer import Advance, FormatWriter

NPZ_FORMAT, NPZ_VERSION = "facewire performance", 1
_FIT_SHAPES = {
    "confidence": (),
    "position": (3,),
    "rotation": (3, 3),
    "actions": (len(ACTIONS),),
    "emotions": (len(EMOTIONS),),
    "strength": (),
}


class NpzWriter(FormatWriter):
    def write(self, path: Path, performance: Performance, advance: Advance) -> None:
        """A frame without a face holds NaN."""
        states = performance.states
        tracked = np.array([state.fit is not None for state in states])
        arrays: dict[str, Any] = {
            "format": NPZ_FORMAT,
            "version": NPZ_VERSION,
            "fps": float(performance.fps),
            "frame": np.array([state.frame for state in states], np.int64),
            "time": np.array([state.time for state in states], np.float64),
            "tracked": tracked,
            "action_names": np.array(ACTIONS),
            "emotion_names": np.array(EMOTIONS),
            "marker_times": np.array([marker.time for marker in performance.markers], np.float64),
            "marker_labels": np.array([marker.label for marker in performance.markers], str),
            "to_scale": performance.to_scale,
        }
        for name, shape in _FIT_SHAPES.items():
            arrays[name] = np.full((len(states), *shape), np.nan, np.float32)
            arrays[name][tracked] = [getattr(state.fit, name) for state in states if state.fit]
        if performance.neutral is not None:
            arrays["neutral"] = performance.neutral.vertices.astype(np.float32)
            arrays["triangles"] = performance.neutral.triangles.astype(np.int32)
        with path.open("wb") as file:  # given a name, NumPy would add .npz to it
            np.savez_compressed(file, **arrays)
