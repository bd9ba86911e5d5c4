"""`--avatar me`, on pictures whose every pixel is known."""

import dataclasses

import cv2
import numpy as np
import pytest
from msgspec.structs import replace
from scipy.spatial import KDTree
from support.gltf import vertices
from support.messages import make_fit, make_state

from facewire.core.actions import action_weights
from facewire.core.files import BUILTIN_AVATAR
from facewire.core.geometry import FACING, rotation_from_angles
from facewire.live.stages.own_face import head_model
from facewire.render.avatar.load import load_avatar
from facewire.render.avatar.own_face.avatar import OwnAvatar
from facewire.render.avatar.own_face.photo import make_photo
from facewire.render.gl.context import headless_context
from facewire.render.gl.scene import Scene
from facewire.render.pose import Pose
from facewire.wire.messages import Preview

SKIN, HAIR, WALL, SPOT = (150, 105, 80), (40, 30, 90), (0, 255, 0), (0, 60, 255)
FOCAL, CENTRE = 1500.0, np.array([700.0, 450.0])  # of a 1280x960 source, previewed at half size


def project(points, fit):
    seen = points @ fit.rotation.T + fit.position
    return FOCAL * seen[:, :2] / seen[:, 2:] + CENTRE


def sitting(model, frame, yaw=0.0, **actions):
    """A flat-coloured head before a green wall, with a blue spot on its own left cheek."""
    points = next(iter(model.responses.values())).points
    own = np.random.default_rng(1).standard_normal(points.identity.shape[2])
    fit = make_fit(actions, rotation=rotation_from_angles(yaw, 0, 0), confidence=1.0)
    moved = np.tensordot(fit.actions, points.movement[:52], 1)
    outline = project(points.mean + points.identity @ own + moved, fit)[points.outline]
    fit = replace(fit, outline=outline, identity=points.shape_from_identity @ own)
    head = model.head.neutral(fit.identity)
    places = (project(head, fit) / 2).astype(np.int32)
    image = np.full((480, 640, 3), WALL, np.uint8)
    for triangle in model.head.triangles:
        cv2.fillConvexPoly(
            image, places[triangle], HAIR if head[triangle, 1].min() > 0.07 else SKIN
        )
    cv2.circle(image, (project(np.array([[0.04, -0.035, 0]]), fit)[0] / 2).astype(int), 7, SPOT, -1)
    state = make_state(frame, fit, time=frame / 4)
    size = {"source_width": 1280, "source_height": 960}
    return state, Preview(frame=frame, time=state.time, captured=0, image=image, **size)


def test_the_lens_is_recovered_from_the_outline(model):
    state, preview = sitting(model, 0, yaw=0.3, jawOpen=0.5)
    head = model.head.neutral(state.fit.identity)
    found = make_photo(head_model(model), preview, state.fit).project(head)
    np.testing.assert_allclose(found, (project(head, state.fit) + 0.5) / 2 - 0.5, atol=0.1)


def test_frames_that_cannot_serve_are_passed_over(model):
    own = OwnAvatar(head_model(model))
    state, preview = sitting(model, 0)
    own.offer(make_state(0), preview)
    own.offer(make_state(0, make_fit()), preview)
    own.offer(state, None)
    own.offer(state, replace(preview, frame=1))
    assert (own.ready, own.build()) == (False, None)


@pytest.fixture(scope="module")
def made(model):
    """From a run in which only one frame is good, and the others are all white."""
    own = OwnAvatar(head_model(model))
    for frame, how in enumerate([{}, {"yaw": 0.4}, {"eyeBlink": 1}, {}, {"jawOpen": 0.6}]):
        assert not own.ready
        state, preview = sitting(model, frame, **how)
        if frame != 3:
            preview.image[:] = 255
        own.offer(state, preview)
    return own.build(), model.head.neutral(state.fit.identity)


def test_the_face_takes_the_persons_shape(made):
    avatar, head = made
    faces = [
        s for a in (avatar, load_avatar(BUILTIN_AVATAR)) for s in a.surfaces if s.name == "Face"
    ]
    after, before = (KDTree(f.positions).query(head[head[:, 2] > 0])[0].mean() for f in faces)
    assert after < min(0.0012, before / 2)


def test_long_hair_swings_and_a_crop_has_nothing_to_swing(model, made):
    state, preview = sitting(model, 0)
    own = OwnAvatar(head_model(model), "long")
    own.offer(state, preview)
    turned = dataclasses.replace(
        Pose.rest(), turn=FACING @ rotation_from_angles(0.4, 0, 0), time=0.05
    )
    poses = dataclasses.replace(Pose.rest(), time=0.0), turned
    long = own.build()
    assert (
        np.abs(
            vertices(long, *poses) - vertices(dataclasses.replace(long, springs=()), *poses)
        ).max()
        > 0.003
    )
    assert not made[0].springs


def test_the_picture_lands_on_its_own_side_and_the_wall_nowhere(made):
    context = headless_context()
    scene = Scene(context, made[0], (240, 240))
    images = []
    for actions in ({}, {"eyeBlinkLeft": 1}):
        scene.draw(Pose(np.eye(3), np.zeros(3), action_weights(actions)))
        images.append(scene.read().astype(int))
    scene.release()
    context.release()
    red, green, blue = np.moveaxis(images[0], 2, 0)
    spot = np.argwhere(blue - red > 120)
    assert len(spot) > 10
    assert spot[:, 1].min() > 130
    assert (green - np.maximum(red, blue)).max() < 15
    for place, colour in (((130, 95), SKIN), ((198, 120), SKIN), ((35, 120), HAIR)):
        seen = images[0][place]
        np.testing.assert_allclose(seen / seen.sum(), np.divide(colour, sum(colour)), atol=0.05)
    wink = np.argwhere(np.abs(images[0] - images[1]).max(axis=2) > 40)
    assert len(wink) > 20
    assert wink[:, 1].min() > 120
