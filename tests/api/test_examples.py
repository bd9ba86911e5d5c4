"""The examples run as users would run them. One of them proves the wire format."""

import ast
import json
import runpy
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from support.commands import PATIENCE, facewire
from support.control import Script
from support.live import free_port
from support.messages import write_take

from facewire import track
from facewire.core.files import DEMO_CLIP

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def take(tmp_path):
    script = Script(camera=(10, -15)).add(1.5).add(0.2, eyeBlink=1).add(0.2, to=(20, 10))
    return write_take(tmp_path / "take.csv", script.add(0.5, jawOpen=0.7).states)


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("print_faces", "jaw 0.70"),
        ("gesture_events", "mouth_open ends with the source"),
        ("own_frames", "Wrote face.obj from Face(frame=89"),
    ],
)
def test_an_example_runs(name, line, take, monkeypatch, capsys):
    monkeypatch.chdir(take.parent)
    monkeypatch.setattr(sys, "argv", [name, str(DEMO_CLIP if name == "own_frames" else take)])
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert line in capsys.readouterr().out


def test_a_client_with_only_zmq_and_msgpack_reads_a_real_pipeline(take):
    nodes = list(ast.walk(ast.parse((EXAMPLES / "wire_client.py").read_text())))
    imported = {n.names[0].name for n in nodes if isinstance(n, ast.Import | ast.ImportFrom)}
    assert imported - sys.stdlib_module_names == {"zmq", "msgpack"}
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    with ExitStack() as stack:
        clients = []
        for name in ("subscribe_async.py", "wire_client.py"):
            command = [sys.executable, EXAMPLES / name, endpoint]
            clients.append(stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE)))
            stack.callback(clients[-1].kill)
        status, said = facewire(
            "run", take, "--headless", "--publish", endpoint, folder=take.parent
        )
        assert status == 0, said
        counted, lines = (client.communicate(timeout=PATIENCE)[0] for client in clients)
    assert counted.splitlines()[-1] == b"Blinks: 1"
    faces, heard = list(track(take)), [json.loads(line) for line in lines.splitlines()]
    assert heard[-1]["frame"] == faces[-1].frame and heard[-1]["jawOpen"] > 0.6
    for told in heard:
        face = faces[told.pop("frame")]
        assert told.pop("position") == pytest.approx(face.pose.position)
        known = {angle: getattr(face.pose, angle) for angle in ("yaw", "pitch", "roll")}
        known |= face.actions | face.emotions
        assert told == pytest.approx({name: known[name] for name in told}, abs=1e-6)
