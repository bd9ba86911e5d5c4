"""Random people: a neutral head, and their own way of making each action."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from facewire.core.actions import ACTION_INDEX, ACTIONS, MIRRORED, action_weights
from facewire.core.arrays import Floats
from facewire.core.blending import ramp
from facewire.offline.builder.makehuman import MakeHuman
from facewire.offline.builder.surface import neighbour_mean, random_field

_ANCESTRIES, _SEXES, _AGES = ("african", "asian", "caucasian"), ("female", "male"), ("young", "old")
_FEATURES = ("nose", "mouth", "eyes", "cheek", "chin", "head", "eyebrows", "forehead", "ears")
# These move the whole head on the neck, which is pose and not identity.
_POSE_TARGETS = ("head-trans", "head-angle")
_FEATURE_STD = 0.27  # of a slider from -1 to 1, so that its extremes are rare
# MakeHuman's faces are small. This gives adults' usual 62 mm between the pupils, 118 mm from the
# root of the nose to the chin, and 200 mm of head length. One camera takes its scale from here.
_TO_ADULT_SIZE = np.array([1.075, 1.07, 1.03])
# The head's outline has many overlapping sliders, whose effects add up.
_OUTLINE_SHARE = 0.55

# A second artist's shape for the same movement, mixed in so that no single style is learnt.
_SECOND_STYLE = {
    "browDown": ["eyebrows-left-down", "eyebrows-right-down"],
    "browInnerUp": ["eyebrows-left-inner-up", "eyebrows-right-inner-up"],
    "browOuterUp": ["eyebrows-left-extern-up", "eyebrows-right-extern-up"],
    "eyeSquint": ["eye-left-slit", "eye-right-slit"],
    "eyeWide": ["eye-left-opened-up", "eye-right-opened-up"],
    "jawOpen": ["mouth-open"],
    "mouthDimple": ["mouth-retraction"],
    "mouthFrown": ["mouth-depression"],
    "mouthFunnel": ["mouth-protusion"],
    "mouthPress": ["mouth-compression"],
    "mouthPucker": ["mouth-pursing"],
    "mouthShrugLower": ["mouth-eversion"],
    "mouthSmile": ["mouth-corner-puller"],
    "mouthStretch": ["neck-platysma"],
    "mouthUpperUp": ["mouth-elevation"],
    "noseSneer": ["nose-left-elevation", "nose-right-elevation"],
}
# Gains along x, y and z that bring the source's shapes nearer to FACS. Its smile is a narrow V,
# and its press and dimple lift the lip corners so far that a slight smile would be read as them.
_AXIS_GAINS = {
    "browInnerUp": (1.0, 1.3, 1.0),
    "browOuterUp": (1.0, 0.75, 1.0),
    "mouthDimple": (1.0, 0.35, 1.0),
    "mouthLeft": (1.2, 1.0, 1.0),
    "mouthRight": (1.2, 1.0, 1.0),
    "mouthLowerDown": (1.0, 1.25, 1.0),
    "mouthPress": (0.6, 0.15, 0.6),
    "mouthSmile": (1.3, 0.72, 0.9),
    "noseSneer": (1.0, 1.4, 1.0),
}
# How far a resting face strays along these actions, as a standard deviation.
_RESTING = action_weights(
    {"eyeWide": 0.3, "eyeSquint": 0.15, "browOuterUp": 0.15, "browDown": 0.1, "mouthFrown": 0.1}
)


@dataclass(frozen=True, slots=True)
class RandomPerson:
    neutral: Floats  # (V, 3) in the head frame
    actions: Floats  # (52, V, 3) offsets
    lid_closures: Floats  # (2, 52) how much of each eye's opening each action closes


class Population:
    """Draws people from MakeHuman's targets."""

    def __init__(self, source: MakeHuman) -> None:
        self._source = source
        self.template = source.in_head_frame(source.base)
        self._types = np.stack(
            [
                source.target("macrodetails/" + "-".join(kind))
                for kind in product(_ANCESTRIES, _SEXES, _AGES)
            ]
        )
        self._features = _feature_sliders(source)
        self._wider_mouth = source.target("mouth/mouth-scale-horiz-incr")
        self._asymmetries = np.stack([source.target(n) for n in source.target_names("asym")])
        self._second_style = self._second_styles()
        quads = np.concatenate([part.quads for part in source.parts.values()])
        self._blur = neighbour_mean(quads, len(source.base))
        self._missing_movements = self._find_missing_movements()
        self._lid_middles = self._find_lid_middles()

    def neutral(self, rng: np.random.Generator) -> Floats:
        """A resting head (V, 3) in the head frame."""
        male, old = rng.beta(0.5, 0.5), rng.beta(1, 2)
        mix = np.einsum(
            "a,s,g->asg", rng.dirichlet([0.5, 0.5, 0.7]), [1 - male, male], [1 - old, old]
        )
        head = self._source.base + np.tensordot(mix.ravel(), self._types, 1)
        # Each slider has one target for either direction.
        slid = np.clip(rng.normal(0, _FEATURE_STD, len(self._features)), -1, 1)
        head += np.tensordot(np.maximum(slid[:, None] * [1, -1], 0), self._features, 2)
        head += 0.08 * self._wider_mouth
        head += np.tensordot(rng.normal(0, 0.06, len(self._asymmetries)), self._asymmetries, 1)
        head += np.tensordot(_RESTING * _paired(rng, 0.15), self._source.actions, 1)
        if rng.random() < 0.25:
            head += rng.uniform(0, 0.05) * self._source.actions[ACTION_INDEX["jawOpen"]]
        head[self._source.parts["upper_teeth"].vertices, 1] -= rng.uniform(0, 0.003)
        head += self._symmetric_field(rng, reach=0.04) * 0.0012
        sized: Floats = self._source.in_head_frame(head) * _TO_ADULT_SIZE * rng.normal(1, 0.01)
        return sized

    def person(self, rng: np.random.Generator) -> RandomPerson:
        neutral = self.neutral(rng)
        share = np.clip(0.3 + 0.35 * _paired(rng, 0.1), 0, 1)[:, None, None]
        shapes = (1 - share) * self._source.actions + share * self._second_style
        for name, gains in _AXIS_GAINS.items():
            shapes[action_weights({name: 1}) > 0] *= np.array(gains) ** rng.uniform(0.5, 1.3)
        for index, offsets in self._missing_movements.items():
            shapes[index] += offsets
        shapes *= np.exp(0.15 * _paired(rng, 0.3))[:, None, None]
        for index, name in enumerate(ACTIONS):
            if name.startswith(("eyeBlink", "eyeLook", "tongue")):
                shapes[index] = self._source.actions[index] * (1.5 if "LookUp" in name else 1)
            elif MIRRORED[index] >= index:
                pair = list({index, int(MIRRORED[index])})
                rigid = name.startswith("jaw") or name == "mouthClose"
                shapes[pair] = self._restyled(rng, shapes[pair], 0.12 if rigid else 0.3)
        # mouthClose undoes jawOpen at the lips, so it has to follow the person's own jaw.
        jaw, close = ACTION_INDEX["jawOpen"], ACTION_INDEX["mouthClose"]
        reach = np.linalg.norm(self._source.actions[[close, jaw]], axis=2, keepdims=True)
        undone = np.clip(reach[0] / (reach[1] + 1e-4), 0, 1)
        shapes[close] = self._source.actions[close] - undone * (
            shapes[jaw] - self._source.actions[jaw]
        )
        # Lids close by a share of the person's own eye opening.
        for name, closure in (("eyeBlink", 1.04), ("eyeSquint", rng.uniform(0.25, 0.55))):
            for side, (upper, lower) in self._lid_middles.items():
                lids = shapes[ACTION_INDEX[name + side]]
                gap = neutral[upper, 1] - neutral[lower, 1]
                lids *= closure * gap / max(lids[lower, 1] - lids[upper, 1], 0.002)
        # The upper lid follows the eye, and the tongue has many ways of coming out.
        follows, closures = rng.uniform(0.4, 0.8), []
        for side, (upper, lower) in self._lid_middles.items():
            closure = shapes[:, lower, 1] - shapes[:, upper, 1]
            closure /= neutral[upper, 1] - neutral[lower, 1]
            for name, wanted in (("eyeLookDown", follows), ("eyeLookUp", -0.2 * follows)):
                look = ACTION_INDEX[name + side]
                shapes[look] += (wanted - closure[look]) * shapes[ACTION_INDEX["eyeBlink" + side]]
                closure[look] = wanted
            closures.append(closure)
        shapes[ACTION_INDEX["tongueOut"]] += self._tongue_reach(rng)
        return RandomPerson(
            neutral.astype(np.float32), shapes.astype(np.float32), np.array(closures)
        )

    def _tongue_reach(self, rng: np.random.Generator) -> Floats:
        """Offsets (V, 3) that take a tongue from just showing to hanging over the chin."""
        tongue, offsets = self._source.parts["tongue"].vertices, np.zeros_like(self.template)
        x, _, z = self.template[tongue].T
        tip, reach = ramp(z, z.max() - 0.035, z.max()), rng.uniform(0, 1)
        offsets[tongue, 0] = tip * (rng.normal(0, 0.003) + rng.uniform(-0.15, 0.25) * x)
        offsets[tongue, 1] = -tip * tip * reach * rng.uniform(0.008, 0.03)
        offsets[tongue, 2] = np.sqrt(tip) * (0.003 + 0.012 * reach)
        return offsets

    def _restyled(self, rng: np.random.Generator, shapes: Floats, amount: float) -> Floats:
        """An action's sides (1 or 2, V, 3), smoothly stretched, turned and spread."""
        gain = np.exp(0.8 * amount * random_field(rng, self._folded, 0.025, 3))
        tilt = amount * random_field(rng, self._folded, 0.04, 1)[:, 0]
        sideways = np.tanh(self.template[:, 0] / 0.01)
        restyled: Floats = shapes * gain
        restyled[..., 0] += 0.6 * tilt * sideways * shapes[..., 1]
        restyled[..., 1] -= 0.6 * tilt * sideways * shapes[..., 0]
        for _ in range(rng.integers(0, 3)):
            restyled = np.stack([self._blur @ side for side in restyled])
        return restyled

    @property
    def _folded(self) -> Floats:
        """The template with its right half folded onto its left."""
        return np.column_stack([np.abs(self.template[:, 0]), self.template[:, 1:]])

    def _symmetric_field(self, rng: np.random.Generator, reach: float) -> Floats:
        field = random_field(rng, self._folded, reach, 3)
        field[:, 0] *= np.tanh(self.template[:, 0] / reach)
        return field

    def _second_styles(self) -> Floats:
        shapes = self._source.actions.copy()
        left = ramp(self.template[:, :1], -0.008, 0.008)
        for name, units in _SECOND_STYLE.items():
            both = sum(self._source.target(f"expression/units/caucasian/{u}") for u in units)
            for suffix, side in (("", 1.0), ("Left", left), ("Right", 1 - left)):
                if name + suffix in ACTION_INDEX:
                    shapes[ACTION_INDEX[name + suffix]] = both * side
        return shapes

    def _find_missing_movements(self) -> dict[int, Floats]:
        """What the source's shapes lack: swelling cheeks, thinning lips, a rising chin and brow."""
        skin = np.isin(np.arange(len(self.template)), self._source.parts["skin"].vertices)
        from_cheek = np.linalg.norm(self._folded - [0.045, -0.055, -0.015], axis=1)
        swelling = (skin * np.exp(-((from_cheek / 0.028) ** 2)))[:, None]
        outward = np.tanh(self.template[:, :1] / 0.02) * [0.007, 0, 0] + [0, 0, 0.004]
        x, y, z = (self.template - [0, -0.067, 0.018]).T
        lips = skin * np.exp(-((x / 0.025) ** 2) - (y / 0.014) ** 2 - (z / 0.02) ** 2)
        thinning = np.outer(-0.45 * y * lips, [0, 1, 0])
        left = ramp(self.template[:, :1], -0.01, 0.01)
        chin = skin * np.exp(-((x / 0.026) ** 2) - ((y + 0.026) / 0.028) ** 2 - (z / 0.04) ** 2)
        x, y, z = self.template.T
        brow = skin * np.exp(-(((y - 0.024) / 0.04) ** 2)) * ramp(y, 0.003, 0.016)
        brow *= ramp(z, -0.05, -0.03)
        inner, arch = np.exp(-np.square([x / 0.035, (np.abs(x) - 0.03) / 0.028]))
        return {
            ACTION_INDEX["browInnerUp"]: np.outer(brow * inner, [0, 0.004, 0]),
            ACTION_INDEX["browOuterUpLeft"]: np.outer(brow * arch, [0, 0.0036, 0]) * left,
            ACTION_INDEX["browOuterUpRight"]: np.outer(brow * arch, [0, 0.0036, 0]) * (1 - left),
            ACTION_INDEX["mouthShrugLower"]: np.outer(chin, [0, 0.0042, 0.0012]),
            ACTION_INDEX["cheekPuff"]: swelling * outward,
            ACTION_INDEX["mouthPressLeft"]: thinning * left,
            ACTION_INDEX["mouthPressRight"]: thinning * (1 - left),
        }

    def _find_lid_middles(self) -> dict[str, tuple[int, int]]:
        """The highest and the lowest vertex on the rim of each eye."""
        middles = {}
        for side, sign in (("Left", 1), ("Right", -1)):
            rim = self._source.eyelids[sign * self.template[self._source.eyelids, 0] > 0]
            heights = self.template[rim, 1]
            middles[side] = int(rim[heights.argmax()]), int(rim[heights.argmin()])
        return middles


