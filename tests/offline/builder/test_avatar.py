"""The avatar builder's maths, and the avatar and demo clip that it made."""

import av
import numpy as np
import pytest
from scipy.spatial import ConvexHull
from support.needs import need_mediapipe

from facewire.capture.detectors.native_logs import silenced_stderr
from facewire.core.actions import ACTION_INDEX, action_weights
from facewire.core.files import BUILTIN_AVATAR, DEMO_CLIP
from facewire.core.normals import unit
from facewire.offline.builder import demo
from facewire.offline.builder.avatar.glb import encode_glb
from facewire.offline.builder.avatar.hair.springs import Capsule, Chain
from facewire.offline.builder.avatar.mesh import PartMaterial, PartMesh, grid_triangles
from facewire.offline.builder.avatar.occlusion import visibility
from facewire.offline.builder.avatar.person import PIVOTS
from facewire.offline.builder.avatar.topology import edge_loops, refined
from facewire.render.avatar.load import load_avatar
from facewire.render.avatar.rig import rig_avatar


def ball():
    points = unit(np.random.default_rng(0).normal(size=(80, 3)))
    triangles = ConvexHull(points).simplices
    inward = np.linalg.det(points[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    colours = np.abs(np.column_stack([points, np.ones(80)]))
    return PartMesh(
        name="Ball",
        points=points,
        triangles=triangles,
        material=PartMaterial(),
        colours=colours,
        normals=points,
    )


def frames(path):
    with av.open(str(path)) as container:
        return [frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)]


def test_refining_rounds_a_ball_and_leaves_no_cracks():
    coarse = ball()
    fine = refined(coarse, np.where(coarse.points[:, 2] > -0.3, 0.01, np.inf))
    added = fine.points[len(coarse.points) :]
    assert len(added) > 50
    assert np.abs(np.linalg.norm(added, axis=1) - 1).mean() < 0.005
    edges = {(t[i - 1], t[i]) for t in fine.triangles.tolist() for i in range(3)}
    assert edges == {(b, a) for a, b in edges}


def test_a_tubes_inner_rings_are_its_edge_loops():
    pairs = grid_triangles(4, 6, closed=True).reshape(-1, 6)
    loops = edge_loops(pairs[:, [0, 1, 2, 5]])
    assert sorted(sorted(loop) for loop in loops) == [list(range(6, 12)), list(range(12, 18))]


def test_a_wall_takes_half_the_light_from_the_floor_beside_it():
    wall = 0.15 * np.array([[0, 1, -1], [0, 1, 1], [0, 0, -1], [0, 0, 1]])
    floor = np.array([[0.004, 0, 0], [-0.004, 0, 0], [0.45, 0, 0]])
    right, left, far = visibility(floor, np.tile([0.0, 1, 0], (3, 1)), (wall, grid_triangles(2, 2)))
    assert (right + left) / 2 == pytest.approx(0.5, abs=0.08)
    assert far > 0.97


def test_a_written_mesh_is_read_back(tmp_path):
    source = ball()
    actions = np.zeros((52, 80, 3))
    actions[ACTION_INDEX["jawOpen"], 10:20, 1] = -0.03
    skinning = np.linspace((0.4, 0), (0, 1), 80)
    sway = np.linspace((0, 0), (0.5, 0), 80)
    mesh = PartMesh(
        name="Ball",
        points=source.points,
        triangles=source.triangles,
        material=PartMaterial(texture=np.full((2, 2, 4), (1, 2, 3, 4), np.uint8), transparent=True),
        colours=source.colours,
        uv=source.points[:, :2],
        actions=actions,
        skinning=skinning,
        sway=sway,
    )
    capsule = Capsule(np.zeros(3), np.array([0, 0.1, 0]), 0.05)
    joints = np.array([[0.1, 0.2, 0], [0.1, 0, 0.3]])
    chain = Chain(joints=joints, stiffness=(0.7,), drag=0.2, colliders=(capsule,))
    (tmp_path / "ball.glb").write_bytes(encode_glb([mesh], PIVOTS, [chain]))
    avatar = load_avatar(tmp_path / "ball.glb")
    rig = rig_avatar(avatar)
    (piece,) = rig.pieces
    moved = piece.morphed(np.ones(52))[:, 0]
    np.testing.assert_allclose(moved, mesh.points + actions.sum(axis=0), atol=1e-6)
    np.testing.assert_allclose(piece.colours, mesh.colours, atol=1e-4)
    assert piece.material.texture.pixels[0, 0].tolist() == [1, 2, 3, 4]

    skin, places = avatar.surfaces[0].skin, rig.skeleton.world_from_node[:, :3, 3]
    np.testing.assert_allclose(places[skin.nodes], [*PIVOTS, *joints], atol=1e-6)
    weights = np.einsum("vk,vkj->jv", skin.weights, np.eye(5)[skin.joints])
    (neck, head), hair = skinning.T, sway[:, 0]
    expected = [1 - neck - head, neck, head * (1 - hair), head * hair, 0 * hair]
    np.testing.assert_allclose(weights, expected, atol=1 / 255)
    (spring,) = avatar.springs
    (collider,) = spring.colliders
    assert (spring.stiffness, spring.drag, collider.radius) == pytest.approx((0.7, 0.2, 0.05))
    np.testing.assert_allclose(places[collider.node] + collider.end, capsule.end, atol=1e-5)


@pytest.mark.parametrize(
    ("action", "axis", "degrees"),
    [("Out", 0, 30), ("In", 0, -30), ("Up", 1, 25), ("Down", 1, -28)],
)
def test_the_left_eyeball_turns_and_keeps_its_size(action, axis, degrees):
    avatar = load_avatar(BUILTIN_AVATAR)
    eyes = rig_avatar(avatar).pieces[[s.name for s in avatar.surfaces].index("Eyes")]
    left = eyes.rest[:, 0, 0] > 0
    rest, half, full = (
        eyes.morphed(action_weights({f"eyeLook{action}Left": weight}))[left, 0]
        for weight in (0, 0.5, 1)
    )
    design = np.column_stack([2 * rest, np.ones(len(rest))]).astype(float)
    centre = np.linalg.lstsq(design, (rest**2).sum(axis=1), rcond=None)[0][:3]
    pupil = rest[:, 2].argmax()
    before, after = (np.degrees(np.arcsin(unit(p[pupil] - centre)[axis])) for p in (rest, full))
    assert after - before == pytest.approx(degrees, abs=1)
    radius = np.linalg.norm(rest[pupil] - centre)
    np.testing.assert_allclose(np.linalg.norm(half - centre, axis=1), radius, rtol=0.04)


def test_the_shipped_clip_is_of_the_shipped_avatar(tmp_path, monkeypatch):
    monkeypatch.setattr(demo, "_FRAMES", 3)
    demo.build_demo(BUILTIN_AVATAR, tmp_path / "demo.mp4")
    fresh = frames(tmp_path / "demo.mp4")
    with av.open(str(DEMO_CLIP)) as container:
        shipped = next(container.decode(video=0)).to_ndarray(format="rgb24")
    assert len(fresh) == 3
    assert np.abs(fresh[0].astype(int) - shipped).mean() < 2.5


def test_mediapipe_finds_the_face_in_every_frame_of_the_shipped_clip():
    need_mediapipe()
    assert DEMO_CLIP.stat().st_size < 500e3
    with silenced_stderr(), av.open(str(DEMO_CLIP)) as container:
        from mediapipe.python.solutions.face_mesh import FaceMesh

        with FaceMesh(refine_landmarks=True) as mesh:
            found = [
                bool(mesh.process(frame.to_ndarray(format="rgb24")).multi_face_landmarks)
                for frame in container.decode(video=0)
            ]
    assert found == [True] * (demo.FPS * demo.SECONDS)
