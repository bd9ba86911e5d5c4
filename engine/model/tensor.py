"""The 4-way face tensor of Graßhof et al., "Multilinear Modelling of Faces and Expressions".

One departure: Eq. 7 centres every face on the mean apathetic face, so that a person's looks
would fade with their emotion. Here each person is centred on their own (Eq. 4).
"""

from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats
from facewire.engine.model.multilinear import hosvd, leading_vectors, mode_product, unfold


@dataclass(frozen=True, slots=True, eq=False)
class Tensor:
    """Faces are vectors of D = 3 x vertices numbers, in metres."""

    apathy: Floats  # (D,) the mean apathetic face
    people: Floats  # (D, P) each training person's apathetic face, less the mean
    core: Floats  # (R, P, E), with the strength mode of rank 1 dropped
    shape_factor: Floats  # (D, R)
    person_factor: Floats  # (P, P)
    strength_factor: Floats  # (S,)
    emotion_factor: Floats  # (E, E)
    # (52, P, E) the emotions as the head's actions, where they were not made of those.
    as_actions: Floats | None = None

    def emotions(self) -> Floats:
        """Each person's emotions at the top strength (R, P, E), in the shape factor's basis."""
        by_person = mode_product(self.core, self.person_factor, 1)
        at_top: Floats = mode_product(by_person, self.emotion_factor, 2) * self.strength_factor[-1]
        return at_top

    def face(self, person: Floats, emotion: Floats) -> Floats:
        """Eq. 9: the face (D,) for p2 (P,), which sums to 1, and p34 (E,).

        The length of p34 is the strength: 1 is the strongest level of the training data.
        """
        offset = self.shape_factor @ (self.emotions() @ emotion @ person)
        face: Floats = self.apathy + self.people @ person + offset
        return face


def apathy_point(faces: Floats) -> Floats:
    """Eq. 47: the face (D,) nearest to every emotion's line of growing strength.

    faces: (D, P, S, E), with S of 2 or more.
    """
    origins = faces[:, :, 0].mean(axis=1, dtype=np.float64)  # (D, E)
    steps = faces[:, :, 1:] - faces[:, :, :1]
    count = faces.shape[3]
    lines = np.hstack([leading_vectors(unfold(steps[..., e], 0), 1) for e in range(count)])
    lines = lines.astype(np.float64)
    # The normal equations are (E I - B B') x = sum of (I - b b') f. Woodbury's identity turns
    # their D x D matrix into an E x E one.
    right = (origins - lines * np.einsum("de,de->e", lines, origins)).sum(axis=1)
    along = np.linalg.solve(count * np.eye(count) - lines.T @ lines, lines.T @ right)
    point: Floats = (right + lines @ along) / count
    return point


def apathetic_faces(faces: Floats) -> Floats:
    """Eq. 4: everyone's apathetic face (D, P).

    Each is the blend of their expressions that takes the mean person nearest to Eq. 47's point.
    """
    expressions = faces.reshape(*faces.shape[:2], -1)
    typical = expressions.mean(axis=1, dtype=np.float64)  # (D, S E)
    centre = typical.mean(axis=1)
    blend = np.linalg.lstsq(typical - centre[:, None], apathy_point(faces) - centre, rcond=1e-3)[0]
    blend += (1 - blend.sum()) / len(blend)
    apathetic: Floats = expressions @ blend.astype(faces.dtype)
    return apathetic


def learn_tensor(faces: Floats, shape_rank: int, origins: Floats | None = None) -> Tensor:
    """Eq. 5 with a strength mode of rank 1, from faces (D, P, S, E) in order of strength.

    origins: (D, P), each person's face at no strength. By default, their apathetic face.
    """
    apathetic = apathetic_faces(faces) if origins is None else origins
    mean = apathetic.mean(axis=1)
    _, people, _, emotions = faces.shape
    centred = faces - apathetic[:, :, None, None]
    core, (shape, person, strength, emotion) = hosvd(centred, (shape_rank, people, 1, emotions))
    return Tensor(
        mean, apathetic - mean[:, None], core[:, :, 0], shape, person, strength[:, 0], emotion
    )
