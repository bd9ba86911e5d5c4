"""What is remembered about someone in front of the camera."""

import math

from facewire.capture.detectors.region import Region
from facewire.capture.following.appearance import Appearance

ALIKE = 0.68  # a similarity that two people seldom reach
_MAX_LOOKS = 24


class Person:
    """Where and when they were last seen, and how they look from several directions."""

    def __init__(self, region: Region, time: float, look: Appearance) -> None:
        self.region = region
        self.seen = time
        self._looks = [look]

    def saw(self, region: Region, time: float) -> None:
        self.region, self.seen = region, time

    def learn(self, look: Appearance) -> None:
        """Keep a look that is new enough, in place of the oldest but the first."""
        if not any(
            look.similarity(known) > 0.85 and look.comparable(known) for known in self._looks
        ):
            self._looks.append(look)
        if len(self._looks) > _MAX_LOOKS:
            del self._looks[1]

    def similarity(self, look: Appearance) -> float:
        return max(look.similarity(known) for known in self._looks)

    def is_not(self, look: Appearance) -> bool:
        """True only on clear evidence: in doubt it may still be them."""
        return any(look.comparable(known) for known in self._looks) and all(
            look.differs_throughout(known) for known in self._looks
        )

    def distance(self, region: Region) -> float:
        """How far a face is from where they were, in place and size, in sides of the region."""
        shift = math.hypot(region.x - self.region.x, region.y - self.region.y) / self.region.side
        return math.hypot(shift, math.log(region.side / self.region.side))

    def could_reach(self, region: Region, time: float) -> bool:
        return self.distance(region) < 0.45 + 0.8 * abs(time - self.seen)
