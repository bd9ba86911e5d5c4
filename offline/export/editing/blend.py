"""The face between two frames."""

from msgspec.structs import replace

from facewire.core.geometry import rotation_from_vector, vector_from_rotation
from facewire.wire.messages import Fit

_LINEAR = ("confidence", "position", "actions", "emotions", "strength", "visible")


def blended(first: Fit, second: Fit, share: float) -> Fit:
    """`share` of the way to `second`. What cannot be mixed is the nearer one's."""
    turn = vector_from_rotation(first.rotation.T @ second.rotation)
    mixed = {n: (1 - share) * getattr(first, n) + share * getattr(second, n) for n in _LINEAR}
    return replace(
        first if share <= 0.5 else second,
        rotation=first.rotation @ rotation_from_vector(share * turn),
        **mixed,
    )
