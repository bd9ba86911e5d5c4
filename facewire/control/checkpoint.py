"""What the launcher keeps for the control stage, in case that is killed."""

import msgspec

from facewire.control.controller import RunState
from facewire.control.held import Input


class ControlCheckpoint(msgspec.Struct, frozen=True):
    state: RunState
    held: tuple[Input, ...] = ()
    setting_up: bool = False


def read_checkpoint(data: bytes | None) -> ControlCheckpoint | None:
    return msgspec.msgpack.decode(data, type=ControlCheckpoint) if data else None
