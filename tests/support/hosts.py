"""Two hosts on this machine: network namespaces, joined by a line that delays and loses packets."""

import fcntl
import os
import random
import select
import shutil
import struct
import subprocess
import threading
import time
from collections import deque
from contextlib import ExitStack, contextmanager, suppress

from support.needs import skip_unless

ADDRESSES = "10.87.0.1", "10.87.0.2"
_TUNSETIFF, _PLAIN_TUN = 0x400454CA, 0x1001


def _ip(*arguments):
    return subprocess.run(["ip", *arguments], capture_output=True, text=True)


class Host:
    def __init__(self, name, address, stack):
        self.name, self.address = name, address
        made = shutil.which("ip") and _ip("netns", "add", name).returncode == 0
        skip_unless(made, "needs iproute2, and the right to make network namespaces")
        stack.callback(_ip, "netns", "delete", name)
        self.wire = os.open("/dev/net/tun", os.O_RDWR)
        stack.callback(os.close, self.wire)
        fcntl.ioctl(self.wire, _TUNSETIFF, struct.pack("16sH", name.encode(), _PLAIN_TUN))
        assert _ip("link", "set", name, "netns", name).returncode == 0
        for step in (
            f"link set {name} addrgenmode none",  # no IPv6, which talks by itself
            f"address add {address}/24 dev {name}",
            f"link set {name} up",
            "link set lo up",
            f"route add default dev {name}",
        ):
            done = _ip("-n", name, *step.split())
            assert done.returncode == 0 or "addrgenmode" in step, done.stderr
        self.prefix = ("ip", "netns", "exec", name)
        self.sent = []  # every IPv4 packet that left it


@contextmanager
def two_hosts(delay=0.0, loss=0.0):
    """Whatever one sends, to any address, goes to the other and no further."""
    with ExitStack() as stack:
        hosts = [
            Host(f"fw{os.getpid()}{s}", a, stack) for s, a in zip("ab", ADDRESSES, strict=True)
        ]
        done = threading.Event()
        carrier = threading.Thread(target=_carry, args=(hosts, delay, loss, done))
        carrier.start()
        stack.callback(carrier.join)
        stack.callback(done.set)
        yield hosts


def _carry(hosts, delay, loss, done):
    chance, travelling = random.Random(0), deque()
    while not done.is_set():
        wait = max(0, travelling[0][0] - time.monotonic()) if travelling else 0.05
        ready = select.select([host.wire for host in hosts], [], [], wait)[0]
        for sender, receiver in (hosts, hosts[::-1]):
            if sender.wire in ready and (packet := os.read(sender.wire, 65536))[0] >> 4 == 4:
                sender.sent.append(packet)
                if chance.random() >= loss:
                    travelling.append((time.monotonic() + delay, receiver.wire, packet))
        while travelling and travelling[0][0] <= time.monotonic():
            with suppress(OSError):
                os.write(*travelling.popleft()[1:])
