"""The looks that the built-in head comes in, and the app's icon."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from facewire.core.files import BUILTIN_AVATAR, DATA

ICON = DATA / "icon.png"  # 256 pixels square, with transparent corners


@dataclass(frozen=True, slots=True)
class Look:
    name: str  # for `--avatar NAME`
    title: str  # for the window
    path: Path  # the GLB

    @property
    def thumbnail(self) -> Path:
        """A PNG of the head, 160 pixels square."""
        return self.path.with_suffix(".png")


# The default comes first.
LOOKS: Mapping[str, Look] = {
    look.name: look
    for look in (
        Look("bob", "Brown bob", BUILTIN_AVATAR),
        Look("crop", "Cropped curls", DATA / "head-crop.glb"),
        Look("silver", "Silver hair", DATA / "head-silver.glb"),
        Look("ponytail", "Black ponytail", DATA / "head-ponytail.glb"),
    )
}


def avatar_file(named: Path) -> Path:
    """A look's file for its name, unless a file has that name. Any other path is itself."""
    look = LOOKS.get(str(named).lower())
    return look.path if look and not named.is_file() else named
