"""Nothing that facewire starts can be used by another account. The user's own programs can."""

from contextlib import ExitStack, closing
from threading import Event

import pytest
import zmq
from support.accounts import DAEMON, NOBODY, output_of, program
from support.commands import PATIENCE, facewire, started, wait_until
from support.live import NetworkCamera, free_port
from support.receivers import free_udp_port, vts_request

from facewire.wire.links import Inbox, Outbox
from facewire.wire.messages import Start, Tune

READ = """
sub = context.socket(zmq.SUB)
sub.subscribe(b"")
sub.connect({endpoint!r})
print(bool(sub.poll({seconds} * 1000)))
"""
COMMAND = """
pub = context.socket(zmq.XPUB)
pub.connect({endpoint!r})
for _ in range({seconds} * 20):
    if pub.poll(50):
        pub.recv()
        pub.send(encode({message}))
"""
# The whole handshake and a command in one piece, without waiting for an answer.
BLURT = """
import struct
greeting = b"\\xff" + bytes(8) + b"\\x7f\\x03\\x00NULL" + bytes(48)
ready = b"\\x04\\x1a\\x05READY\\x0bSocket-Type\\0\\0\\0\\x04XPUB"
data = encode({message})
for attempt in range(40):
    with socket.create_connection(("127.0.0.1", {port})) as raw:
        raw.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", attempt % 2, 0))
        try:
            raw.sendall(greeting + ready)
            time.sleep(attempt % 5 * 0.04)
            raw.sendall(bytes([0, len(data)]) + data)
            time.sleep(attempt % 3 * 0.01)
        except OSError:
            pass
"""


def tune(action):
    return f"Tune(action={action!r}, gain=3, dead_zone=0, smoothing=1)"


def loopback():
    return f"tcp://127.0.0.1:{free_port()}"


def reads(endpoint, uid):
    return output_of(READ.format(endpoint=endpoint, seconds=1 if uid else PATIENCE), uid) == "True"


def test_stages_alone_serve_their_own_account_only(tmp_path):
    landmarks, previews, faces, commands = (loopback() for _ in range(4))
    (profile := tmp_path / "ana.toml").write_text("version = 1\n")
    with ExitStack() as stack:
        camera = stack.enter_context(NetworkCamera())
        links = f"--landmarks={landmarks}", f"--previews={previews}"
        stack.enter_context(started("capture", camera.url, *links, folder=tmp_path))
        links = links[0], f"--faces={faces}", f"--commands={commands}"
        engine = stack.enter_context(
            started("engine", *links, "--profile", profile, folder=tmp_path)
        )
        stack.enter_context(program(READ.format(endpoint=faces, seconds=1) + "time.sleep(999)", 0))
        for endpoint in (faces, landmarks, previews):
            assert reads(endpoint, 0)
            assert not reads(endpoint, NOBODY)

        for message in (tune("jawOpen"), "Send(urls=('json://',))"):
            output_of(COMMAND.format(endpoint=commands, seconds=1, message=message))
        with program(COMMAND.format(endpoint=commands, seconds=999, message=tune("cheekPuff")), 0):
            wait_until(lambda: "cheekPuff" in profile.read_text(), "the owner's own setting")
        engine.process.terminate()
        _, output = engine.finish()
    assert "jawOpen" not in profile.read_text() and "jawOpen" not in output
    assert "another account" in output


@pytest.mark.parametrize("uid", [0, NOBODY])
def test_a_command_that_does_not_wait_for_the_handshake_gets_no_further(uid):
    port, heard = free_port(), []
    with (
        zmq.Context() as context,
        closing(Inbox(context, f"tcp://127.0.0.1:{port}", bind=True)) as inbox,
        program(BLURT.format(port=port, message=tune("jawOpen")), uid) as child,
    ):
        while child.poll() is None:
            heard += filter(None, [inbox.receive(0.01)])
        heard += filter(None, [inbox.receive(0.5)])
    assert child.returncode == 0
    assert any(isinstance(message, Tune) for message in heard) == (uid == 0)


