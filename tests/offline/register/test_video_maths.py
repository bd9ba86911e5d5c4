"""The parts of the whole-sequence fit, on made-up data whose truth is known."""

import cv2
import numpy as np
import pytest
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

from facewire.calibration.camera import Camera
from facewire.core.actions import ACTION_INDEX, ACTIONS
from facewire.core.geometry import Rigid, rotation_from_angles
from facewire.offline.register.parallel import threaded_map
from facewire.offline.register.result import PosedImage
from facewire.offline.register.video.dense.alignment import mean_reference
from facewire.offline.register.video.dense.chart import HEIGHT_PX, WIDTH_PX, Cells, FaceChart
from facewire.offline.register.video.dense.detail import MeshViews, detail_image
from facewire.offline.register.video.dense.displacement import DisplacementSolver
from facewire.offline.register.video.dense.flow import FlowFinder
from facewire.offline.register.video.dense.photometric import adjust_photometrically
from facewire.offline.register.video.dense.stereo import ThinPlate, correlate, triangulate
from facewire.offline.register.video.fit import solve
from facewire.offline.register.video.motion import Smoothness, smooth_steps, windows
from facewire.offline.register.video.observations import CameraObservations, Observations
from facewire.offline.register.video.tracks import main_shots


def smoothed(values, times, continuous=None):
    smoothness = Smoothness(**{k: np.array([v]) for k, v in _SMOOTHNESS.items()})
    continuous = np.ones(len(times) - 1) if continuous is None else continuous
    changes, hessians = np.diff(values)[:, None], np.ones((len(times), 1, 1))
    return (
        values
        + smooth_steps(times, continuous, changes, hessians, 0 * hessians[:, 0], smoothness)[:, 0]
    )


_SMOOTHNESS = {"hold_s": 0.1, "rest_speed": 0.3, "bend_s": 0.04, "corner_acceleration": 150.0}


def test_smoothing_damps_noise_and_is_the_same_in_both_directions_of_time():
    random = np.random.default_rng(0)
    times = np.cumsum(random.uniform(0.02, 0.05, 200))
    noisy = np.sin(2 * times) + random.normal(0, 0.02, 200)
    forwards = smoothed(noisy, times)
    assert np.std(forwards - np.sin(2 * times)) < 0.013
    assert np.allclose(forwards, smoothed(noisy[::-1], -times[::-1])[::-1])


def test_smoothing_does_not_reach_across_a_cut():
    values, continuous = np.repeat([0.0, 1.0], 20), np.arange(39) != 19
    assert np.allclose(smoothed(values, np.arange(40) / 30, continuous), values)
    assert not np.allclose(smoothed(values, np.arange(40) / 30), values, atol=0.01)


@pytest.mark.parametrize("count", [1, 256, 257, 1000])
def test_the_windows_keep_every_frame_once(count):
    kept = np.concatenate([frames[part] for frames, part in windows(count)])
    assert kept.tolist() == list(range(count))


def filmed(points, identity, actions, zoom):
    """What an exact detector would see of a head that looks around."""
    count = len(actions)
    phases = np.linspace(0, 2 * np.pi, count)
    turns = np.array(
        [rotation_from_angles(0.5 * np.sin(p), 0.3 * np.sin(2 * p), 0) for p in phases]
    )
    faces = (
        points.mean + points.identity @ identity + np.tensordot(actions, points.movement[:52], 1)
    )
    placed = faces @ turns.swapaxes(1, 2) + (0.02, 0, 0.45)
    seen = CameraObservations(
        weights=np.ones(count),
        rays=zoom * placed[..., :2] / placed[..., 2:],
        uprights=np.tile(np.eye(2), (count, 1, 1)),
        facings=np.outer(np.sin(phases), [1e-3, 0]),
        known_errors=np.zeros((count, 2 * len(points.mean))),
        visible=np.ones((count, 5)),
        rotations=np.tile(np.eye(3), (count, 1, 1)),
        translations=np.zeros((count, 3)),
    )
    observations = Observations(
        times=np.arange(count) / 30,
        continuous=np.ones(count - 1),
        cameras=(seen,),
        actions=actions,
        errors=np.zeros_like(actions),
        lenses=np.zeros(count, int),
    )
    return observations, turns


@pytest.mark.parametrize("zoom", [0.7, 1.4])
def test_the_fit_finds_the_person_the_lens_and_the_path_and_keeps_a_blink(model, zoom):
    points, blink = model.responses["face_mesh"].points, ACTION_INDEX["eyeBlinkLeft"]
    identity = np.random.default_rng(1).normal(size=points.identity.shape[2])
    actions = np.zeros((90, len(ACTIONS)))
    actions[40:44, blink] = 0.5, 1, 1, 0.5
    observations, turns = filmed(points, identity, actions, zoom)
    found = solve(points, observations, photos=False)
    assert np.exp(found.zooms[0]) == pytest.approx(zoom, rel=0.15)
    assert np.corrcoef(found.identity, identity)[0, 1] > 0.7
    misses = Rotation.from_matrix(found.rotations.swapaxes(1, 2) @ turns)
    assert np.degrees((misses * misses.mean().inv()).magnitude()).mean() < 0.5
    assert found.actions[41:43, blink].min() > 0.9
    assert found.actions[:37].max() == 0


def test_the_main_person_is_whoever_is_seen_longest_over_all_their_shots():
    textures = np.eye(3)[[0, 1, 0, 2]]
    assert main_shots(textures, np.array([30, 50, 30, 5])) == [0, 2]


