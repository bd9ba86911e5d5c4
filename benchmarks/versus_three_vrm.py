"""Compares spring bones and stills with @pixiv/three-vrm's, in headless Chromium.

    npm install --prefix FOLDER three @pixiv/three-vrm playwright-core
    python benchmarks/versus_three_vrm.py FOLDER [AVATAR]... [--chromium PATH] [--stills OUT.png]

Both get the same movement of the body, neck and head: a shake of 30 degrees to each side at 1.5 Hz
with a nod and a roll, and then rest. three-vrm steps at 60 Hz, and facewire is given frames at each
of RATES. An error is the angle between a spring joint's two local rotations, and `swing` is how far
three-vrm turns one at most. The stills have facewire above and three.js below, in similar light.
Without names it takes every avatar in ../shared/real/avatars.
"""

import argparse
import base64
import json
import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from facewire.core.arrays import Floats, Image
from facewire.core.geometry import FACING, rotation_from_angles
from facewire.render.avatar.avatar import Avatar
from facewire.render.avatar.keyframes import Keyframer
from facewire.render.avatar.load import load_avatar
from facewire.render.avatar.rig import rig_avatar
from facewire.render.background import parse_background
from facewire.render.gl.camera import FRAMINGS, Camera
from facewire.render.gl.context import headless_context
from facewire.render.gl.scene import Scene
from facewire.render.pose import Pose

SAMPLES = Path(__file__).resolve().parents[2] / "shared" / "real" / "avatars"
ROW = "{:<28}{:>8}{:>6}{:>9}{:>9}{:>9}"
RATES = (60, 30)
SHAKE_S, WHOLE_S = 2.0, 3.0
SIDE = 480
STILL = replace(Pose.rest(), turn=FACING @ rotation_from_angles(0.3, 0.05, 0.0))


def shake(fps: int) -> list[Pose]:
    poses = []
    for time in (np.arange(round(WHOLE_S * fps) + 1) / fps).tolist():
        size = np.sin(np.pi * min(time / SHAKE_S, 1)) ** 0.5
        waves = np.sin(2 * np.pi * time * np.array([1.5, 1.0, 0.5]))
        turn = FACING @ rotation_from_angles(*(size * np.radians([30, 8, 6]) * waves))
        poses.append(replace(Pose.rest(), turn=turn, time=time))
    return poses


def placements(avatar: Avatar, poses: list[Pose], nodes: list[int]) -> Floats:
    """Local rotations and translations (poses, nodes, 7) of some of the file's nodes."""
    keyframer = Keyframer(avatar)
    frames = [np.hstack([k.rotations, k.translations]) for k in map(keyframer.step, poses)]
    return np.array(frames)[:, [keyframer.nodes.index(node) for node in nodes]]


def browser_job(avatar: Avatar, framing: str) -> dict[str, Any]:
    rig = rig_avatar(avatar)
    springs = [avatar.nodes[spring.node].index for spring in rig.joints.springs]
    own = {*springs, *(avatar.nodes[constraint.node].index for constraint in avatar.constraints)}
    driven = [node for node in Keyframer(avatar).nodes if node not in own]
    view = Camera(rig).view(FRAMINGS[framing], (SIDE, SIDE), (0, 0, SIDE, SIDE))
    studio_from_camera = np.eye(4)
    studio_from_camera[:3, 3] = view.position
    return {
        "path": str(avatar.path),
        "springs": springs,
        "driven": driven,
        "frames": placements(avatar, shake(60), driven).tolist(),
        "still": placements(avatar, [STILL], driven)[0].tolist(),
        "turned": bool(rig.skeleton.world_from_scene[0, 0] < 0),
        "eye": view.position.tolist(),
        "projection": (view.clip_from_studio @ studio_from_camera).ravel().tolist(),
        "side": SIDE,
    }


def run_browser(job: dict[str, Any]) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        asked, answered = Path(folder, "job.json"), Path(folder, "out.json")
        asked.write_text(json.dumps(job))
        script = Path(__file__).with_name("three_vrm.mjs")
        subprocess.run(["node", script, asked, answered], check=True)
        return json.loads(answered.read_text())


def degrees_between(first: Floats, second: Floats) -> Floats:
    """Of quaternions (..., 4)."""
    one, other = (Rotation.from_quat(q.reshape(-1, 4)) for q in np.broadcast_arrays(first, second))
    return np.degrees((one.inv() * other).magnitude())


def side_by_side(avatars: list[Avatar], pictures: list[str], framing: str) -> Image:
    context, columns = headless_context(), []
    for avatar, picture in zip(avatars, pictures, strict=True):
        grey = parse_background("gray")
        scene = Scene(context, avatar, (SIDE, SIDE), framing=FRAMINGS[framing], background=grey)
        scene.draw(STILL)
        theirs = cv2.imdecode(np.frombuffer(base64.b64decode(picture), np.uint8), cv2.IMREAD_COLOR)
        columns.append(np.vstack([scene.read()[..., ::-1], theirs]))
        scene.release()
    return np.hstack(columns)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("avatars", nargs="*", type=Path)
    parser.add_argument("--chromium", default=shutil.which("chromium"))
    parser.add_argument("--stills", type=Path)
    parser.add_argument("--framing", choices=FRAMINGS, default="bust")
    args = parser.parse_args()
    paths = [path.resolve() for path in args.avatars or sorted(SAMPLES.glob("*.*"))]
    avatars = [load_avatar(path) for path in paths]
    jobs = [browser_job(avatar, args.framing) for avatar in avatars]
    modules = str(args.folder.resolve() / "node_modules")
    results = run_browser({"modules": modules, "chromium": args.chromium, "avatars": jobs})
    print(ROW.format("avatar", "joints", "fps", "swing °", "mean °", "worst °"))
    for path, avatar, job, result in zip(paths, avatars, jobs, results, strict=True):
        theirs = np.array(result["rotations"])
        for fps in RATES if theirs.size else ():
            ours = placements(avatar, shake(fps), job["springs"])[..., :4]
            errors = degrees_between(ours, theirs[:: 60 // fps])
            figures = degrees_between(theirs, theirs[0]).max(), errors.mean(), errors.max()
            print(ROW.format(path.name, len(job["springs"]), fps, *(f"{n:.2f}" for n in figures)))
    if args.stills:
        pictures = [result["picture"] for result in results]
        cv2.imwrite(str(args.stills), side_by_side(avatars, pictures, args.framing))


if __name__ == "__main__":
    main()
