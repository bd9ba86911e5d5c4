"""Prints what a map would do. The lines do not depend on how busy the machine is."""

from collections.abc import Iterable

from facewire.control.controller import Controller
from facewire.control.map import Map
from facewire.control.outputs import Printer
from facewire.control.reading import warn_of_similar_gestures
from facewire.engine.gestures.recogniser import Recogniser
from facewire.wire.messages import FaceState


def dry_run(mapping: Map, recogniser: Recogniser, states: Iterable[FaceState]) -> tuple[int, int]:
    """Returns the number of frames, and of those with a face."""
    warn_of_similar_gestures(mapping, recogniser)
    printer = Printer()
    controller = Controller(
        mapping,
        recogniser,
        printer,
        printer,
        lambda event: printer.say(f"gesture {event.name} {event.kind} {event.value:.2f}"),
        lambda state: printer.say(state.split()[0]),
    )
    frames = faces = 0
    try:
        for state in states:
            printer.time = state.time
            if not frames:
                printer.say(controller.state)
            controller.step(state)
            frames, faces = frames + 1, faces + (state.fit is not None)
    finally:
        controller.finish()
    return frames, faces
