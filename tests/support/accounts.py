"""A second account on this machine, for the processes that a test has started itself."""

import os
import subprocess
import sys
from contextlib import contextmanager

from support.commands import PATIENCE
from support.needs import skip_unless

NOBODY, DAEMON = 65534, 1
# Libraries are loaded first, since the other account may not read this one's Python.
_START = """
import ctypes, encodings.idna, json, os, socket, sys, time, psutil, zmq
from threading import Event
from facewire.wire.codec import encode
from facewire.wire.links import Inbox, Outbox
from facewire.wire.messages import *
if uid := {uid}:
    os.setgroups([]); os.setgid(uid); os.setuid(uid)
    ctypes.CDLL(None).prctl(4, 1)  # PR_SET_DUMPABLE, as in a process that was started so
context = zmq.Context()
context.linger = 0
"""


@contextmanager
def program(code, uid=NOBODY, cwd=None):
    """Runs Python as that account, or with `uid` 0 as the test's own."""
    skip_unless(
        sys.platform == "linux" and os.geteuid() == 0, "needs root, to act as another account"
    )
    source = _START.format(uid=uid) + code
    with subprocess.Popen(
        [sys.executable, "-uc", source], stdout=subprocess.PIPE, text=True, cwd=cwd
    ) as child:
        try:
            yield child
        finally:
            child.kill()


def output_of(code, uid=NOBODY, cwd=None):
    with program(code, uid, cwd) as child:
        said = child.communicate(timeout=PATIENCE)[0]
    assert child.returncode == 0
    return said.strip()
