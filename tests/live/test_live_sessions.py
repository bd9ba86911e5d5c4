"""What a camera gave stays under the name that the user chose, whatever ends the session."""

import os
import signal
import stat
from contextlib import ExitStack

import psutil
import pytest
from support.commands import facewire, started, wait_until
from support.live import NetworkCamera
from support.needs import posix_only, skip_unless
from support.truth import rows_of

from facewire.capture.sources.open import open_source

TRACK = ("track", "--out=s.csv")
ENOUGH = 30_000  # bytes
FILM = ("run", "--headless", "--size=320x240")


@pytest.fixture(scope="module")
def camera():
    with NetworkCamera(fps=30) as served:
        yield served.url


def size_of(path):
    return path.stat().st_size if path.exists() else 0


def frames_in(path):
    if path.suffix != ".csv":
        with open_source(str(path)) as video:  # its last frame may be cut off
            return len(list(video.frames()))
    rows = rows_of(path)
    assert all(None not in row.values() for row in rows) and path.read_bytes().endswith(b"\n")
    return len(rows)


SESSIONS = pytest.mark.parametrize(
    ("command", "name"),
    [(TRACK, "s.csv"), ((*FILM, "--video=s.mp4"), "s.mp4"), ((*FILM, "--video=s.mkv"), "s.mkv")],
    ids=["rows", "mp4", "mkv"],
)


@posix_only
@SESSIONS
def test_it_outlasts_kill_9_and_is_not_replaced_by_the_next(camera, tmp_path, command, name):
    with started(*command, camera, folder=tmp_path) as run:
        wait_until(lambda: size_of(tmp_path / name) > ENOUGH, "some frames")
        os.killpg(run.process.pid, signal.SIGKILL)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert frames_in(tmp_path / name) > 5
    before = (tmp_path / name).read_bytes()
    status, output = facewire(*command, camera, "--seconds=1", folder=tmp_path)
    assert (status, (tmp_path / name).read_bytes()) == (2, before), output


@SESSIONS
def test_it_outlasts_a_full_disk(camera, tmp_path, command, name):
    skip_unless(hasattr(psutil, "RLIMIT_FSIZE"), "needs Linux's limits on another process")
    with started(*command, camera, folder=tmp_path) as run:
        wait_until(lambda: size_of(tmp_path / name) > ENOUGH, "some frames")
        limit = size_of(tmp_path / name) + 6000
        for process in (psutil.Process(run.process.pid), *run.stages()):
            process.rlimit(psutil.RLIMIT_FSIZE, (limit, limit))
        status, output = run.finish()
    assert status == 2 and "Free some space" in output and "Traceback" not in output, output
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert frames_in(tmp_path / name) > 5


def test_a_session_that_ended_well_is_not_replaced_and_nor_is_its_mesh(camera, tmp_path):
    assert facewire(*TRACK, camera, "--seconds=3", "--mesh=s.obj", folder=tmp_path)[0] == 0
    for arguments in (TRACK, ("track", "--out=other.csv", "--mesh=s.obj")):
        status, output = facewire(*arguments, camera, "--seconds=3", folder=tmp_path)
        assert status == 2 and "--overwrite" in output, output
    assert facewire(*TRACK, camera, "--seconds=3", "--overwrite", folder=tmp_path)[0] == 0


def test_of_two_sessions_under_one_name_only_one_is_written(camera, tmp_path):
    with ExitStack() as stack:
        runs = [
            stack.enter_context(started(*TRACK, camera, "--seconds=2", folder=tmp_path))
            for _ in range(2)
        ]
        (won, said), (lost, refusal) = sorted(run.finish() for run in runs)
    assert (won, lost) == (0, 2) and "Wrote" not in refusal
    assert f"Wrote s.csv: {frames_in(tmp_path / 's.csv')} frames" in said


@posix_only
@pytest.mark.parametrize(("before", "after"), [(None, 0o600), (0o644, 0o600), (0o640, 0o640)])
def test_a_take_is_for_its_owner_unless_they_have_chosen_readers(camera, tmp_path, before, after):
    if before:
        (tmp_path / "t.mcap").touch()
        (tmp_path / "t.mcap").chmod(before)
    arguments = "run", camera, "--seconds=3", "--record=t.mcap", "--overwrite"
    assert facewire(*arguments, folder=tmp_path)[0] == 0
    assert stat.S_IMODE((tmp_path / "t.mcap").stat().st_mode) == after
