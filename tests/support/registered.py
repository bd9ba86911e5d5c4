"""Registrations with known contents, made without a fitter."""

from contextlib import nullcontext
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from facewire.calibration.camera import Camera
from facewire.core.actions import action_weights
from facewire.core.geometry import Rigid, rotation_from_angles
from facewire.core.raster import rasterise
from facewire.engine.model.file import load_model
from facewire.live.jobs import CaptureJob, EngineJob
from facewire.offline.register.folder import About
from facewire.offline.register.job import Choices, RecordingFiles, RegisterJob
from facewire.offline.register.result import PosedImage, Registration, Surface
from facewire.offline.register.texture.atlas import Atlas
from facewire.offline.register.write import write_results
from facewire.wire.messages import FaceState, Fit

CAMERA = Camera.assumed(320, 320, 45)


@cache
def head_and_atlas():
    head = load_model().head
    return head, Atlas(head.mean, head.triangles)


@cache
def blotches():
    """A texture (256, 256, 3) with detail everywhere."""
    noise = np.random.default_rng(0).normal(size=(256, 256, 3)).astype(np.float32)
    smooth = cv2.GaussianBlur(noise, (0, 0), 3)
    return (128 + 30 * smooth / smooth.std()).clip(0, 255).astype(np.uint8)


def pose(yaw=0.0):
    return Rigid(rotation_from_angles(yaw, 0, 0), np.array([0.0, -0.03, 0.45]))


def photograph(vertices, camera_from_head):
    """The head, painted with `blotches`, against black."""
    _, atlas = head_and_atlas()
    placed = camera_from_head.apply(atlas.membrane(vertices))
    owner, shares = rasterise(CAMERA.project(placed), -placed[:, 2], atlas.triangles, 320, 320)
    coords = np.einsum("hwc,hwcd->hwd", shares, atlas.coords[atlas.triangles[owner]])
    image = cv2.remap(blotches(), (256 * coords - 0.5).astype(np.float32), None, cv2.INTER_LINEAR)
    return PosedImage(image * (owner >= 0)[..., None], CAMERA, camera_from_head)


def opening_jaw(weights, *, pictures=False, slips=None):
    """A frame whose weight is None fails. `slips` (T, 3) are errors of the fit, in metres."""
    head, _ = head_and_atlas()
    states, surfaces = [], []
    for frame, weight in enumerate(weights):
        fit = None
        if weight is not None:
            actions = action_weights({"jawOpen": weight})
            fit = Fit(
                confidence=1.0,
                position=pose().translation,
                rotation=pose().rotation,
                actions=actions,
                emotions=np.zeros(6),
                strength=0.0,
                outline=np.zeros((0, 2, 2)),
            )
            vertices = head.mean + np.tensordot(actions, head.actions, 1)
            surfaces.append(
                Surface(
                    frame=frame,
                    vertices=vertices if slips is None else vertices + slips[frame],
                    errors=np.where(head.mean[:, 2] > -0.05, 0.001, np.nan),
                    pictures=(photograph(vertices, pose()),) if pictures else (),
                )
            )
        states.append(FaceState(frame=frame, time=frame / 10, captured=0.0, fit=fit))
    return Registration(
        neutral=head.mean,
        triangles=head.triangles,
        states=states,
        errors=np.array([np.nan if weight is None else 0.001 for weight in weights]),
        surfaces=lambda: iter(surfaces),
        to_scale=True,
        failures={i: "<i>Hidden</i>." for i, weight in enumerate(weights) if weight is None},
    )


def write(out, registration, name="jaw", **choices):
    job = RegisterJob(
        recording=RecordingFiles(name=name, kind="video", files=(Path(f"{name}.mp4"),)),
        out=out,
        capture=CaptureJob(source=None),
        engine=EngineJob(),
        choices=Choices(**choices),
    )
    atlas = head_and_atlas()[1]
    write_results(job, About(name=name), registration, atlas, lambda _: nullcontext(lambda *_: 0))
