"""Stereo shape on heads that are rendered here, and so are none of those in ../shared/truth.

    python benchmarks/stereo_shape.py [--heads N] [--out DIR]

Each is another ICT-FaceKit person, with another skin, light and distance. It turns its head before
the first clip's rig, and is filmed with noise and H.264. It needs ../shared and the `test` extra.
"""

import argparse
import runpy
import shutil
import sys
import tempfile
from pathlib import Path

import av
import cv2
import numpy as np
from command_cost import run_facewire
from scipy.ndimage import map_coordinates
from scipy.spatial import ConvexHull, cKDTree

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.needs import SHARED

from facewire.assets.meshes.write import write_mesh
from facewire.calibration.formats.read import read_rig
from facewire.core.geometry import Rigid, rotation_from_angles
from facewire.core.mesh import Mesh
from facewire.core.normals import unit, vertex_normals
from facewire.core.raster import rasterise

RIG, SIZE = SHARED / "truth/a/rig.yml", (640, 480)
FRAMES, FPS = 60, 10
SCORED = 6706  # ICT-FaceKit's narrow face area, as in the reference clips
SKINS = np.array([(225, 180, 155), (120, 80, 55), (190, 140, 105), (85, 58, 42), (205, 160, 125)])


def person(random):
    """Vertices, triangles and colours, with eyeballs. The skin's vertices come first."""
    ict = np.load(SHARED / "heads/ict_face.npz")
    skin = ict["mean"] + np.tensordot(random.normal(size=100), ict["identity_mm"] / 1000, 1)
    skin -= skin[ict["landmarks68"][36:48]].mean(axis=0)
    marks, tone = skin[ict["landmarks68"]], SKINS[random.integers(len(SKINS))]

    def near(line, reach):
        dense = np.concatenate([np.linspace(a, b, 12) for a, b in zip(line, line[1:])])  # noqa: B905, RUF007
        return (2 - 2 * cKDTree(dense).query(skin)[0][:, None] / reach).clip(0, 1)

    lips = near((marks[48:60] + marks[[60, 61, 61, 62, 63, 63, 64, 65, 65, 66, 67, 67]]) / 2, 0.006)
    colours = tone * (1 - lips * (0.1, 0.42, 0.35))
    for brow in (marks[17:22], marks[22:27]):
        colours *= 1 - 0.7 * near(brow, 0.005)
    parts = [(skin, ict["triangles"], colours)]
    ball = unit(np.random.default_rng(0).normal(size=(2500, 3)))
    rings = np.digitize(ball[:, 2], (0.9, 0.985))
    for eye in (marks[36:42], marks[42:48]):
        centre = eye[[1, 2, 4, 5]].mean(axis=0) - (0, 0, 0.0145)
        faces = ConvexHull(ball).simplices + sum(len(part[0]) for part in parts)
        paint = np.array([(215, 210, 205), (70, 45, 30), (10, 10, 10)])[rings]
        parts.append((centre + 0.0145 * ball, faces, paint))
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def film(folder, seed):
    random, rig = np.random.default_rng(seed), read_rig([RIG], [SIZE] * 2)
    vertices, triangles, colours = person(random)
    normals = vertex_normals(vertices, triangles)
    normals[-5000:] = unit(np.random.default_rng(0).normal(size=(2500, 3)))[np.arange(5000) % 2500]
    noise, mottle = random.normal(size=(48, 48, 48)), random.uniform(0.02, 0.045)
    light = unit(np.array([*random.uniform(-0.6, 0.6, 1), -0.4, -1]))
    place = np.array([0, -0.02, random.uniform(0.52, 0.66)])
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(RIG, folder)
    scored = triangles[(triangles < SCORED).all(axis=1)]
    write_mesh(folder / "neutral.obj", Mesh(vertices[:SCORED], scored))
    for side, camera, stand in zip(("left", "right"), rig.cameras, rig.cameras_from_rig):  # noqa: B905
        with av.open(str(folder / f"{side}.mp4"), "w") as video:
            stream = video.add_stream("libx264", FPS, options={"crf": "20", "preset": "veryfast"})
            stream.width, stream.height = SIZE
            for time in np.linspace(-0.15, 1, FRAMES).clip(0):
                yaw = 0.55 * np.sin(2 * np.pi * min(time / 0.6, 1))
                pitch = 0.3 * np.sin(2 * np.pi * max(time - 0.6, 0) / 0.4)
                pose = Rigid(rotation_from_angles(yaw, pitch, 0), place)
                placed = (stand @ pose).apply(vertices)
                owner, shares = rasterise(camera.project(placed), -placed[:, 2], triangles, *SIZE)
                own_light = light @ pose.rotation
                halfway = unit(own_light + unit((stand @ pose).inverse().translation))
                shaded = colours * (0.35 + 0.7 * (normals @ own_light).clip(0))[:, None]
                shaded += 18 * (normals @ halfway).clip(0)[:, None] ** 30
                corners = np.hstack([shaded, vertices])[triangles[owner[owner >= 0]]]
                shade, at = np.hsplit(np.einsum("pc,pck->pk", shares[owner >= 0], corners), 2)
                blots = sum(
                    map_coordinates(noise, at.T / metres, order=1, mode="grid-wrap")
                    for metres in (0.0013, 0.004, 0.011)
                )
                image = np.full((*SIZE[::-1], 3), (125, 135, 145), np.float32)
                image[owner >= 0] = shade * (1 + mottle * blots[:, None])
                image = cv2.GaussianBlur(image, (0, 0), 0.6)
                image += 2 * random.standard_normal((*SIZE[::-1], 1), np.float32)
                frame = av.VideoFrame.from_ndarray(image.clip(0, 255).astype(np.uint8), "rgb24")
                video.mux(stream.encode(frame))
            video.mux(stream.encode())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--heads", type=int, default=4)
    parser.add_argument("--out", type=Path, help="keep the clips here, and use those that are")
    options, errors = parser.parse_args(), []
    score_mesh = runpy.run_path(str(SHARED / "truth/score.py"))["score_mesh"]
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(options.heads):
            clip, out = (options.out or Path(scratch)) / f"h{seed}", Path(scratch) / f"out{seed}"
            if not (clip / "right.mp4").exists():
                film(clip, seed)
            pair = clip / "left.mp4", clip / "right.mp4", "--rig", clip / "rig.yml"
            run_facewire("register", *pair, "--meshes=none", "--texture-size=0", "--out", out)
            errors.append(score_mesh(clip, out / "neutral.obj")["shape_mm"])
            print(f"Head {seed}: {errors[-1]:.2f} mm", flush=True)
    print(f"Mean: {np.mean(errors):.2f} mm")


if __name__ == "__main__":
    main()
