import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import islice

import av
import psutil
import pytest
import trustme
from support.clips import write_clip
from support.commands import facewire, started, wait_until
from support.needs import need_detector
from support.truth import rows_of
from typer.testing import CliRunner

from facewire.cli.main import app
from facewire.core.errors import UserError
from facewire.core.files import DEMO_CLIP
from facewire.live.jobs import CaptureJob, EngineJob
from facewire.offline.register.folder import read_registered
from facewire.offline.register.job import Choices, RecordingFiles, RegisterJob

LOOPBACK = "127.0.0.1"


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    need_detector()
    with av.open(str(DEMO_CLIP)) as video:
        images = [frame.to_ndarray(format="rgb24") for frame in islice(video.decode(video=0), 5)]
    return write_clip(tmp_path_factory.mktemp("clip") / "clip.mp4", images)


def register(*arguments):
    """In this process, which saves loading the libraries."""
    result = CliRunner().invoke(app, ["register", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def statuses(out):
    return {row["name"]: row["status"] for row in rows_of(out / "index.csv")}


def test_a_video(clip, tmp_path):
    assert "Registered 5 of 5 frames" in register(clip, "--out", tmp_path, "--fov", 60)
    read = read_registered(tmp_path)
    assert read.fps == 25 and read.texture(4).std() > 10
    assert len([*(tmp_path / "meshes").iterdir()]) == 5
    with pytest.raises(UserError, match="would replace"):
        register(tmp_path / "neutral.obj", "--out", tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--texture-size", 5], "--texture-size"),
        (["--fps", "nan"], "--fps"),
        (["--side-by-side"], "--rig"),
        (["--scheduler", "no port"], "HOST:8786"),
        (["--model", DEMO_CLIP], "not a model"),
    ],
)
def test_mistakes_leave_no_folder(tmp_path, options, message):
    with pytest.raises(UserError, match=message):
        register(DEMO_CLIP, "--out", tmp_path / "out", *options)
    assert not [*tmp_path.iterdir()]


def test_the_base_install_is_told_what_to_add_before_the_input_is_read(tmp_path, monkeypatch):
    (tmp_path / "empty.mp4").touch()
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(UserError, match=r'pip install "\.\[offline\]"'):
        register(tmp_path / "empty.mp4", "--out", tmp_path / "out")


def test_the_fingerprint_follows_inputs_and_options_but_not_places(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scan, texture, rig = (tmp_path / name for name in ("0.obj", "0.jpg", "rig.yml"))
    for path in (scan, texture, rig):
        path.write_text("a")
    job = RegisterJob(
        recording=RecordingFiles(name="a", kind="scans", files=(scan.relative_to(tmp_path),)),
        out=tmp_path,
        capture=CaptureJob(source=None),
        engine=EngineJob(rig=(rig,)),
        choices=Choices(),
    )
    assert job.portable().localised().fingerprint() == job.fingerprint()
    prints = {job.fingerprint(), replace(job, choices=Choices(drift="none")).fingerprint()}
    for path in (scan, texture, rig):
        path.write_text("changed")
        prints.add(job.fingerprint())
    assert len(prints) == 5


def test_a_folder_goes_past_a_bad_file_without_a_socket_and_resumes(clip, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "=bad.mp4").write_bytes(b"no video")
    shutil.copy(clip, tmp_path / "in" / "good #1.mp4")
    out, listening = tmp_path / "in" / "out", set()
    with started("register", "in", "--out", out, "--workers", 1, folder=tmp_path) as command:
        wait_until(lambda: (out / "good #1").exists() or command.process.poll(), "the work")
        for process in (psutil.Process(command.process.pid), *command.children()):
            with suppress(psutil.Error):
                listening |= {each.laddr for each in process.net_connections("all") if each.laddr}
        status, said = command.finish()
    assert status == 2 and "1 of 2 failed" in said and "Traceback" not in said
    assert not listening
    assert statuses(out) == {"'=bad": "failed", "good #1": "done"}
    assert 'href="./good%20%231/report.html"' in (out / "report.html").read_text("utf-8")

    (tmp_path / "in" / "=bad.mp4").unlink()
    before = (out / "good #1" / "track.csv").stat().st_mtime_ns
    assert "0 registered, 1 already done" in register(tmp_path / "in", "--out", out)
    assert (out / "good #1" / "track.csv").stat().st_mtime_ns == before


def test_the_recording_of_a_killed_worker_goes_to_another(clip, tmp_path):
    (tmp_path / "in").mkdir()
    shutil.copy(clip, tmp_path / "in")
    with started("register", "in", "--out", "out", folder=tmp_path) as command:
        wait_until(command.stages, "a worker")[0].kill()
        status, said = command.finish()
    assert status == 0 and "1 registered" in said, said


def test_a_cluster_with_tls_takes_its_own_certificates_only(clip, tmp_path, monkeypatch):
    from distributed import LocalCluster, Security

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("facewire.offline.register.workers._CONNECT_S", 2)
    for name in ("ours", "theirs"):
        authority = trustme.CA()
        authority.cert_pem.write_to_path(f"{name}-ca.pem")
        issued = authority.issue_cert(LOOPBACK)
        issued.cert_chain_pems[0].write_to_path(f"{name}.pem")
        issued.private_key_pem.write_to_path(f"{name}.key")
    files = {
        f"tls_{role}_{part}": str(tmp_path / name)
        for role in ("scheduler", "worker", "client")
        for part, name in (("cert", "ours.pem"), ("key", "ours.key"))
    }
    security = Security(tls_ca_file=str(tmp_path / "ours-ca.pem"), require_encryption=True, **files)
    web = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    options = {"protocol": "tls://", "security": security, "scheduler_kwargs": web}
    with LocalCluster(n_workers=1, host=LOOPBACK, scheduler_port=0, **options) as cluster:
        arguments = clip, "--out", "out", "--scheduler", cluster.scheduler_address

        def certified(name):
            return "--tls-ca-file=ours-ca.pem", f"--tls-cert={name}.pem", f"--tls-key={name}.key"

        for given, cause in (((), "takes --tls-ca-file"), (certified("theirs"), "certificates")):
            with pytest.raises(UserError, match=cause):
                register(*arguments, *given)
        assert "Registered 5 of 5" in register(*arguments, *certified("ours"))


def test_a_cluster_outlives_a_killed_worker_and_redoes_what_changed(clip, tmp_path):
    from distributed import LocalCluster

    (tmp_path / "in").mkdir()
    for name in "abc":
        shutil.copy(clip, tmp_path / "in" / f"{name}.mp4")
    out = tmp_path / "out"
    with ExitStack() as stack:
        web = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
        cluster = stack.enter_context(
            LocalCluster(n_workers=0, host=LOOPBACK, scheduler_port=0, scheduler_kwargs=web)
        )
        address, workers = cluster.scheduler_address, {}
        for name in ("first", "second"):
            line = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--name", name]
            line += ["--host", LOOPBACK, "--dashboard-address", f"{LOOPBACK}:0", "--no-dashboard"]
            line += ["--no-nanny", "--nthreads", "1", "--local-directory", str(tmp_path / name)]
            workers[name] = stack.enter_context(subprocess.Popen(line, stderr=subprocess.DEVNULL))
            stack.callback(workers[name].kill)
        wait_until(lambda: len(cluster.scheduler.workers) == 2, "the workers")
        arguments = "register", "in", "--out", "out", "--scheduler", address

        def writer():
            """A worker that is in the middle of writing its results."""
            for worker in workers.values():
                with suppress(psutil.Error):
                    files = psutil.Process(worker.pid).open_files()
                    if any(file.path.endswith("displacements.npy") for file in files):
                        return worker
            return None

        with started(*arguments, folder=tmp_path) as command:
            wait_until(writer, "a worker to write").kill()
            status, said = command.finish()
        assert status == 0 and "3 registered" in said, said
        assert len(cluster.scheduler.workers) == 1
        assert statuses(out) == dict.fromkeys("abc", "done")
        assert all(len(read_registered(out / name).frames) == 5 for name in "abc")
        assert not [*out.rglob(".facewire-partial*")]

        os.utime(tmp_path / "in" / "b.mp4", (1e9, 1e9))
        status, said = facewire(*arguments, folder=tmp_path)
        assert status == 0 and "[3/3] b: 5 of 5" in said and "1 registered, 2 already" in said