def test_a_sheet_bridges_holes_and_ignores_false_matches():
    rows, columns = np.indices((20, 26))
    truth = 0.003 * np.sin(rows / 5) * np.cos(columns / 6)
    values, precisions = truth.copy(), np.full(truth.shape, 0.0003**-2)
    values[6:10, 8:13], precisions[6:10, 8:13] = 1.0, 0
    values[15, 20] = 0.02
    plate = ThinPlate(truth.shape, step=0.002, bend=0.0005, size=0.02)
    fitted = plate.fit(values.reshape(-1, 1), precisions.ravel(), 0.001)
    assert np.abs(fitted.ravel() - truth.ravel()).max() < 0.0004


def speckles(size, sigma):
    noise = np.random.default_rng(2).normal(size=size).astype(np.float32)
    blurred = cv2.GaussianBlur(noise, (0, 0), sigma)
    return blurred / blurred.std()


def test_flow_finds_a_shift_and_distrusts_other_skin():
    skin = speckles((HEIGHT_PX, WIDTH_PX), 1.5)
    finder = FlowFinder(skin)
    flow = finder.find(np.roll(skin, (-1, 2), (0, 1)), 8)
    assert np.median(flow.shifts, axis=0) == pytest.approx([2, -1], abs=0.05)
    assert np.median(flow.confidence) > 0.9
    assert np.median(finder.find(skin[::-1, ::-1].copy(), 8).confidence) < 0.3


class Ball:
    """A speckled ball the size of a face, and a mesh of its front that is no model's."""

    centre, radius = np.array([0, -0.035, -0.07]), 0.09

    def __init__(self):
        flat = np.random.default_rng(3).uniform(-0.085, 0.085, (3000, 2))
        flat = flat[np.hypot(*flat.T) < 0.085]
        depths = np.sqrt(self.radius**2 - np.square(flat).sum(axis=1))
        self.vertices = np.column_stack([flat, depths]) + self.centre
        self.triangles = Delaunay(flat).simplices[:, ::-1]  # and it winds the other way
        self.cells = Cells(FaceChart(self.vertices, self.triangles), self.vertices, 4)
        self.middle = np.hypot(*flat.T) < 0.04

    def views(self, shift):
        """The mesh where it was, in pictures of the ball after it has moved."""
        camera, skin, images = Camera.assumed(320, 240, 35), speckles((400, 400), 3), {}
        rays = camera.rays(np.indices((240, 320))[::-1].reshape(2, -1).T.astype(float))
        for number, yaw in enumerate((-0.14, 0.14)):
            pose = Rigid(rotation_from_angles(yaw, 0, 0), np.array([0, -0.035, 0.55]))
            ways = np.column_stack([rays, np.ones(len(rays))]) @ pose.rotation
            ways /= np.linalg.norm(ways, axis=1, keepdims=True)
            eye = pose.inverse().translation - self.centre - shift
            along = ways @ eye
            reach = -along - np.sqrt((along**2 - eye @ eye + self.radius**2).clip(0))
            hits = ((eye + reach[:, None] * ways)[:, :2] * 2000 + 200).reshape(240, 320, 2)
            grey = 128 + 20 * cv2.remap(skin, hits.astype(np.float32), None, cv2.INTER_LINEAR)
            image = np.dstack([grey.clip(0, 255).astype(np.uint8)] * 3)
            images[number] = detail_image(PosedImage(image, camera, pose))
        return MeshViews(self.vertices, images)


@pytest.fixture(scope="module")
def ball():
    return Ball()


def test_correlation_triangulates_a_surface_of_any_topology(ball):
    offsets, cells = np.linspace(-0.008, 0.008, 9), ball.cells
    heights = triangulate(*correlate(cells, ball.views([0, 0, 0.003]), offsets), offsets, 1)
    front = cells.normals[:, 2] > 0.9
    assert (heights.precisions[front] > 0).mean() > 0.95
    assert np.median(heights.metres[front]) == pytest.approx(0.003, abs=0.0003)
    assert not heights.precisions[~cells.covered].any()


def test_photometric_adjustment_takes_out_a_bump_finer_than_the_sweeps_cells(ball):
    radial = (ball.vertices - ball.centre) / ball.radius
    bump = 0.0015 * np.exp(-np.square(radial[:, :2] * ball.radius / 0.008).sum(axis=1))
    start, shown = ball.vertices + bump[:, None] * radial, radial[:, 2] > 0.85
    views = [MeshViews(start, ball.views(0).images)]
    found, _ = adjust_photometrically(
        start, ball.triangles, shown, 0 * start[None], views, film=False
    )
    left = np.linalg.norm(found - ball.centre, axis=1) - ball.radius
    assert np.abs(left[bump > 0.0007]).mean() < 0.0003 and np.abs(left[shown]).mean() < 0.0002


def test_displacements_follow_the_skin_sideways_as_well_as_in_depth(ball):
    displacer = DisplacementSolver(ball.cells, mean_reference(ball.cells, [ball.views(0)]))
    shift = np.array([0.0015, -0.001, 0.002])
    lone = MeshViews(ball.vertices, {0: ball.views(0).images[0]})
    found = dict(displacer.run([("moved", 0.0, ball.views(shift)), ("lone", 9.0, lone)]))
    moves = (found["moved"].vertices - ball.vertices)[ball.middle]
    assert np.linalg.norm(moves - shift, axis=1).mean() < 0.0006
    assert np.nanmean(found["moved"].errors[ball.middle]) < 0.0005
    assert found["lone"].errors is None
    assert np.array_equal(found["lone"].vertices, ball.vertices)


def test_a_threaded_map_keeps_order_and_takes_few_items_early():
    taken = []
    results = threaded_map(lambda item: 2 * item, (taken.append(i) or i for i in range(100)))
    assert next(results) == 0
    assert len(taken) <= 4
    assert list(results) == list(range(2, 200, 2))
