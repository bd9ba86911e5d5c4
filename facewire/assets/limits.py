"""How large a scan may be, in any format. The limits bound the memory that a read takes."""

from pathlib import Path

MAX_BYTES = 1 << 30
MAX_VERTICES = 10_000_000
MAX_TRIANGLES = 20_000_000
MAX_PARTS = 4096  # surfaces, materials or textures in one file


class TooLargeError(Exception):
    """A file exceeds a limit. The text completes "it has ..."."""


def check_counts(vertices: int = 0, triangles: int = 0, parts: int = 0) -> None:
    for count, limit, what in (
        (vertices, MAX_VERTICES, "vertices"),
        (triangles, MAX_TRIANGLES, "triangles"),
        (parts, MAX_PARTS, "parts"),
    ):
        if count > limit:
            raise TooLargeError(f"more than {limit:,} {what}")


def read_bytes(path: Path) -> bytes:
    if path.stat().st_size > MAX_BYTES:
        raise TooLargeError(f"more than {MAX_BYTES >> 20} MB")
    return path.read_bytes()
