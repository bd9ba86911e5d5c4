"""Writes the user's rest pose and steering into face states, so that every receiver has them."""

from dataclasses import dataclass, field

from msgspec.structs import replace

from facewire.core.arrays import Floats
from facewire.core.rest_pose import rest_rotation
from facewire.wire.messages import FaceState, Steering


@dataclass(slots=True, eq=False)
class Stamp:
    """What is unset here is left as it is, so a take that is played keeps its own."""

    steering: Steering | None = None
    rests: dict[int, Floats] = field(default_factory=dict)  # (3, 3) by a person's place
    wants_rest: bool = False  # take it from the next frame

    @staticmethod
    def of(state: FaceState) -> "Stamp":
        fits = enumerate(one.fit for one in state.each())
        rests = {place: fit.rest for place, fit in fits if fit and fit.rest is not None}
        return Stamp(state.steering, rests)

    def apply(self, state: FaceState) -> FaceState:
        wanted, self.wants_rest = self.wants_rest, False
        if wanted or self.rests:
            each = state.each()
            for place, one in enumerate(each):
                if one.fit and wanted:
                    self.rests[place] = rest_rotation(one.fit.rotation, one.fit.position)
                if one.fit and place in self.rests:
                    each[place] = replace(one, fit=replace(one.fit, rest=self.rests[place]))
            state = FaceState.of(each)
        return replace(state, steering=self.steering) if self.steering else state
