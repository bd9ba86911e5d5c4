"""The interface that a photo and a scan share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats
from facewire.core.mesh import Mesh
from facewire.offline.animate.motion import FaceMotion
from facewire.offline.animate.pixels import Photo


class Subject(ABC):
    """One face, split into person and expression, so that either can be replaced."""

    identity: Floats  # (I,)
    actions: Floats  # (52,)
    neutral: Floats  # (V, 3) the model's head in this person's resting shape

    @abstractmethod
    def resting_landmarks(self) -> Floats:
        """(478, 3) in metres, on the detector's template."""

    @abstractmethod
    def pictures(
        self, motion: FaceMotion, donor: "Subject | None", side: int | None
    ) -> Iterator[Photo]:
        """Each frame, at most `side` pixels long. `donor` is whose proportions it may take."""

    @abstractmethod
    def morphs(
        self, motion: FaceMotion, donor: "Subject | None"
    ) -> tuple[Mesh, dict[str, Floats], Floats]:
        """A mesh in metres, K named offsets (V, 3), and their weights (T, K)."""


def morph_targets(motion: FaceMotion) -> tuple[list[str], FaceMotion, Floats]:
    """The K controls that the motion uses: names, a frame of each alone, and weights (T, K)."""
    extra = [f"shape{number + 1}" for number in range(len(motion.targets))]
    weights = np.column_stack([motion.relaxed, motion.reshaped, motion.actions, motion.weights])
    used = np.abs(weights).max(axis=0) > 1e-4
    names = np.array(["neutral", "looks", *ACTIONS, *extra])[used].tolist()
    rows = np.eye(len(used))[used]
    alone = FaceMotion(
        times=np.zeros(len(rows)),
        relaxed=rows[:, 0],
        reshaped=rows[:, 1],
        actions=rows[:, 2 : 2 + len(ACTIONS)],
        targets=motion.targets,
        weights=rows[:, 2 + len(ACTIONS) :],
    )
    return names, alone, weights[:, used]
