"""How well each method removes drift: python benchmarks/drift.py SHARED [--clips a b]

"Known": one real texture is moved by a known field, with noise, changing light and JPEG.
A truth clip: vertices are tied to the true skin that lies behind them in the neutral frame, and
the error is how far from that skin they appear in the others. Both are in millimetres.
"""

import argparse
import csv
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np

from facewire.assets.meshes.read import read_mesh
from facewire.calibration.formats.read import read_rig
from facewire.core.geometry import Rigid, rotation_from_angles
from facewire.core.raster import rasterise, signed_areas
from facewire.engine.model.file import load_model
from facewire.live.jobs import CaptureJob, EngineJob
from facewire.offline.register.texture.atlas import UV_PER_METRE, Atlas
from facewire.offline.register.texture.drift import choose_keyframes, find_drift
from facewire.offline.register.texture.sequence import FrameStore, remove_drift, unwrap_surfaces
from facewire.offline.register.texture.spline import on_face, texel_coords
from facewire.offline.register.texture.unwrap import GRID, UnwrappedTexture, Unwrapper, resample
from facewire.offline.register.video.register import register_photos, register_video

METHODS = ("none", "flow", "flow-tps", "aam")


def known_drift(texture, count=300):
    rng = np.random.default_rng(0)
    coords = texel_coords(GRID)
    face = on_face(coords) & (texture.seen > 0.5)

    def wander(modes):
        waves = rng.normal(0, 6, (modes, 2))
        shapes = np.sin(coords @ waves.T + rng.uniform(0, 7, modes))
        courses = np.sin(np.outer(np.arange(count), rng.uniform(0.03, 0.3, modes)))
        return np.einsum("tm,hwm->thw", courses, shapes) / np.sqrt(modes)

    moves = 0.003 * UV_PER_METRE * np.stack([wander(8), wander(8)], axis=3).astype(np.float32)
    lights = 1 + 0.3 * wander(4).astype(np.float32)
    frames, truth = [], []
    for move, light in zip(moves, lights, strict=True):
        image = resample(texture.image, move) * cv2.resize(light, (256, 256))[..., None]
        image = (image + rng.normal(0, 3, image.shape)).clip(0, 255).astype(np.uint8)
        image = cv2.imdecode(cv2.imencode(".jpg", image, (cv2.IMWRITE_JPEG_QUALITY, 80))[1], 1)
        frames.append(UnwrappedTexture(image, texture.seen))
        inverse = -move
        for _ in range(4):
            inverse = -resample(move, inverse)
        truth.append(inverse)
    keyframes = choose_keyframes(moves[:, ::8, ::8].reshape(count, -1), 0)
    for method in METHODS:
        drift = find_drift(method, frames.__getitem__, count, keyframes)
        found = [cv2.resize(drift(i, frame), (GRID, GRID)) for i, frame in enumerate(frames)]
        errors = np.linalg.norm(np.array(found) - truth, axis=3)[:, face].mean(axis=1)
        errors *= 1000 / UV_PER_METRE
        print(f"known  {method:9} {errors.mean():.2f} mm, last tenth {errors[-30:].mean():.2f} mm")


class TrueSkin:
    def __init__(self, shared, clip):
        self._mesh = read_mesh(clip / "neutral.obj")
        ict = np.load(shared / "heads" / "ict_face.npz")
        self._names = ict["action_names"].tolist()
        self._actions = ict["actions_mm"][:, : len(self._mesh.vertices)].astype(np.float32) / 1000
        with (clip / "truth.csv").open() as file:
            self._rows = list(csv.DictReader(file))
        self.camera = read_rig([clip / "rig.yml"], [(640, 480)] * 2).cameras[0]

    def _placed(self, frame):
        row = self._rows[frame]
        weights = np.array([row[name] for name in self._names], np.float32)
        angles = np.radians([float(row[name]) for name in ("yaw", "pitch", "roll")])
        pose = Rigid(rotation_from_angles(*angles), np.array([row[a] for a in "xyz"], float))
        return pose.apply(self._mesh.vertices + np.tensordot(weights, self._actions, 1))

    def tie(self, frame, pixels):
        """Which of the pixels lie on the skin."""
        placed, fine = self._placed(frame), 4
        coords = self.camera.project(placed) * fine
        owner, shares = rasterise(coords, -placed[:, 2], self._mesh.triangles, 2560, 1920)
        x, y = np.rint(pixels * fine).astype(int).T
        self._corners, self._shares = self._mesh.triangles[owner[y, x]], shares[y, x]
        return owner[y, x] >= 0

    def millimetres(self, frame, pixels):
        points = np.einsum("vc,vcd->vd", self._shares, self._placed(frame)[self._corners])
        points[:, 2] += 1e-9
        apart = np.linalg.norm(self.camera.project(points) - pixels, axis=1)
        return 1000 * apart * points[:, 2] / self.camera.matrix[0, 0]


def unwrapped(registration, atlas, scratch):
    store, views = FrameStore(atlas, scratch), {}
    for surface, texture in unwrap_surfaces(registration.surfaces(), atlas, 256):
        store.add(surface, texture)
        views[surface.frame] = surface.pictures[0].camera, surface.pictures[0].camera_from_head
    return store, views


def true_drift(skin, registration, atlas, store, views, methods=METHODS):
    areas = np.abs(signed_areas(atlas.coords[atlas.triangles]))
    weights = np.bincount(atlas.triangles.ravel(), areas.repeat(3))[atlas.face]
    for method in methods:
        started, pixels = time.process_time(), {}
        corrected = remove_drift(store, registration, method)
        for one in corrected.frames:
            camera, pose = views[one.frame]
            pixels[one.frame] = camera.project(pose.apply(one.vertices[atlas.face]))
        cost = 1000 * (time.process_time() - started) / len(pixels)
        tied = weights * skin.tie(corrected.neutral_frame, pixels[corrected.neutral_frame])
        errors = [np.average(skin.millimetres(*pair), weights=tied) for pair in pixels.items()]
        yield (
            f"{method:9} {np.mean(errors):.2f} mm, worst frame {max(errors):.2f} mm, "
            f"{cost:.1f} ms a frame"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path)
    parser.add_argument("--clips", nargs="*", default=["a"])
    arguments = parser.parse_args()
    head, capture = load_model().head, CaptureJob(source=None)
    atlas = Atlas(head.mean, head.triangles)
    photo = arguments.shared / "real" / "photos" / "003_neutral.jpg"
    surface = next(register_photos([photo], capture, EngineJob(), lambda *_: None).surfaces())
    known_drift(Unwrapper(atlas, 256).unwrap(surface.vertices, surface.pictures))
    for name in arguments.clips:
        clip = arguments.shared / "truth" / name
        capture = CaptureJob(source=str(clip / "left.mp4"))
        registration = register_video(capture, EngineJob(), lambda *_: None)
        with tempfile.TemporaryFile() as scratch:
            skin, both = TrueSkin(arguments.shared, clip), unwrapped(registration, atlas, scratch)
            for line in true_drift(skin, registration, atlas, *both):
                print(f"clip {name} {line}")


if __name__ == "__main__":
    main()
