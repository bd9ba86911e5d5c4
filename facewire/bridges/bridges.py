"""Encodes each face state for every target of a run, and sends it."""

from collections.abc import Callable, Hashable, Iterable
from contextlib import ExitStack
from functools import partial
from typing import TypeAlias

from facewire.bridges.face import BridgeFrame, Centring
from facewire.bridges.lsl_local import LocalOutlet
from facewire.bridges.schemes import SCHEMES, load
from facewire.bridges.stdout import StdoutLines
from facewire.bridges.target import Target
from facewire.bridges.transports import Transport, adjust_transport, open_transport, transport_key
from facewire.core.errors import UserError
from facewire.wire.limits import MAX_PEOPLE
from facewire.wire.messages import FaceState, Start

_Encoder: TypeAlias = Callable[[BridgeFrame], list[bytes]]


class Bridges:
    """Use it from one thread. Only `close` waits, and briefly, for a receiver."""

    def __init__(self, allow_network: bool = False) -> None:
        self._allow_network = allow_network
        self._encoders: dict[Target, _Encoder] = {}
        self._transports: dict[Hashable, Transport] = {}
        self._routes: list[tuple[Target, _Encoder, Transport]] = []
        self._centrings = [Centring() for _ in range(MAX_PEOPLE)]
        self._fps = Start().fps

    @property
    def targets(self) -> tuple[Target, ...]:
        return tuple(self._encoders)

    def set_targets(self, targets: Iterable[Target]) -> None:
        """Replace the receivers, or raise UserError and leave them as they were."""
        wanted: dict[Hashable, Target] = {}
        for target in targets:
            if (other := wanted.setdefault(transport_key(target), target)) != target:
                raise UserError(f"{other} and {target} go to the same place. Keep one.")
        encoders = {t: self._encoders.get(t) or _encoder(t) for t in wanted.values()}
        transports: dict[Hashable, Transport] = {}
        with ExitStack() as undo:
            for key, target in wanted.items():
                if key in self._transports:
                    transports[key] = self._transports[key]
                else:
                    transports[key] = open_transport(target, self._allow_network)
                    undo.callback(_drop, transports[key])
            undo.pop_all()
        for key in self._transports.keys() - transports.keys():
            _drop(self._transports[key])
        for key, target in wanted.items():
            adjust_transport(transports[key], target)
        self._encoders, self._transports = encoders, transports
        self._routes = [(each, encoders[each], transports[key]) for key, each in wanted.items()]

    def begin(self, start: Start) -> None:
        """Note the source's frame rate. It may be called again."""
        self._fps = start.fps

    def send(self, state: FaceState) -> None:
        each = enumerate(state.each())
        frames = [self._centrings[place].step(one, self._fps) for place, one in each]
        for target, encode, transport in self._routes:
            if transport.wanted:
                # JSON's lines say whose they are, so one stream can carry everyone.
                place, everyone = (
                    target.place or 0,
                    target.place is None and target.scheme == "json",
                )
                for frame in frames if everyone else frames[place : place + 1]:
                    transport.send(encode(frame))

    def poll(self) -> None:
        """Answer the requests that are waiting."""
        for transport in self._transports.values():
            transport.poll()

    def close(self) -> None:
        transports = self._transports
        self._encoders, self._transports, self._routes = {}, {}, []
        for transport in transports.values():
            transport.close()


def _encoder(target: Target) -> _Encoder:
    encoder = load(SCHEMES[target.scheme].encoder)
    return encoder(target) if isinstance(encoder, type) else partial(encoder, target)


def _drop(transport: Transport) -> None:
    """Close it in the middle of a run, where nothing may wait."""
    if isinstance(transport, StdoutLines | LocalOutlet):
        transport.close(wait=False)
    else:
        transport.close()
