"""Made-up face databases, from the ICT head in ../shared/heads.

Everyone has an apathetic face, from which each emotion grows along a line: the planted apathy
point. Their posed neutral face is not that face: it smiles a little, with the jaw ajar.
All shapes are in metres in the head frame; the saved files are in millimetres, like BU-3DFE's.

    people = People(small=True)            # about 1,300 vertices; in full, 9,409
    faces = people.tensor(12)              # (12, 4, 6, V, 3)
    frames, strengths = people[3].sequence("happiness")
    save_bu3dfe(folder, people, 12)
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from facewire.core.actions import ACTIONS, EMOTIONS, action_weights
from facewire.core.geometry import rotation_from_vector
from facewire.offline.builder.expressions import personal_emotions
from facewire.offline.builder.surface import random_field
from facewire.offline.datasets.database import list_entries
from support.needs import SHARED, skip_unless

ICT = SHARED / "heads" / "ict_face.npz"
STRENGTHS = np.array([0.25, 0.5, 0.75, 1.0])
BU3DFE_CODES = dict(zip(EMOTIONS, ("AN", "DI", "FE", "HA", "SA", "SU"), strict=True))
BU4DFE_FOLDERS = dict(
    zip(EMOTIONS, ("Angry", "Disgust", "Fear", "Happy", "Sad", "Surprise"), strict=True)
)
_POSED_NEUTRAL = action_weights({"mouthSmile": 0.15, "jawOpen": 0.05, "browInnerUp": 0.1})
_SMALL_CELL_M = 0.009


def need_ict():
    skip_unless(ICT.is_file(), "needs ../shared/heads/ict_face.npz, which is not distributed")


@dataclass(frozen=True, eq=False)
class Person:
    apathetic: np.ndarray  # (V, 3)
    neutral: np.ndarray  # (V, 3), as posed
    actions: np.ndarray  # (52, V, 3), in their own style
    weights: np.ndarray  # (6, 52), their emotions at full strength
    strengths: np.ndarray  # (4, 6), what they make of each level
    colours: np.ndarray  # (V, 3) uint8
    seed: tuple

    def face(self, weights):
        """The face (..., V, 3) for action weights (..., 52)."""
        return self.apathetic + np.tensordot(np.asarray(weights, "f4"), self.actions, 1)

    def expressions(self, noise_m=0.0001):
        """(4, 6, V, 3): strength by emotion."""
        faces = self.face(self.strengths[..., None] * self.weights)
        return faces + self._noise(np.random.default_rng([*self.seed, 1]), faces, noise_m)

    def sequence(self, emotion, frames=30, noise_m=0.0001, take=0):
        """Rest, apex and rest, at an uneven pace: faces (T, V, 3) and true strengths (T,)."""
        index = EMOTIONS.index(emotion)
        rng = np.random.default_rng([*self.seed, 2, index, take])
        knots = np.array([0.08, 0.38, 0.62, 0.92]) + rng.uniform(-0.07, 0.07, 4)
        ramp = np.interp(np.linspace(0, 1, frames), knots, [0, 1, 1, 0])
        strengths = rng.uniform(0.7, 1.0) * ramp * ramp * (3 - 2 * ramp)
        stress = np.exp(rng.normal(0, 0.1, len(ACTIONS)))  # no two takes are alike
        faces = self.face(strengths[:, None] * self.weights[index] * stress)
        return faces + self._noise(rng, faces, noise_m), strengths

    def colours_of(self, face):
        """(V, 3): skin darkens where it moves, as it does in creases."""
        moved = np.linalg.norm(face - self.apathetic, axis=1, keepdims=True)
        return (self.colours * (1 - 0.3 * np.tanh(moved / 0.01))).astype(np.uint8)

    @staticmethod
    def _noise(rng, faces, noise_m):
        return np.float32(noise_m) * rng.standard_normal(faces.shape, np.float32)


class People:
    """Any number of people, each the same whenever they are asked for: `people[7]`."""

    def __init__(self, *, small=False, seed=0):
        need_ict()
        self.mean, self.identity, self.actions, self.triangles, self.landmarks68 = _ict(small)
        self._seed = seed

    def __getitem__(self, index):
        rng = np.random.default_rng([self._seed, index])
        coefficients = rng.standard_normal(len(self.identity), np.float32)
        apathetic = self.mean + np.tensordot(coefficients, self.identity, 1)
        # Each person's skin moves further here, less there, and a little askew.
        style = 0.12 * random_field(rng, self.mean, 0.04, 9).reshape(-1, 3, 3)
        actions = (self.actions.swapaxes(0, 1) @ (np.eye(3) + style).astype("f4")).swapaxes(0, 1)
        actions = np.ascontiguousarray(actions)
        posed = (_POSED_NEUTRAL * rng.uniform(0.3, 1.7, len(ACTIONS))).astype("f4")
        neutral = apathetic + np.tensordot(posed, actions, 1)
        strengths = STRENGTHS[:, None] * np.exp(rng.normal(0, 0.06, (4, len(EMOTIONS))))
        tone = np.array([225, 175, 150]) * rng.uniform(0.4, 1.05)
        colours = tone * (1 + 0.04 * random_field(rng, self.mean, 0.02, 3))
        return Person(
            apathetic,
            neutral,
            actions,
            personal_emotions(rng),
            strengths,
            colours.clip(0, 255).astype(np.uint8),
            (self._seed, index),
        )

    def tensor(self, count, noise_m=0.0001):
        """The first people's expressions (count, 4, 6, V, 3)."""
        return np.array([self[index].expressions(noise_m) for index in range(count)])

    def apathy_point(self, count):
        """What was planted (V, 3): the first people's mean apathetic face."""
        return np.mean([self[index].apathetic for index in range(count)], axis=0)


