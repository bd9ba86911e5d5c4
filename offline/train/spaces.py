"""One interface to every kind of model's shape space: a face from parameters, and a fit."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from facewire.core.actions import EMOTIONS
from facewire.core.arrays import Floats
from facewire.engine.model.dictionary import Dictionary
from facewire.engine.model.dynamic import Dynamic
from facewire.engine.model.face_model import FaceModel, Head
from facewire.engine.model.modal import Modes
from facewire.engine.model.tensor import Tensor
from facewire.engine.model.three_way import BoxFit, ThreeWay

_DEVIATIONS = 3.0  # standard deviations: a slider's range holds nearly everyone
_MODE_PEAK_M = 0.012  # how far a natural mode's control moves the skin
_NOISE_M = 0.001  # assumed in a fitted face; it regularises the smallest modes
_FIT_ITERATIONS = 6  # alternations between identity and emotion


@dataclass(frozen=True, slots=True)
class Slider:
    """One parameter's name and range. With all at 0, the face is at rest."""

    group: str
    name: str
    low: float = -_DEVIATIONS
    high: float = _DEVIATIONS


class Space(ABC):
    """A model's shape space."""

    controls: list[Slider]

    @abstractmethod
    def face(self, values: Floats) -> Floats:
        """The face (V, 3) for a value of each control."""

    @abstractmethod
    def fit(self, faces: Floats) -> Floats:
        """The model's nearest faces to one person's (k, V, 3), in the head frame, resting first."""

    def texture(self, values: Floats) -> Floats | None:
        """As in `Dynamic.texture`."""
        return None


def space_of(model: FaceModel) -> Space:
    if trained := model.trained:
        if trained.kind == "tensor3" and trained.tensor3:
            return ThreeWaySpace(trained.tensor3, trained.expressions)
        if trained.kind == "dictionary" and trained.dictionary:
            return DictionarySpace(trained.dictionary)
        if trained.kind == "dynamic" and trained.dynamic:
            return DynamicSpace(trained.dynamic)
        if trained.kind == "modal" and trained.modal:
            return ModalSpace(model.head, trained.modal, trained.expressions)
    return FourWaySpace(model.head, model.tensor)


class FourWaySpace(Space):
    """The identity modes, with the emotions of the training people who are nearest in identity."""

    def __init__(self, head: Head, tensor: Tensor) -> None:
        self._head, self._tensor, self._emotions = head, tensor, tensor.emotions()
        self.controls = [Slider("Emotion", name, 0, 1) for name in EMOTIONS]
        self.controls += _numbered("Identity", len(head.identity))
        people = tensor.people.T + tensor.apathy
        self._people = _identity_of(head, people.reshape(len(people), -1, 3))
        self._lengths = np.square(head.identity).sum(axis=(1, 2))

    def face(self, values: Floats) -> Floats:
        emotion, identity = np.split(values.astype(np.float32), [len(EMOTIONS)])
        face: Floats = _resting(self._head, identity) + self._emotion_shapes(identity) @ emotion
        return face

    def fit(self, faces: Floats) -> Floats:
        from scipy.optimize import nnls

        moved = np.zeros_like(faces)
        for _ in range(_FIT_ITERATIONS):
            identity = _identity_of(self._head, (faces - moved).mean(axis=0))
            resting, shapes = _resting(self._head, identity), self._emotion_shapes(identity)
            axes, triangle = np.linalg.qr(shapes.reshape(resting.size, -1))
            rhs = (faces - resting).reshape(len(faces), -1) @ axes
            moved = np.array([shapes @ nnls(triangle, target)[0] for target in rhs])
        fitted: Floats = resting + moved
        return fitted

    def _emotion_shapes(self, identity: Floats) -> Floats:
        """(V, 3, E). Nearer people count more, so that a slider never makes the face jump."""
        distances = np.square(self._people - identity) @ self._lengths
        person = 1 / (distances + 1e-3 * distances.mean() + 1e-12) ** 2
        shapes = self._tensor.shape_factor @ ((person / person.sum()).astype("f4") @ self._emotions)
        return np.reshape(shapes, (-1, 3, len(EMOTIONS)))