def test_another_account_cannot_stand_in_for_a_stage(caplog):
    faces, commands = loopback(), loopback()
    impostor = f"""
pub, sub = context.socket(zmq.XPUB), context.socket(zmq.SUB)
pub.bind({faces!r}); sub.bind({commands!r}); sub.subscribe(b"")
print("ready")
while os.getppid() > 1 and not sub.poll(20):
    pub.send(encode(Start(name="impostor")))
"""
    with ExitStack() as stack:
        child = stack.enter_context(program(impostor))
        child.stdout.readline()
        context = stack.enter_context(zmq.Context())
        inbox = stack.enter_context(closing(Inbox(context, faces)))
        outbox = stack.enter_context(closing(Outbox(context, commands, Event(), bind=False)))
        wait_until(lambda: len(caplog.messages) >= 2, "both refusals")
        for _ in range(40):
            assert inbox.receive(0.05) is None and not outbox.has_receiver()

        child.kill()
        child.wait()
        ours = stack.enter_context(closing(Outbox(context, faces, Event())))
        ours.begin(Start(name="ours"), lossless=False)
        taker = stack.enter_context(closing(Inbox(context, commands, bind=True)))
        start = wait_until(lambda: (ours.has_receiver(), inbox.receive())[1], "the real engine")
        assert start.name == "ours"
        wait_until(lambda: taker.receive() or outbox.has_receiver(), "the link for commands")


def test_an_account_without_privileges_knows_its_own_programs():
    endpoint = loopback()
    serve = f"""
outbox = Outbox(context, {endpoint!r}, Event())
outbox.begin(Start(), lossless=False)
while True:
    outbox.has_receiver(); time.sleep(0.01)
"""
    with program(serve):
        assert output_of(READ.format(endpoint=endpoint, seconds=PATIENCE)) == "True"
        assert not reads(endpoint, DAEMON)


def test_what_a_run_publishes_and_records_is_for_its_own_account(tmp_path):
    published, phone, discovery = loopback(), free_udp_port(), free_udp_port()
    ask_phone = f"""
udp = socket.socket(type=socket.SOCK_DGRAM)
udp.bind(("127.0.0.1", 0)); udp.settimeout(3)
request = json.loads({vts_request([1])!r}) | {{"ports": [udp.getsockname()[1]]}}
udp.sendto(json.dumps(request).encode(), ("127.0.0.1", {phone}))
try:
    print(bool(udp.recv(9999)))
except TimeoutError:
    print(False)
"""
    ask_lsl = """
with socket.create_connection(("127.0.0.1", {port})) as tcp:
    tcp.sendall(b"LSL:streamfeed/110\\r\\n\\r\\n")
    try:
        print(b"200 OK" in tcp.recv(99))
    except ConnectionError:
        print(False)
"""
    outputs = (
        f"--publish={published}",
        f"--send=vts://{phone}",
        f"--send=lsl://?discovery={discovery}",
    )
    with (
        NetworkCamera() as camera,
        started("run", camera.url, *outputs, "--record=t.mcap", folder=tmp_path) as run,
    ):
        assert reads(published, 0) and not reads(published, NOBODY)
        assert (output_of(ask_phone, 0), output_of(ask_phone)) == ("True", "False")
        sockets = [each for stage in run.stages() for each in stage.net_connections("tcp")]
        ports = {each.laddr.port for each in sockets if each.status == "LISTEN"}
        (port,) = ports - {int(published.rpartition(":")[2])}
        assert [output_of(ask_lsl.format(port=port), uid) for uid in (0, NOBODY)] == [
            "True",
            "False",
        ]
        wait_until((tmp_path / "t.mcap").exists, "the take")
    assert facewire("export", "t.mcap", "--out=t.csv", folder=tmp_path)[0] == 0
    tmp_path.chmod(0o755)
    for name, readable in (("t.csv", "True"), ("t.mcap", "False")):
        assert output_of(f"print(os.access({name!r}, os.R_OK))", cwd=tmp_path) == readable


def test_a_cameras_password_is_not_left_in_the_list_of_processes(tmp_path):
    with NetworkCamera() as camera:
        url = camera.url.replace("//", "//ana:hunter2@")
        with started("run", url, "--record=t.mcap", folder=tmp_path) as run:
            wait_until((tmp_path / "t.mcap").exists, "the take")
            pids = [run.process.pid, *(stage.pid for stage in run.stages())]
            seen = output_of(f"print([psutil.Process(pid).cmdline() for pid in {pids}])")
    assert "t.mcap" in seen and "hunter2" not in seen
