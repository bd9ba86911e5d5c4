"""The dense part of the model: identity modes, the actions and the tensor."""

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.engine.model.face_model import Head
from facewire.engine.model.tensor import Tensor, learn_tensor
from facewire.offline.builder.expressions import personal_emotions
from facewire.offline.builder.makehuman import MakeHuman
from facewire.offline.builder.people import Population
from facewire.offline.builder.statistics import principal_axes

_NECK_M = -0.15  # the model's mesh ends at this height, above the shoulders
_IDENTITY_MODES = 80  # trades the shape's detail against the file's size
# People in the tensor, and the rank of its vertex mode; they trade variety against the file's size.
_TENSOR_PEOPLE, _TENSOR_RANK = 64, 48
_STRENGTHS = np.array([0.25, 0.5, 0.75, 1.0], np.float32)  # four levels, as in BU-3DFE


def learn_head(
    rng: np.random.Generator, source: MakeHuman, neutrals: Floats
) -> tuple[Head, Tensor, Floats]:
    """Also returns the identity coefficients (P, I) of the `neutrals` (P, V, 3) it is made from."""
    population = Population(source)
    kept, triangles = _head_mesh(source, population.template)
    faces, actions = [], np.zeros_like(source.actions[:, kept])
    for _ in range(_TENSOR_PEOPLE):
        person = population.person(rng)
        actions += person.actions[:, kept] / _TENSOR_PEOPLE
        emotions = np.tensordot(personal_emotions(rng), person.actions[:, kept], 1)
        faces.append(person.neutral[kept] + _STRENGTHS[:, None, None, None] * emotions)
    by_person = np.array(faces, np.float32)  # (P, S, E, V, 3)
    tensor = learn_tensor(
        np.moveaxis(by_person.reshape(*by_person.shape[:3], -1), 3, 0), _TENSOR_RANK
    )

    mean = neutrals[:, kept].mean(axis=0)
    differences = (neutrals[:, kept] - mean).reshape(len(neutrals), -1)
    stds, axes = principal_axes(differences, min(_IDENTITY_MODES, len(neutrals) - 1))
    head = Head(mean, (axes * stds).T.reshape(-1, *mean.shape), actions, triangles)
    return head, tensor, differences @ axes / stds


def identities_in(head: Head, source: MakeHuman, neutrals: Floats) -> Floats:
    """The coefficients (P, I) of `neutrals` (P, V, 3), in a head that an earlier build made."""
    kept, _ = _head_mesh(source, source.in_head_frame(source.base))
    modes = head.identity.reshape(len(head.identity), -1)
    differences = (neutrals[:, kept] - head.mean).reshape(len(neutrals), -1)
    identities: Floats = differences @ modes.T / np.square(modes).sum(axis=1)
    return identities


def _head_mesh(source: MakeHuman, template: Floats) -> tuple[Ints, Ints]:
    """The skin's vertices above the shoulders, and its triangles renumbered among those."""
    triangles = source.parts["skin"].triangles
    triangles = triangles[(template[triangles, 1] > _NECK_M).all(axis=1)]
    kept, renumbered = np.unique(triangles, return_inverse=True)
    return kept, renumbered.reshape(-1, 3)
