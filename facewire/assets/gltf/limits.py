"""How large a glTF file may be. A small file can ask for far more than it holds."""

from dataclasses import dataclass

from facewire.assets import limits
from facewire.assets.limits import TooLargeError

MAX_FILE_BYTES = 512 << 20  # of an avatar or a background, which is read whole
MAX_NODES = 20_000  # bounds the work of posing an avatar in each frame
# Each of these bounds the work of a step of the springs, of which there are 60 a second.
MAX_SPRINGS, MAX_SPRING_CHAIN, MAX_COLLISION_PAIRS, MAX_CONSTRAINTS = 4000, 64, 100_000, 256
MAX_TEXTURE_SIDE = 16_384  # pixels; the most that common GPUs take
KEPT_TEXTURE_SIDE = 4096  # pixels; larger textures are scaled down, to bound memory


@dataclass(slots=True)
class Allowance:
    """A running count that raises TooLargeError beyond its limit."""

    limit: int
    what: str
    used: int = 0

    def spend(self, amount: int) -> None:
        self.used += amount
        self.check(self.used)

    def check(self, amount: int) -> None:
        if amount > self.limit:
            raise TooLargeError(f"more than {self.limit:,} {self.what}")


class Budget:
    """One file's limits, by default an avatar's. Each is counted before the memory is allocated."""

    def __init__(self) -> None:
        self.file_bytes = MAX_FILE_BYTES
        self.surfaces = Allowance(2000, "surfaces")
        self.vertices = Allowance(2_000_000, "vertices")
        self.triangles = Allowance(4_000_000, "triangles")
        self.targets = Allowance(50_000, "morph targets")
        self.moves = Allowance(30_000_000, "vertex movements in its morph targets")
        self.joints = Allowance(1_000_000, "joints over all its surfaces")
        self.numbers = Allowance(500_000_000, "numbers in its accessors")
        self.unpacked = Allowance(256_000_000, "bytes of decompressed geometry")
        self.referenced = Allowance(MAX_FILE_BYTES, "bytes in the files that it refers to")
        self.pixels = Allowance(400_000_000, "pixels in its textures")

    @classmethod
    def for_scan(cls) -> "Budget":
        """The limits that hold for a scan in any format."""
        budget = cls()
        budget.file_bytes = budget.referenced.limit = budget.unpacked.limit = limits.MAX_BYTES
        budget.surfaces.limit = limits.MAX_PARTS
        budget.vertices.limit = limits.MAX_VERTICES
        budget.triangles.limit = limits.MAX_TRIANGLES
        return budget
