"""What holding undetermined lens terms gives, and whether the stated uncertainty holds the truth.

    python benchmarks/rig_error.py

Each simulated pair sees a hand-held board, which is slightly bent, in 12 views from 0.9 m.
"""

import sys
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.boards import CHESSBOARD, PINHOLE, SECOND, SECOND_FROM_FIRST, handheld

from facewire.calibration.solving import solve
from facewire.calibration.uncertainty import head_margins, measure_face

RIGS, HEAD = 10, np.array([0, -0.05, 0.6])


def main() -> None:
    face = HEAD + 0.05 * np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])
    pixels = [PINHOLE.project(face), SECOND.project(SECOND_FROM_FIRST.apply(face))]
    nothing_held = patch.object(solve, "undetermined", lambda cameras, _: ((),) * len(cameras))
    for title, setting in (("Every term free", nothing_held), ("Held", nullcontext())):
        rows = []
        for seed in range(RIGS):
            views = handheld(seed, pairs=12, moved=2, distance=0.9, bend_mm=0.3)
            with setting:
                found = solve.solve(views, CHESSBOARD, [(640, 480)] * 2)
            place = measure_face(found.rig, pixels)[:3]
            margin = head_margins(found.rig, found.covariance, HEAD, stereo=True).distance_m
            along = abs(np.linalg.norm(place) - np.linalg.norm(HEAD))
            rows.append([np.linalg.norm(place - HEAD), along, margin])
        position, distance, stated = 1000 * np.sqrt(np.square(rows).mean(axis=0))
        inside = sum(along < margin for _, along, margin in rows)
        print(
            f"{title}: RMS error {position:.1f} mm, of which {distance:.1f} mm in distance. "
            f"Stated +/- {stated:.1f} mm, which holds the truth in {inside} of {RIGS}."
        )


if __name__ == "__main__":
    main()
