"""Speed, memory and accuracy of the whole `facewire register` command, with its default options.

    python benchmarks/register.py [mono] [stereo] [length] [--clips a b] [--seconds N] [--out DIR]

`mono` and `stereo` register each clip of ../shared/truth, and score the result beside `track`'s.
`length` plays the first clip over and over, and registers N seconds of it and then ten times that.
It needs the `test` extra.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import av
from command_cost import run_facewire

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.truth import score_table

TRUTH = Path(__file__).resolve().parents[2] / "shared" / "truth"
PARTS = ("mono", "stereo", "length")
FIGURES = ("action_r", "actions_working", "rotation_deg", "position_mm", "lag_frames", "shape_mm")
TIMES = 10


def duration_of(video: Path) -> float:
    with av.open(str(video)) as container:
        return container.duration / av.time_base


def write_repeated(video: Path, path: Path) -> Path:
    """The same packets, so that decoding costs what it does in the original."""
    with av.open(str(path), "w") as target:
        copy = None
        for turn in range(TIMES):
            with av.open(str(video)) as source:
                stream = source.streams.video[0]
                copy = copy or target.add_stream_from_template(stream)
                for packet in source.demux(stream):
                    if packet.dts is not None:
                        packet.pts += turn * stream.duration
                        packet.dts += turn * stream.duration
                        packet.stream = copy
                        target.mux(packet)
    return path


def scores(clip: Path, table: Path, mesh: Path) -> str:
    figures = score_table(clip, table, "--mesh", mesh)
    return ", ".join(f"{name} {figures[name]}" for name in FIGURES)


def versus_track(clip: Path, kind: str, folder: Path) -> None:
    pair = [clip / "right.mp4", "--rig", clip / "rig.yml"] if kind == "stereo" else []
    sources, out = [clip / "left.mp4", *pair], folder / f"{clip.name}-{kind}"
    cost = run_facewire("register", *sources, "--out", out)
    pace = cost.seconds / duration_of(clip / "left.mp4")
    print(f"{clip.name}, {kind}: {cost}, {pace:.2f} of the clip's length")
    print("  register:", scores(clip, out / "track.csv", out / "neutral.obj"), flush=True)
    table, mesh = out.with_suffix(".csv"), out.with_suffix(".obj")
    run_facewire("track", *sources, "--out", table, "--mesh", mesh)
    print("  track:   ", scores(clip, table, mesh), flush=True)


def by_length(video: Path, seconds: float, folder: Path) -> None:
    repeated, costs = write_repeated(video, folder / "repeated.mp4"), []
    for length in (seconds, TIMES * seconds):
        out = folder / f"{length:.0f}-seconds"
        costs.append(run_facewire("register", repeated, "--seconds", length, "--out", out))
        print(f"{length:.0f} s of video: {costs[-1]}", flush=True)
    print(f"{TIMES} times as long takes {costs[1].seconds / costs[0].seconds:.1f} times the time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; default: all")
    parser.add_argument("--clips", nargs="+", default=["a", "b"])
    parser.add_argument("--seconds", type=float, help="for length; default: the whole clip")
    parser.add_argument("--out", type=Path, help="keep the results here")
    options = parser.parse_args()
    parts, clips = options.parts or PARTS, [TRUTH / name for name in options.clips]
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)!r}")
    if missing := [clip for clip in clips if not clip.is_dir()]:
        parser.error(f"it needs {missing[0]}, which is not distributed")
    print(f"{os.cpu_count()} cores")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.out or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for kind in (kind for kind in PARTS[:2] if kind in parts):
            for clip in clips:
                versus_track(clip, kind, folder)
        if "length" in parts:
            video = clips[0] / "left.mp4"
            whole = duration_of(video)
            by_length(video, min(options.seconds or whole, whole), folder)


if __name__ == "__main__":
    main()
