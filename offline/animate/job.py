"""What the user asks for. It imports nothing heavy, so that mistakes are named at once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from facewire.core.errors import UserError
from facewire.core.outputs import Output, claim

PICTURES = (".jpg", ".jpeg", ".png", ".tif", ".tiff", ".webp")
VIDEOS = (".mp4", ".mov", ".mkv", ".webm")
MESHES = (".obj", ".ply")
METHODS = ("mean", "median", "mode", "svr")
WEAKEST, STRONGEST = -1.0, 2.0  # strengths, from taking a full expression away to doubling it
_SIDES = (64, 4096)  # pixels: smaller shows no face, and larger takes much memory


@dataclass(frozen=True, slots=True, kw_only=True)
class AnimateJob:
    emotions: Mapping[str, float] = field(default_factory=dict)
    actions: Mapping[str, float] = field(default_factory=dict)
    neutral: bool = False  # take the face's own expression away, however faint
    keep: bool = False  # add to the face's own expression, rather than replace it
    like: Path | None = None  # whose expression to take
    looks: Path | None = None  # whose proportions to take
    take: str | None = None
    library: Path | None = None
    prototypes: Path | None = None
    face: int | None = None
    seconds: float | None = None
    fps: float = 30.0
    side: int | None = None
    landmarker: Path | None = None

    def __post_init__(self) -> None:
        for name, strength in (*self.emotions.items(), *self.actions.items()):
            if not WEAKEST <= strength <= STRONGEST:
                raise UserError(
                    f"The strength of {name} is {strength:g}. "
                    f"Give one from {WEAKEST:g} to {STRONGEST:g}, where 1 is a full expression."
                )
        if self.side is not None and not _SIDES[0] <= self.side <= _SIDES[1]:
            raise UserError(f"The size must be from {_SIDES[0]} to {_SIDES[1]} pixels.")
        if not 0 < self.fps <= 1000 or not 0 < (self.seconds or 1) < math.inf or self.seconds == 0:
            raise UserError("The length and the frame rate must be above 0.")
        if self.neutral and self.keep:
            raise UserError("An expression cannot be both kept and taken away. Choose one.")
        if self.library and (self.take or len(self.emotions) != 1):
            raise UserError("A library needs one emotion to look for, and no take.")
        if not (self.replaces or self.actions or self.looks):
            raise UserError(
                "Nothing would change. Name an emotion, like --emotion happiness=0.8, "
                "or use --action, --neutral, --like, --looks or --from."
            )

    @property
    def replaces(self) -> bool:
        """Whether it names a whole new expression."""
        return bool(self.emotions or self.neutral or self.like or self.take)

    @property
    def moves(self) -> bool:
        return bool(self.take or self.library)

    def claim_output(self, out: Path, source: Path, overwrite: bool) -> Output:
        suffix = out.suffix.lower()
        if suffix not in (*PICTURES, *VIDEOS, *MESHES, ".glb"):
            raise UserError(
                f"Cannot write {out}: end the name with .jpg, .png, .tif or .webp for a picture, "
                ".mp4, .mov, .mkv or .webm for a video, or .glb, .obj or .ply for a mesh."
            )
        if self.moves and suffix not in (*VIDEOS, ".glb"):
            raise UserError(f"{out} cannot hold motion. Name it .mp4 or .glb.")
        inputs = self.like, self.looks, self.prototypes
        return claim(out, (source, self.take), inputs, overwrite)


def is_still(out: Path) -> bool:
    """Whether a file of this name holds one frame."""
    return out.suffix.lower() in (*PICTURES, *MESHES)
