"""How fast avatars load and draw, with all actions and springs moving, and each picture read back.

    python benchmarks/avatar.py [AVATAR]... [--size 640x480] [--frames N] [--background TEXT]
        [--card] [--pictures DIR]

Without --card it asks Mesa for software OpenGL. It prints which driver answered. Without names it
takes the built-in head and every avatar in ../shared/real/avatars. `fps` is by the wall clock.
`CPU ms` adds up all threads, so 1000 over it is the rate on one core, whatever else the machine is
doing. `Python ms` is the time until a frame's last command has been given to a card.
"""

import argparse
import os
import time
from pathlib import Path

import numpy as np
from PIL import Image

from facewire.core.actions import ACTIONS
from facewire.core.files import BUILTIN_AVATAR
from facewire.core.geometry import FACING, rotation_from_angles
from facewire.core.moods import MOODS
from facewire.render.avatar.load import load_avatar
from facewire.render.background import parse_background
from facewire.render.gl.context import headless_context
from facewire.render.gl.scene import Scene
from facewire.render.pose import Pose

SAMPLES = Path(__file__).resolve().parents[2] / "shared" / "real" / "avatars"
ROW = "{:<32}{:>11}{:>12}{:>9}{:>8}{:>9}{:>11}"
WARM_UP = 5
FPS = 30  # of the poses, so the springs take two steps for each


def pose_at(frame: int) -> Pose:
    waves = np.sin(frame / 9 + np.arange(len(ACTIONS)))
    turn = FACING @ rotation_from_angles(*(waves[:3] * (0.5, 0.25, 0.15)))
    actions = 0.3 + 0.25 * waves
    return Pose(turn, 0.03 * waves[3:6], actions, actions[: len(MOODS)], time=frame / FPS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("avatars", nargs="*", type=Path)
    parser.add_argument("--size", default="640x480")
    parser.add_argument("--frames", type=int, default=120)
    parser.add_argument("--background", default="studio")
    parser.add_argument("--card", action="store_true", help="use the graphics card")
    parser.add_argument("--pictures", type=Path, help="a folder for each avatar's last picture")
    args = parser.parse_args()
    width, height = map(int, args.size.split("x"))
    background = parse_background(args.background)
    if not args.card:
        os.environ.setdefault("LIBGL_ALWAYS_SOFTWARE", "1")
    context = headless_context()
    print(f"{context.info['GL_RENDERER']}, {width}x{height}, {os.cpu_count()} cores")
    print(ROW.format("avatar", "triangles", "load CPU s", "CPU ms", "fps", "p99 ms", "Python ms"))
    for path in args.avatars or [BUILTIN_AVATAR, *sorted(SAMPLES.glob("*.*"))]:
        began = time.process_time()
        avatar = load_avatar(path)
        scene = Scene(context, avatar, (width, height), background=background)
        loading = time.process_time() - began
        clocks, drawing = [], []
        for frame in range(WARM_UP + args.frames + 1):
            pose, began = pose_at(frame), time.perf_counter()
            scene.draw(pose)
            drawing.append(1000 * (time.perf_counter() - began))
            picture = scene.read()
            clocks.append((time.process_time(), time.perf_counter()))
        scene.release()
        if args.pictures:
            Image.fromarray(picture).save(args.pictures / f"{path.stem}.png")
        cpu, wall = 1000 * np.diff(clocks[WARM_UP:], axis=0).T
        triangles = sum(len(surface.triangles) for surface in avatar.surfaces)
        rates = (f"{n:.1f}" for n in (cpu.mean(), 1000 / wall.mean(), np.percentile(wall, 99)))
        print(
            ROW.format(
                path.name,
                triangles,
                f"{loading:.2f}",
                *rates,
                f"{np.mean(drawing[WARM_UP:]):.2f}" * args.card,
            )
        )


if __name__ == "__main__":
    main()
