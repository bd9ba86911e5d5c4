"""Lab Streaming Layer: by liblsl on a network, and by an outlet of our own on this machine."""

import socket
import time
from collections.abc import Sequence

from facewire.bridges.lsl_info import STREAM_TYPE, channel_units, source_id
from facewire.bridges.lsl_local import LocalOutlet
from facewire.bridges.schemes import SCHEMES
from facewire.bridges.target import Target
from facewire.bridges.values import CHANNELS, SAMPLE
from facewire.core.errors import UserError
from facewire.core.extras import import_extra

_BUFFER = 36  # hundreds of samples that wait for a slow inlet


def open_lsl(target: Target, allow_network: bool) -> "LocalOutlet | NetworkOutlet":
    if allow_network:
        return NetworkOutlet(target)
    try:
        return LocalOutlet(target, socket.gethostname())
    except OSError as error:
        raise UserError(
            f"Cannot open {target}: {error.strerror}. Another program may hold LSL's port."
        ) from error


class NetworkOutlet:
    """Any machine can find it and read it, as far as the user's lsl_api.cfg allows."""

    wanted = True

    def __init__(self, target: Target) -> None:
        options, given = SCHEMES["lsl"].options, dict(target.options)
        if any(given[name] != options[name].default for name in ("session", "discovery")):
            raise UserError(
                "With --allow-network, LSL reads its session and ports from lsl_api.cfg.\n"
                f"Remove session= and discovery= from {target}."
            )
        try:
            self._pylsl = pylsl = import_extra("pylsl", "lsl", "LSL on a network")
            info = pylsl.StreamInfo(
                target.text("name"), STREAM_TYPE, len(CHANNELS), 0.0, "double64", source_id(target)
            )
            channels = info.desc().append_child("channels")
            for label, unit in channel_units(target):
                channel = channels.append_child("channel")
                channel.append_child_value("label", label)
                channel.append_child_value("unit", unit)
            self._outlet = pylsl.StreamOutlet(info, max_buffered=_BUFFER)
        except (RuntimeError, OSError) as error:  # as when pylsl finds no liblsl
            cause = str(error).strip().partition("\n")[0]
            raise UserError(
                f"Cannot open {target}: {cause}\nCheck that liblsl is installed."
            ) from error

    def send(self, packets: Sequence[bytes]) -> None:
        captured, *values = SAMPLE.unpack(packets[0])
        self._outlet.push_sample(values, self._pylsl.local_clock() - (time.time() - captured))

    def poll(self) -> None:
        pass

    def close(self) -> None:
        self._outlet = None  # pylsl has no other way to end one
