"""The first set-up: prompts that need no hands, and what each of them saw. It reads no clock."""

from dataclasses import dataclass, field
from typing import Literal

from facewire.control.guard import Guard
from facewire.control.pointer import aim_of
from facewire.core.arrays import Floats
from facewire.engine.gestures.builtin import expression_values
from facewire.wire.messages import FaceState

WAYS = {"left": -1 + 0j, "right": 1 + 0j, "up": -1j, "down": 1j}
# From the least to the most likely to be made without meaning it.
CANDIDATES = {
    "wink_left": "Shut your left eye",
    "wink_right": "Shut your right eye",
    "brows_up": "Raise your eyebrows",
    "pucker": "Purse your lips",
    "mouth_open": "Open your mouth",
    "smile": "Smile",
    "long_blink": "Shut both eyes, until the sound",
}
_TRIES = 2
_SPOKEN = (
    "Read this aloud, if you speak: Would you please move the blue book to the other room? "
    "Maybe we are all going out for pizza, so put your shoes on."
)
_MAX_FRAME_S = 0.5  # counted for one frame, so that a stalled camera skips no step


@dataclass(frozen=True, slots=True)
class Step:
    kind: Literal["still", "turn", "talk", "gesture"]
    name: str
    prompt: str
    ready_s: float  # to read the prompt, and to let go of the last one
    seconds: float


STEPS = (
    Step("still", "", "Look at the middle of the screen. Relax, and keep still.", 4.0, 3.0),
    *(Step("turn", w, f"Turn your head {w}, as far as is comfortable", 0.6, 2.4) for w in WAYS),
    Step("talk", "", _SPOKEN, 1.5, 8.0),
    *(
        Step("gesture", name, f"{'Again: ' * again}{prompt}", 1.0 if again else 1.6, 1.8)
        for name, prompt in CANDIDATES.items()
        for again in range(_TRIES)
    ),
)


@dataclass(slots=True, eq=False)
class Samples:
    """The frames of one step."""

    step: Step
    times: list[float] = field(default_factory=list)
    aims: list[complex] = field(default_factory=list)  # degrees from the middle of the screen
    values: list[dict[str, float]] = field(default_factory=list)  # of each gesture
    restless: list[bool] = field(default_factory=list)  # whether the guard would withhold


class SetUp:
    """It waits whenever no face is in view."""

    def __init__(self) -> None:
        self.samples = [Samples(step) for step in STEPS]
        self.number = 0
        self.aim, self.value = 0j, 0.0  # in the last frame, of the head and of the step's gesture
        self._at_s = -STEPS[0].ready_s
        self._time: float | None = None
        self._centre: Floats | None = None
        self._guard = Guard()

    @property
    def done(self) -> bool:
        return self.number == len(STEPS)

    @property
    def progress(self) -> float | None:
        """Of this step, from 0 to 1. None while getting ready."""
        return None if self._at_s < 0 else self._at_s / STEPS[self.number].seconds

    def skip_to(self, name: str) -> None:
        """Leave out the steps before this gesture's."""
        self.number = max(self.number, [step.name for step in STEPS].index(name))

    def step(self, state: FaceState) -> None:
        elapsed_s = 0.0 if self._time is None else min(state.time - self._time, _MAX_FRAME_S)
        self._time, fit = state.time, state.fit
        if fit is None or self.done:
            self._guard.lose()
            return
        samples = self.samples[self.number]
        self._at_s += max(elapsed_s, 0.0)
        if self._centre is None or (not self.number and self._at_s < 0):
            self._centre = fit.rotation
        values = expression_values(fit.actions)
        self.aim, self.value = aim_of(self._centre, fit.rotation), values.get(samples.step.name, 0)
        self._guard.step(state.time, fit)
        if self._at_s >= 0:
            samples.times.append(state.time)
            samples.aims.append(self.aim)
            samples.values.append(values)
            samples.restless.append(self._guard.doing is not None)
        if self._at_s >= samples.step.seconds:
            self.number += 1
            self._at_s = 0.0 if self.done else -STEPS[self.number].ready_s
