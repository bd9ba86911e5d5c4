"""Measures `animate` on twelve people's neutral and smiling photos, and times the command.

    python benchmarks/animate.py [accuracy] [time] [--pictures DIR]

It needs ../shared and the `test` extra. Accuracy is the mean distance between the lips' landmarks
in two pictures, as the detector finds them in each, once the heads are aligned on their rigid
points. `--pictures` saves each person's real and made faces side by side.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.needs import SHARED
from support.portraits import changed, lip_distance_mm, lips_of

from facewire.core.files import BUILTIN_MODEL
from facewire.offline.animate.job import METHODS
from facewire.offline.animate.learn import fit_pairs, summarise
from facewire.offline.animate.pairs import find_pairs
from facewire.offline.animate.pixels import Photo, read_photo, write_photo
from facewire.offline.animate.prototype_file import write_prototypes
from facewire.offline.animate.resources import ModelResources

PHOTOS = SHARED / "real" / "photos"
STRENGTHS = (1.0, 0.3)
RUNS = 7


def smiles(resources, sample, samples, scratch):
    """Each way to make this person smile, as its title and its settings."""
    pair = sample.pair
    others = [other for other in samples if other.pair.person != pair.person]
    for method in (*METHODS, "built-in"):
        file = None if method == "built-in" else scratch / "prototypes.json"
        if file:
            write_prototypes(file, {"happiness": summarise(others, method)}, method, resources)
        for strength in STRENGTHS:
            settings = {"emotions": {"happiness": strength}, "prototypes": file}
            yield f"{method}, strength {strength:g}", settings
    yield "--like their own smile", {"like": pair.expressive}


def accuracy(resources, scratch, pictures):
    pairs = [pair for pair in find_pairs(PHOTOS) if pair.neutral.parent == PHOTOS]
    samples, distances = fit_pairs(resources, pairs, lambda _: None), {}
    for sample in samples:
        pair = sample.pair
        neutral, smiling = read_photo(pair.neutral).pixels, read_photo(pair.expressive).pixels
        rest, smile = lips_of(resources, neutral), lips_of(resources, smiling)
        row, made = {"unchanged": lip_distance_mm(rest, smile)}, {}
        for title, settings in smiles(resources, sample, samples, scratch):
            made[title] = changed(resources, neutral, **settings)
            row[title] = lip_distance_mm(lips_of(resources, made[title]), smile)
        relaxed = changed(resources, smiling, neutral=True)
        row["--neutral"] = lip_distance_mm(lips_of(resources, relaxed), rest)
        for title, distance in row.items():
            distances.setdefault(title, []).append(distance)
        if pictures:
            shown = [made[f"{method}, strength 1"] for method in ("built-in", "mode")]
            sheet = np.hstack([neutral, *shown, smiling, relaxed])
            write_photo(pictures / f"{pair.person}.jpg", Photo(sheet))
    print(f"{'mm':24} closer  mean ", *(f"{sample.pair.person:>4}" for sample in samples))
    for title, values in distances.items():
        closer = np.less(values, distances["unchanged"]).sum()
        each = (f"{value:4.1f}" for value in values)
        print(f"{title:24} {closer:6} {np.mean(values):5.2f} ", *each)


def timing(scratch):
    seconds = []
    for photo in sorted(PHOTOS.glob("*_neutral.jpg"))[:RUNS]:
        arguments = ["animate", photo, "--emotion", "happiness", "--out", scratch / photo.name]
        started = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "facewire", *arguments], check=True, capture_output=True
        )
        seconds.append(time.perf_counter() - started)
    print(
        f"One 1350x1350 photo, start-up included: median {statistics.median(seconds):.2f} s, "
        f"from {min(seconds):.2f} to {max(seconds):.2f} s over {RUNS} runs"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="accuracy|time")
    parser.add_argument("--pictures", type=Path, metavar="DIR")
    arguments = parser.parse_args()
    parts = set(arguments.parts) or {"accuracy", "time"}
    if unknown := parts - {"accuracy", "time"}:
        parser.error(f"there is no part called {unknown.pop()}")
    with tempfile.TemporaryDirectory() as scratch:
        if "time" in parts:
            timing(Path(scratch))
        if "accuracy" in parts:
            with threadpool_limits(1), closing(ModelResources(BUILTIN_MODEL)) as resources:
                accuracy(resources, Path(scratch), arguments.pictures)


if __name__ == "__main__":
    main()