class ThreeWaySpace(Space):
    def __init__(self, model: ThreeWay, names: list[str]) -> None:
        self._model, rows = model, model.expressions
        self._rest = (
            rows[names.index("neutral")] if "neutral" in names[: len(rows)] else rows.mean(0)
        )
        self.controls = _numbered("Expression", rows.shape[1], 1.5)
        self.controls += _numbered("Identity", model.people.shape[1])

    def face(self, values: Floats) -> Floats:
        people, count = self._model.people, len(self._rest)
        expression = self._rest + values[:count] * self._model.expressions.std(axis=0)
        person = people.mean(axis=0) + values[count:] * people.std(axis=0)
        return self._model.face(person, expression).reshape(-1, 3)

    def fit(self, faces: Floats) -> Floats:
        return self._model.face(*self._fit(faces.reshape(len(faces), -1))).reshape(faces.shape)

    @cached_property
    def _fit(self) -> BoxFit:
        return BoxFit(self._model)


class DictionarySpace(Space):
    def __init__(self, dictionary: Dictionary) -> None:
        self._dictionary = dictionary
        self.controls = _numbered("Atom", len(dictionary.atoms))

    def face(self, values: Floats) -> Floats:
        spreads = np.sqrt(np.abs(self._dictionary.weights))
        return self._dictionary.shape((values * spreads).astype(np.float32))

    def fit(self, faces: Floats) -> Floats:
        return self._dictionary.shape(self._dictionary.fit(faces, _NOISE_M).astype(np.float32))


class DynamicSpace(Space):
    def __init__(self, model: Dynamic) -> None:
        self._shape, self._texture = model.shape, model.texture
        self.controls = _numbered("Shape", len(model.shape.axes))
        self.controls += _numbered("Texture", len(model.texture.axes) if model.texture else 0)

    def face(self, values: Floats) -> Floats:
        return self._shape.decode(values[: len(self._shape.axes)] * self._shape.spreads)

    def fit(self, faces: Floats) -> Floats:
        return np.array([self._shape.decode(self._shape.encode(face)) for face in faces])

    def texture(self, values: Floats) -> Floats | None:
        if self._texture is None:
            return None
        return self._texture.decode(values[len(self._shape.axes) :] * self._texture.spreads)


class ModalSpace(Space):
    """The modes describe movement, so a fit takes the person's resting face as it is."""

    def __init__(self, head: Head, modes: Modes, names: list[str]) -> None:
        self._mean, self._modes = head.mean, modes
        names = names[: len(modes.shapes)]
        self.controls = [Slider("Semantic mode", name, -1, 1) for name in names]
        self.controls += _numbered("Natural mode", len(modes.shapes) - len(names), 1)
        self._gains = _MODE_PEAK_M / (np.linalg.norm(modes.shapes, axis=2).max(axis=1) + 1e-12)

    def face(self, values: Floats) -> Floats:
        face: Floats = self._mean + self._modes.displacement((values * self._gains).astype("f4"))
        return face

    def fit(self, faces: Floats) -> Floats:
        modes = self._modes
        fitted: Floats = faces[0] + modes.displacement(modes.signature(faces - faces[0]))
        return fitted


def _numbered(group: str, count: int, limit: float = _DEVIATIONS) -> list[Slider]:
    return [Slider(group, f"{group.lower()} {n + 1}", -limit, limit) for n in range(count)]


def _identity_of(head: Head, faces: Floats) -> Floats:
    """The coefficients (..., I) of resting faces (..., V, 3)."""
    rhs = np.tensordot(faces - head.mean, head.identity, ((-2, -1), (1, 2)))
    coefficients: Floats = rhs / (np.square(head.identity).sum(axis=(1, 2)) + _NOISE_M**2)
    return coefficients


def _resting(head: Head, identity: Floats) -> Floats:
    face: Floats = head.neutral(identity.astype(np.float32))
    return face
