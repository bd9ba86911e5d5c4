"""One person's track: their last position, and a gallery of appearance descriptors."""

import math
from collections.abc import Iterable

from facewire.capture.detectors.region import Region
from facewire.capture.following.appearance import Appearance

MATCH = 0.68  # a similarity that two people seldom reach
MISMATCH = 0.6  # one that a person shows only when covered, or in a new pose or light
_RETURNING = 0.55  # one that strangers seldom reach; people come back in another pose
MARGIN = 0.08  # a lead in similarity that outweighs position
LEARN_AFTER_S = 0.5  # a mismatch that lasts this long is a new pose or light
PATIENCE_S = 3.0  # how long someone's place is kept for them
_MAX_GALLERY = 24  # trades poses and lights covered against comparisons


class PersonTrack:
    """Where and when they were last seen, and how they look from several directions."""

    def __init__(
        self, region: Region, time: float, descriptor: Appearance, number: int = 0
    ) -> None:
        self.number = number
        self.region = region
        self.seen = time
        self._gallery = [descriptor]

    def saw(self, region: Region, time: float) -> None:
        self.region, self.seen = region, time

    def learn(self, descriptor: Appearance) -> None:
        """Keep a descriptor that is new enough, in place of the oldest but the first."""
        if not any(
            descriptor.similarity(known) > 0.85 and descriptor.comparable(known)
            for known in self._gallery
        ):
            self._gallery.append(descriptor)
        if len(self._gallery) > _MAX_GALLERY:
            del self._gallery[1]

    def similarity(self, descriptor: Appearance) -> float:
        return max(descriptor.similarity(known) for known in self._gallery)

    def is_not(self, descriptor: Appearance) -> bool:
        """True only if a comparable descriptor, and every other, differs throughout."""
        return any(descriptor.comparable(known) for known in self._gallery) and all(
            descriptor.differs_throughout(known) for known in self._gallery
        )

    def distance(self, region: Region) -> float:
        """How far a face is from where they were, in place and size, in sides of the region."""
        shift = math.hypot(region.x - self.region.x, region.y - self.region.y) / self.region.side
        return math.hypot(shift, math.log(region.side / self.region.side))

    def could_reach(self, region: Region, time: float) -> bool:
        return self.distance(region) < 0.45 + 0.8 * abs(time - self.seen)


def recognised(
    people: Iterable[PersonTrack], descriptor: Appearance, *, expected: bool = False
) -> PersonTrack | None:
    """Whoever among these people it plainly is. If they are expected back, less will do."""
    best = max(people, key=lambda person: person.similarity(descriptor), default=None)
    if best is None:
        return None
    similarity = best.similarity(descriptor)
    likely = expected and similarity >= _RETURNING and not best.is_not(descriptor)
    return best if likely or similarity >= MATCH else None
