"""Runs a map until its source ends, and makes sure that nothing stays pressed."""

import logging
import math
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager

from facewire.control.controller import Controller, RunState
from facewire.control.desktop import RealDesktop
from facewire.control.map import Map
from facewire.control.outputs import OscSocket, Printer
from facewire.engine.gestures.recogniser import LONGEST_GAP_S, GestureEvent, Recogniser
from facewire.engine.gestures.taught import too_alike
from facewire.wire.messages import FaceState

_POLL_S = 0.05  # between checks for a stalled source, which is how late a key may be released
_REPEAT_S = 0.7  # longer than the usual delay before a held key repeats
_log = logging.getLogger(__name__)


def run_map(
    mapping: Map, recogniser: Recogniser, states: Iterable[FaceState], *, dry: bool
) -> tuple[int, int]:
    """Returns the number of frames, and of those with a face."""
    _warn_of_similar_gestures(mapping, recogniser)
    printer, hotkey = Printer(), "+".join(mapping.hotkey)
    pauses = [name for name, binding in mapping.bindings.items() if binding.do == "pause"]

    def on_event(event: GestureEvent) -> None:
        if dry:
            printer.say(f"gesture {event.name} {event.kind} {event.value:.2f}")

    def on_state(state: RunState) -> None:
        ways = [*pauses * (state != "stopped"), *[hotkey] * bool(desktop)]
        if dry:
            printer.say(state.split()[0])
        if state == "paused for someone else":
            others = "".join(f", or with {way}{' twice' * (way in pauses)}" for way in ways)
            _log.info("Paused: this is someone else. It resumes when the user is back%s.", others)
        elif ways and not dry:
            effect = "stops all input" if state == "running" else "resumes"
            _log.info("%s: %s %s. Ctrl-C ends.", state.capitalize(), " or ".join(ways), effect)

    with ExitStack() as stack:
        desktop = RealDesktop(mapping.chords) if mapping.uses_desktop and not dry else None
        osc = None
        if mapping.uses_osc and not dry:
            osc = stack.enter_context(closing(OscSocket(*mapping.osc)))
            _log.info("Sending OSC to %s, port %d.", *mapping.osc)
        controller = Controller(
            mapping, recogniser, desktop or printer, osc or printer, on_event, on_state
        )
        locked = _LockedController(controller)
        if desktop:
            stack.enter_context(desktop.listening(mapping.hotkey, locked.hotkey))
        stack.callback(locked.finish)
        if not dry:  # whose output must not depend on how busy the machine is
            stack.enter_context(locked.watching())
        frames = faces = 0
        for state in states:
            printer.time = state.time
            if not frames:
                on_state(controller.state)
            locked.step(state)
            frames, faces = frames + 1, faces + (state.fit is not None)
        return frames, faces


def _warn_of_similar_gestures(mapping: Map, recogniser: Recogniser) -> None:
    pairs = {
        tuple(sorted((name, other)))
        for name in mapping.bindings.keys() & recogniser.taught.keys()
        for other in too_alike(name, recogniser.taught)
        if other in mapping.bindings
    }
    for pair in sorted(pairs):
        _log.warning("%s and %s are too alike: making one can set off the other.", *pair)


class _LockedController:
    """Shares the controller between the frames, the hotkey, and a watchdog on the source."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._lock = threading.Lock()
        self._fed_at: float | None = None
        self._heard_at = -math.inf

    def step(self, state: FaceState) -> None:
        with self._lock:
            self._controller.step(state)
            self._fed_at = time.monotonic()

    def hotkey(self) -> None:
        """A key that is held repeats, which must not undo the stop that it has just made."""
        with self._lock:
            before, self._heard_at = self._heard_at, time.monotonic()
            if self._controller.state == "running" or self._heard_at - before > _REPEAT_S:
                self._controller.hotkey()

    def finish(self) -> None:
        with self._lock:
            self._controller.finish()

    @contextmanager
    def watching(self) -> Iterator[None]:
        """A camera that hangs blocks the frames' thread, so another one releases the keys."""
        done = threading.Event()

        def watch() -> None:
            while not done.wait(_POLL_S):
                with self._lock:
                    if self._fed_at and time.monotonic() - self._fed_at > LONGEST_GAP_S:
                        self._fed_at = None
                        self._controller.release_all()

        thread = threading.Thread(target=watch, name="facewire-watch", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
