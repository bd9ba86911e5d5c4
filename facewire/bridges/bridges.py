"""All the receivers of one run."""

from collections.abc import Callable, Hashable, Iterable
from contextlib import ExitStack
from functools import partial
from typing import TypeAlias

from facewire.bridges.face import Centring, Frame
from facewire.bridges.links import Link, adjust_link, link_key, open_link
from facewire.bridges.livelink import livelink_packets
from facewire.bridges.lsl_local import LocalOutlet
from facewire.bridges.opentrack import opentrack_packets
from facewire.bridges.phones import ifacialmocap_packets, vts_packets
from facewire.bridges.stdout import Lines
from facewire.bridges.target import Target
from facewire.bridges.values import json_packets, lsl_packets, osc_packets
from facewire.bridges.vmc import Vmc
from facewire.core.errors import UserError
from facewire.wire.messages import FaceState, Start

_Encoder: TypeAlias = Callable[[Frame], list[bytes]]
_PACKETS = {
    "livelink": livelink_packets,
    "ifacialmocap": ifacialmocap_packets,
    "vts": vts_packets,
    "opentrack": opentrack_packets,
    "osc": osc_packets,
    "json": json_packets,
    "lsl": lsl_packets,
}


class Bridges:
    """Use it from one thread. Only `close` waits, and briefly, for a receiver."""

    def __init__(self, allow_network: bool = False) -> None:
        self._allow_network = allow_network
        self._encoders: dict[Target, _Encoder] = {}
        self._links: dict[Hashable, Link] = {}
        self._routes: list[tuple[_Encoder, Link]] = []
        self._centring = Centring()
        self._fps = Start().fps

    @property
    def targets(self) -> tuple[Target, ...]:
        return tuple(self._encoders)

    def set_targets(self, targets: Iterable[Target]) -> None:
        """Replace the receivers, or raise UserError and leave them as they were."""
        wanted: dict[Hashable, Target] = {}
        for target in targets:
            if (other := wanted.setdefault(link_key(target), target)) != target:
                raise UserError(f"{other} and {target} go to the same place. Keep one.")
        encoders = {t: self._encoders.get(t) or _encoder(t) for t in wanted.values()}
        links: dict[Hashable, Link] = {}
        with ExitStack() as undo:
            for key, target in wanted.items():
                if key in self._links:
                    links[key] = self._links[key]
                else:
                    links[key] = open_link(target, self._allow_network)
                    undo.callback(_drop, links[key])
            undo.pop_all()
        for key in self._links.keys() - links.keys():
            _drop(self._links[key])
        for key, target in wanted.items():
            adjust_link(links[key], target)
        self._encoders, self._links = encoders, links
        self._routes = [(encoders[target], links[key]) for key, target in wanted.items()]

    def begin(self, start: Start) -> None:
        """It may be repeated, and changes nothing that a receiver would notice."""
        self._fps = start.fps

    def send(self, state: FaceState) -> None:
        frame = self._centring.step(state, self._fps)
        for encode, link in self._routes:
            if link.wanted:
                link.send(encode(frame))

    def poll(self) -> None:
        """Answer the requests that are waiting."""
        for link in self._links.values():
            link.poll()

    def recentre(self) -> None:
        """The head's next pose becomes the one at rest, facing forward."""
        self._centring.recentre()

    def close(self) -> None:
        links = self._links
        self._encoders, self._links, self._routes = {}, {}, []
        for link in links.values():
            link.close()


def _encoder(target: Target) -> _Encoder:
    return Vmc(target) if target.scheme == "vmc" else partial(_PACKETS[target.scheme], target)


def _drop(link: Link) -> None:
    """Close it in the middle of a run, where nothing may wait."""
    if isinstance(link, Lines | LocalOutlet):
        link.close(patient=False)
    else:
        link.close()