def bu3dfe_name(index, emotion=None, level=0):
    """Like `F0001/F0001_AN01WH_F3D`. No emotion is the neutral scan."""
    subject = f"{'FM'[index % 2]}{index // 2 + 1:04d}"
    return f"{subject}/{subject}_{BU3DFE_CODES.get(emotion, 'NE')}{level:02d}WH_F3D"


def save_bu3dfe(folder, people, count, *, suffix=".ply", colours=False, posed=False):
    """25 scans of each person. `posed` gives each scan a pose of its own. Returns the folder."""
    for index in range(count):
        person, rng = people[index], np.random.default_rng(index)
        scans, faces = {bu3dfe_name(index): person.neutral}, person.expressions()
        for level, emotion in product(range(len(STRENGTHS)), range(len(EMOTIONS))):
            scans[bu3dfe_name(index, EMOTIONS[emotion], level + 1)] = faces[level, emotion]
        for name, face in scans.items():
            paint = person.colours_of(face) if colours else None
            placed = _in_any_pose(rng, face) if posed else face
            save_mesh(folder / (name + suffix), 1000 * placed, people.triangles, paint)
    return folder


def save_bu4dfe(folder, people, count, *, frames=20, emotions=EMOTIONS, colours=False):
    """Sequences like `F001/Angry/000.ply`. Returns the folder."""
    for index in range(count):
        person, subject = people[index], f"{'FM'[index % 2]}{index // 2 + 1:03d}"
        for emotion in emotions:
            for frame, face in enumerate(person.sequence(emotion, frames)[0]):
                path = folder / subject / BU4DFE_FOLDERS[emotion] / f"{frame:03d}.ply"
                paint = person.colours_of(face) if colours else None
                save_mesh(path, 1000 * face, people.triangles, paint)
    return folder


def save_mesh(path, vertices, triangles, colours=None):
    """Binary PLY, or VRML for `.wrl`. It shares no code with the product's writer."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".wrl":
        points = ("%.4f %.4f %.4f,\n" * len(vertices) % tuple(vertices.ravel().tolist()))[:-2]
        faces = "%d, %d, %d, -1,\n" * len(triangles) % tuple(triangles.ravel().tolist())
        path.write_text(
            "#VRML V2.0 utf8\nShape { geometry IndexedFaceSet {\n"
            f"coord Coordinate {{ point [\n{points}\n] }}\ncoordIndex [\n{faces}]\n}} }}\n"
        )
        return
    channels = () if colours is None else ("red", "green", "blue")
    rows = np.zeros(len(vertices), [("at", "<f4", 3), ("colour", "u1", (len(channels),))])
    rows["at"], rows["colour"] = vertices, 0 if colours is None else colours
    corners = np.zeros(len(triangles), [("count", "u1"), ("at", "<i4", 3)])
    corners["count"], corners["at"] = 3, triangles
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(vertices)}"]
    header += [f"property float {axis}" for axis in "xyz"]
    header += [f"property uchar {channel}" for channel in channels]
    header += [f"element face {len(triangles)}", "property list uchar int vertex_indices"]
    text = "\n".join([*header, "end_header\n"])
    path.write_bytes(text.encode() + rows.tobytes() + corners.tobytes())


def touch(folder, *names):
    """Makes empty files, which is all that a listing needs. Returns the folder."""
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    return folder


def listed(path):
    """The person, emotion, strength and files' stems of each entry of a database."""
    return [
        (one.label.person, one.label.emotion, one.label.strength, [p.stem for p in one.paths])
        for one in list_entries(path)
    ]


def _in_any_pose(rng, face):
    return face @ rotation_from_vector(rng.normal(0, 0.1, 3)).T + rng.normal(0, 0.02, 3)


@cache
def _ict(small):
    with np.load(ICT) as ict:
        mean, triangles, landmarks = ict["mean"], ict["triangles"], ict["landmarks68"]
        order = [list(ict["action_names"]).index(name) for name in ACTIONS]
        identity = ict["identity_mm"].astype(np.float32) / 1000
        actions = ict["actions_mm"][order].astype(np.float32) / 1000
    # Everyone's eyes are at the head frame's origin.
    eyes = landmarks[36:48]
    mean, identity = mean - mean[eyes].mean(0), identity - identity[:, eyes].mean(1, keepdims=True)
    if not small:
        return mean, identity, actions, triangles, landmarks
    # One vertex stands for each cell. Cells are taken with the mouth wide open, to keep two lips.
    opened = mean + 1.5 * actions[ACTIONS.index("jawOpen")]
    cells = np.round(opened / _SMALL_CELL_M).astype(int)
    cells, cell_of = np.unique(cells, axis=0, return_inverse=True)
    cell_of = cell_of.ravel()
    centres = np.stack([np.bincount(cell_of, axis) for axis in opened.T], axis=1)
    apart = np.linalg.norm(opened - (centres / np.bincount(cell_of)[:, None])[cell_of], axis=1)
    by_cell = np.lexsort((apart, cell_of))
    kept = by_cell[np.searchsorted(cell_of[by_cell], np.arange(len(cells)))]
    merged = cell_of[triangles]
    merged = merged[(merged != np.roll(merged, 1, axis=1)).all(axis=1)]
    merged = merged[np.sort(np.unique(np.sort(merged), axis=0, return_index=True)[1])]
    return mean[kept], identity[:, kept], actions[:, kept], merged, cell_of[landmarks]
