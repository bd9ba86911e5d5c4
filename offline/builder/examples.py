"""Training examples for one part's network: a face beside a reference, and the truth about both.

Here the renders are also brought nearer to real faces, in the ways that need no new picture.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist
from scipy.special import expit

from facewire.core.actions import MIRRORED, action_weights
from facewire.core.arrays import Bools, Floats, Ints
from facewire.engine.model.face_model import Layout
from facewire.engine.tracking.features import FURTHER, GAZE, FacePart, activity_of, network_inputs
from facewire.offline.builder.dataset import SyntheticDataset
from facewire.offline.builder.samples import NEUTRAL_FRAMES, USUAL_POSE_FRAMES
from facewire.offline.builder.statistics import principal_axes, ridge

BATCH = 256  # enough for efficient matrix products on a CPU
# Principal components. More keep finer detail, and cost time in every live frame.
_MOVEMENT_MODES, _FACE_MODES = 100, 56
_LANDMARK_FLOOR_MM = 0.7  # modes much fainter than this are not amplified
# Noise on the whitened inputs keeps the networks from leaning on quirks of the renders.
_LANDMARK_NOISE, _FACE_NOISE, _TEXTURE_NOISE, _COLOUR_NOISE = 0.2, 0.3, 0.22, 0.3
_RESTING_SPREAD = 0.05  # in weights: how far real resting faces stray beyond the sampled ones
# Shares of the examples, for takes without video and for grey cameras.
_WITHOUT_TEXTURE, _WITHOUT_COLOUR = 0.1, 0.3
_PULL_MM = 3.0  # how far a thing beside the face moves the landmarks next to it
_USUAL_TRUST = 0.92  # of a neutral face that has been steady, and returned to
_AT_REST = 0.15  # a part whose weights add up to less is at rest
_UNCHANGED = (0.12, 0.4)  # how often a face is its reference again: one at rest, and any other
# A rendered mouth is dark inside, and a real one often red. Without that, red would mean a tongue.
_OPENS = action_weights({"jawOpen": 1.6, "mouthClose": -1.6, "mouthFunnel": 0.3})
_INSIDE = np.outer([0, 0.3, 1, 0.8, 0.15, 0, 0], [0.3, 0.8, 1, 1, 0.8, 0.3]).ravel()
# The renders show every action about as often, so that each is learnt. People do not. These are
# log odds for each unit of weight: of any face, and of one that could be taken for the neutral.
_SHOWN = action_weights(
    {"mouthClose": -4, "mouthPucker": 0.7, "mouthShrugLower": 0.5, "eyeSquint": 0.7}
)
_HELD = _SHOWN + action_weights(
    {"mouthSmile": 0.5, "mouthPucker": 1, "mouthFrown": 0.4, "browDown": 0.7}
    | {"browInnerUp": 0.7, "browOuterUp": 0.3, "cheekSquint": -0.5, "tongueOut": -1}
    | {"cheekPuff": -1, "jawForward": -2, "jawLeft": -2, "jawRight": -2, "mouthDimple": -0.5}
)
# In log odds, for a third action at once and for a fourth. So one action does not imply others.
_BUSY_COST = 0.7


class Examples:
    """Arrays have a row for each frame. `their_` ones, (frames, 2, ...), are its references'."""

    def __init__(self, dataset: SyntheticDataset, layout: Layout, part: FacePart) -> None:
        heights, some = layout.template[:, 1].repeat(3), dataset.shapes[:400]
        seen = (part.heights_m[0] < heights) & (heights < part.heights_m[1])
        usual = some[:, :USUAL_POSE_FRAMES].mean(axis=1, keepdims=True)
        stride = 8 if len(dataset.shapes) > _FACE_MODES else 1  # a small build needs every frame
        self.movement_basis = _whitened(some[:, USUAL_POSE_FRAMES:] - usual, seen, _MOVEMENT_MODES)
        self.face_basis = _whitened(dataset.shapes[:, ::stride], seen, _FACE_MODES)

        def rows(values: Floats) -> Floats:
            return values.reshape(dataset.found.size, *values.shape[2:])

        def references(values: Floats) -> Floats:
            return rows(np.stack([dataset.at_reference(values, which) for which in (0, 1)], axis=2))

        codes, faces = dataset.shapes @ self.movement_basis, dataset.shapes @ self.face_basis
        redness = dataset.redness if part.in_colour else dataset.redness[..., :0]
        own = [dataset.facings, faces, dataset.weights[..., part.actions], redness]
        self._facings, self._faces, self._weights, self._redness = map(rows, own)
        self._their_facings, self._their_faces, self._their_weights, self._their_redness = map(
            references, own
        )
        self._movements = rows(codes)[:, None] - references(codes)
        self._evidence = rows(dataset.evidence_of(part))
        self._changes = self._weights - self._their_weights[:, 0]
        self._frames, self._part, self._template = dataset.shapes.shape[1], part, layout.template

    @property
    def flow(self) -> Floats:
        """Each frame's, from its neutral reference."""
        return self._evidence[:, 0, : self._part.band.flow_size]

    def rough_actions(self, usable: Bools) -> Floats:
        """As in `PartResponse`."""
        penalty = int(usable.sum()) * _LANDMARK_NOISE**2
        return ridge(self._movements[usable, 0], self._changes[usable], penalty)

    def against_neutral(self) -> Floats:
        """Every frame's inputs as the tracker has them, once it has found the neutral face."""
        turns = self._facings - self._their_facings[:, 0]
        colour = [self._redness, self._redness - self._their_redness[:, 0]]
        evidence = np.hstack([self._evidence[:, 0], *colour])
        trust = np.full((len(turns), 1), _USUAL_TRUST)
        return network_inputs(
            trust, self._facings, turns, self._movements[:, 0], self._their_faces[:, 0], evidence
        )

    def batches(
        self, rng: np.random.Generator, usable: Bools, beside: float
    ) -> Iterator[tuple[Floats, Floats]]:
        """Inputs, and targets: the actions, then the chance that the face is the calmer.

        beside: the share of the faces that have something next to them.
        """
        pools, noises, further = self._pools(rng, usable), self._noises(rng), self._further()
        if beside:
            self._add_neighbours(rng, noises[: round(beside * len(noises))])
            rng.shuffle(noises)
        while True:
            inputs, targets = self._batch(rng, pools, further)
            start = rng.integers(len(noises) - BATCH)
            inputs[:, -noises.shape[1] :] += noises[start : start + BATCH]
            yield inputs, targets

    def _pools(self, rng: np.random.Generator, usable: Bools) -> list[list[Ints]]:
        """Rows to draw from: for a changed face or a held one, and a reference at rest or not."""
        part, weights, theirs = self._part, self._weights, self._their_weights[:, 1]
        busy = ((weights * ~GAZE[part.actions]) > 0.05).sum(axis=1) - 2
        shown = weights @ _SHOWN[part.actions] - _BUSY_COST * busy.clip(0, 2)
        held = _HELD[part.actions]

        def pool(among: Bools, log_odds: Floats) -> Ints:
            rows = np.flatnonzero(among)
            odds = np.exp(log_odds[rows].clip(-2, 1.5).astype(float))
            return rng.choice(rows, 20 * len(rows), p=odds / odds.sum())

        resting = np.arange(len(usable)) % self._frames < NEUTRAL_FRAMES
        not_theirs, not_own = (activity_of(each, part) > _AT_REST for each in (theirs, weights))
        return [
            [pool(usable, shown), pool(usable & not_theirs, shown + theirs @ held)],
            [pool(usable & resting, 0 * shown), pool(usable & not_own, weights @ held)],
        ]

    def _noises(self, rng: np.random.Generator) -> Floats:
        """For the last inputs. Drawing fresh noise would cost as much as the training itself."""
        actions, first = self._part.actions, _MOVEMENT_MODES
        sizes = first, _FACE_MODES, self._evidence.shape[2], 2 * self._redness.shape[1]
        spreads = np.repeat([_LANDMARK_NOISE, _FACE_NOISE, _TEXTURE_NOISE, _COLOUR_NOISE], sizes)
        noises: Floats = (rng.standard_normal((64 * BATCH, len(spreads))) * spreads).astype("f4")
        by_action = ridge(self._weights, self._faces - self._their_faces[:, 0], 1.0)
        by_action = _RESTING_SPREAD * by_action * ~GAZE[actions, None]
        strays = rng.standard_normal((len(noises), len(actions)))
        opposite = strays[:, np.searchsorted(actions, MIRRORED[actions])]
        # Both sides of a face stray much alike.
        noises[:, first : first + _FACE_MODES] += (
            (0.83 * (strays + opposite) - 0.33 * strays) @ by_action * 0.75
        )
        return noises

    def _add_neighbours(self, rng: np.random.Generator, noises: Floats) -> None:
        """A thing at the face's edge pulls the landmarks near it, and changes the skin there."""
        count, cells = len(noises), self._part.band.centres_m
        places = self._template[:, :2]
        outline = places[ConvexHull(places).vertices]
        outline = outline[(outline[:, 1] < self._part.heights_m[1] + 0.03)]
        outline = outline[(outline[:, 1] > self._part.heights_m[0])]
        centres, radii = rng.choice(outline, count), rng.uniform(0.012, 0.03, (count, 1))
        pulls = np.exp(-np.square(cdist(centres, places) / radii) / 2)
        moved = pulls[..., None] * rng.normal(0, _PULL_MM, (count, 1, 3))
        noises[:, :_MOVEMENT_MODES] += moved.reshape(count, -1) @ self.movement_basis
        covered = np.tile(cdist(centres, cells) < radii + 0.008, 3)
        changes = rng.uniform(-1, 1, covered.shape)
        changes[:, 2 * len(cells) :] = rng.uniform(0.3, 1.3, (count, len(cells)))
        first = _MOVEMENT_MODES + _FACE_MODES
        noises[:, first : first + covered.shape[1]] += covered * changes

    def _further(self) -> list[Floats]:
        """What each action adds to the movement, the face and the evidence, by `FURTHER`.

        Where the landmarks go further, less flow is left in the skin.
        """
        further = FURTHER[np.ix_(self._part.actions, self._part.actions)]
        moved = self._movements[:, 0], self._faces - self._their_faces[:, 0]
        flow = ridge(self._changes, self._evidence[:, 0].astype(np.float32), 1.0)
        flow *= -1.0 * (further.diagonal()[:, None] > 0)
        flow[:, self._part.band.flow_size :] = 0
        found = [*(further @ ridge(self._changes, each, 1.0) for each in moved), flow]
        return [each.astype(np.float32) for each in found]

    def _batch(
        self, rng: np.random.Generator, pools: list[list[Ints]], further: list[Floats]
    ) -> tuple[Floats, Floats]:
        """A reference is at rest as often as `trust` says, so the network learns Bayes' rule."""
        trust = 1 - 0.9 * np.square(rng.uniform(-0.1, 1, (BATCH, 1)).clip(0))
        kinds = (rng.random(BATCH) > trust[:, 0]).astype(int)
        unchanged = rng.random(BATCH) < np.take(_UNCHANGED, kinds)
        drawn = np.array(
            [[pool[rng.integers(len(pool), size=BATCH)] for pool in pair] for pair in pools]
        )
        rows = drawn[unchanged.astype(int), kinds, np.arange(BATCH)]
        # No expression is photographed twice. So one that is held is its own reference, and it
        # borrows the differences between two of the person's neutral frames.
        neutrals = rows - rows % self._frames + rng.integers(NEUTRAL_FRAMES, size=BATCH)
        pairs = np.where(unchanged, neutrals, rows), np.where(unchanged, 0, kinds)
        held = unchanged[:, None]
        share = np.where(held, rng.uniform(-0.3, 1.2, held.shape).clip(0, 1), 1).astype(np.float32)

        def both(own: Floats, theirs: Floats) -> tuple[Floats, Floats]:
            """The reference's values, and the face's less those."""
            return np.where(held, own[rows], theirs[pairs]), share * (own[pairs[0]] - theirs[pairs])

        facing, turn = both(self._facings, self._their_facings)
        weights, change = both(self._weights, self._their_weights)
        shown = (weights + change).clip(0, 1)
        in_colour, textured = (
            rng.random(held.shape) > share for share in (_WITHOUT_COLOUR, _WITHOUT_TEXTURE)
        )
        colour = self._colour(rng, *both(self._redness, self._their_redness), weights, shown)
        reach = rng.uniform(-0.5, 1.2, held.shape).clip(0, 1).astype(np.float32)
        by_movement, by_face, by_evidence = further
        movement = share * self._movements[pairs] + reach * change @ by_movement
        face = np.where(held, self._faces[rows], self._their_faces[pairs])
        face += reach * weights @ by_face
        skin = self._evidence[pairs] * (share * textured) + reach * textured * change @ by_evidence
        evidence = np.hstack([skin, colour * in_colour])
        before, after = (activity_of(each, self._part) for each in (weights, shown))
        targets = np.column_stack([shown, expit((before - after) / _AT_REST)]).astype(np.float32)
        return network_inputs(trust, facing + turn, turn, movement, face, evidence), targets

    def _colour(
        self, rng: np.random.Generator, redness: Floats, change: Floats, *weights: Floats
    ) -> Floats:
        """The face's redness and its change. weights: the reference's, then the face's."""
        if self._part.in_colour:
            inside = rng.uniform(0, 2.5, (BATCH, 1)).astype(np.float32) * _INSIDE
            was, now = (np.minimum(w @ _OPENS[self._part.actions], 1)[:, None] for w in weights)
            redness, change = redness + was * inside, change + (now - was) * inside
        vividness = np.exp(rng.normal(0.15, 0.3, (BATCH, 1))).astype(np.float32)
        colour: Floats = np.hstack([redness + change, change]) * vividness
        return colour


def _whitened(shapes: Floats, seen: Bools, count: int) -> Floats:
    """Principal axes (3N, count) of the `seen` coordinates. Strong ones stay somewhat stronger."""
    spreads, axes = principal_axes(shapes.reshape(-1, len(seen))[:, seen], count)
    strong = np.sqrt(np.maximum(spreads / spreads[12], 1))
    basis = np.zeros((len(seen), count), np.float32)
    basis[seen] = axes * strong / np.hypot(spreads, _LANDMARK_FLOOR_MM)
    return basis
