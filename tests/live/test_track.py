"""`track` on sources that only a camera, or an interruption, would give."""

import itertools
import os
from contextlib import closing
from dataclasses import replace
from threading import Event

import pytest
from support.commands import facewire, has_ended, started, wait_until, write_stills
from support.truth import rows_of

from facewire.capture.sources.open import open_source
from facewire.capture.sources.source import Source
from facewire.core.errors import StoppedError, UserError
from facewire.core.files import DEMO_CLIP
from facewire.core.outputs import Output
from facewire.live import inputs
from facewire.live.engine_process import EngineProcess
from facewire.live.jobs import CaptureJob, EngineJob
from facewire.live.track import track_to_csv


class Scripted(Source):
    """Gives the frames with these numbers, then calls `then`, then hangs until it is closed."""

    name = "scripted"

    def __init__(self, indices, then, *, live):
        self._indices, self._then, self.live = indices, then, live
        self._closed = Event()

    def frames(self):
        with open_source(str(DEMO_CLIP)) as clip:
            for index, frame in zip(self._indices, clip.frames(), strict=False):
                yield replace(frame, index=index, time=index / 30)
        self._then()
        if self.live:
            assert self._closed.wait(60)

    def close(self):
        self._closed.set()


@pytest.fixture
def track(tmp_path, monkeypatch):
    def run(source, stop, seconds=None):
        monkeypatch.setattr(inputs, "open_job_source", lambda *_, **__: source)
        out = tmp_path / "out.csv"
        done = track_to_csv(
            CaptureJob(source="", seconds=seconds), EngineJob(), Output(path=out), None, stop
        )
        return done, rows_of(out)

    return run


def test_stopping_a_camera_keeps_a_row_for_every_frame_even_a_skipped_one(track):
    stop = Event()
    _, rows = track(Scripted([0, 1, 4, 5], stop.set, live=True), stop)
    assert [row["tracked"] for row in rows] == list("110011")
    assert [int(row["frame"]) for row in rows] == list(range(6))
    assert [float(row["time"]) * 30 for row in rows] == pytest.approx(range(6), abs=1e-3)


def test_seconds_ends_a_camera(track):
    _, rows = track(Scripted(itertools.count(), None, live=True), Event(), seconds=0.2)
    assert len(rows) == 6


def test_an_unplugged_camera_keeps_its_rows_and_gives_the_cause(track):
    def unplug():
        raise UserError("unplugged")

    done, rows = track(Scripted(range(3), unplug, live=True), Event())
    assert (len(rows), str(done.lost)) == (3, "unplugged")


def test_stopping_a_file_writes_nothing(track, tmp_path):
    stop = Event()
    with pytest.raises(StoppedError):
        track(Scripted(range(3), stop.set, live=False), stop)
    assert not list(tmp_path.iterdir())


def test_a_folder_of_portraits_reads_as_each_does_alone(shared, tmp_path):
    def smiles(source):
        job = CaptureJob(source=str(source))
        track_to_csv(job, EngineJob(), Output(path=tmp_path / "out.csv"), None, Event())
        return [row["mouthSmileLeft"] for row in rows_of(tmp_path / "out.csv")]

    photos = shared / "real" / "photos"
    assert smiles(photos / "00*.jpg")[-1:] == smiles(photos / "008_smiling.jpg")


def test_a_films_frames_in_a_folder_are_still_a_film(tmp_path):
    write_stills(tmp_path, 50)
    for path in tmp_path.glob("*[1-46-9].png"):  # six frames a second
        path.unlink()
    with open_source(str(tmp_path)) as source:
        assert not source.alone


two_cores = pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="one core gets one process")


def test_two_processes_write_what_one_does(tmp_path, notices, caplog):
    capture, engine = CaptureJob(source=str(DEMO_CLIP), seconds=4), EngineJob(neutral_at_s=0.2)

    def written(name, process):
        table, mesh = (Output(path=tmp_path / f"{name}.{kind}") for kind in ("csv", "obj"))
        track_to_csv(capture, engine, table, mesh, Event(), process)
        return table.path.read_bytes(), mesh.path.read_bytes()

    with closing(EngineProcess(engine)) as process:
        apart = written("two", process)
    assert "average size" in caplog.text
    assert apart == written("one", None)


def test_the_engines_own_error_comes_back_from_its_process(tmp_path):
    (tmp_path / "model.npz").write_text("no model")
    arguments = "track", DEMO_CLIP, "--out", "out.csv", "--model", "model.npz"
    status, output = facewire(*arguments, folder=tmp_path)
    assert status == 2 and "model.npz is damaged" in output and "Traceback" not in output


@two_cores
@pytest.mark.parametrize("victim", ["command", "engine"])
def test_neither_process_outlives_the_other(tmp_path, victim):
    with started("track", DEMO_CLIP, "--out", "out.csv", folder=tmp_path) as command:
        (engine,) = wait_until(command.stages, "the engine")
        (engine if victim == "engine" else command.process).kill()
        status, output = command.finish()
        wait_until(lambda: has_ended(engine), "the engine's end")
    assert not (tmp_path / "out.csv").exists()
    if victim == "engine":
        assert (status, output.strip()) == (1, "Error: The engine ended unexpectedly.")