def _paired(rng: np.random.Generator, asymmetry: float) -> Floats:
    """Standard normal values (52,), nearly the same for both sides of an action."""
    shared = rng.normal(size=len(ACTIONS))[np.minimum(np.arange(len(ACTIONS)), MIRRORED)]
    values: Floats = shared + asymmetry * rng.normal(size=len(ACTIONS))
    return values


def _feature_sliders(source: MakeHuman) -> Floats:
    """Targets (sliders, 2, V, 3): opposite ones paired, and both sides of the face together."""
    sliders: dict[str, dict[str, Floats]] = {}
    for name in (name for folder in _FEATURES for name in source.target_names(folder)):
        stem = name.split("/")[1].removeprefix("l-").removeprefix("r-")
        if stem.startswith(_POSE_TARGETS):
            continue
        slider, end = stem.rsplit("-", 1)
        share = _OUTLINE_SHARE if stem.startswith(("head", "forehead")) else 1.0
        ends = sliders.setdefault(_slider_key(slider, end), {})
        ends[end] = ends.get(end, 0.0) + share * source.target(name)
    nothing = np.zeros_like(source.base)
    return np.array([[*ends.values(), nothing][:2] for ends in sliders.values()], np.float32)


def _slider_key(slider: str, end: str) -> str:
    opposites = [
        *(("decr", "incr"), ("down", "up"), ("in", "out"), ("backward", "forward")),
        *(("concave", "convex"), ("compress", "uncompress")),
    ]
    return slider + next((pair[0] for pair in opposites if end in pair), end)
