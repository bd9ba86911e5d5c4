"""What a take's MCAP file holds. docs/recording.md describes it for other programs."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import msgspec

VERSION = 2
MSGPACK_VERSION = 1  # held wire messages and bare pictures, without schemas
BUILT_IN = "built-in"  # in place of a model's name
MAX_LABEL = 200  # letters, of a marker
PROFILE = "facewire"  # the name of the metadata record, too

FACE, LANDMARKS, MARKER, SOUND = "/face", "/landmarks", "/marker", "/sound"
CAMERA, CROP = "/camera/", "/crop/"  # each with a camera's number, or a person's place
RIG_FOLDER, PROFILE_FILE = "rig", "profile.toml"  # attachments


class Header(msgspec.Struct, frozen=True, kw_only=True):
    """The source, and how it was fitted. MCAP's metadata holds each field as text."""

    version: int = VERSION
    source: str
    fps: float
    cameras: int = 1
    live: bool = False
    stills: bool = False
    video: bool = False  # whether the take holds camera pixels
    model: str = BUILT_IN
    model_sha256: str = ""
    profile: str | None = None
    fov_deg: float | None = None
    baseline_m: float | None = None
    epoch: float = 0.0  # the Unix time at which the source's own clock read 0
    utc_offset_s: int | None = None  # of the place where it was recorded


@dataclass(frozen=True, slots=True)
class Marker:
    frame: int
    time: float
    label: str


def fingerprint(model: Path) -> str:
    return hashlib.sha256(model.read_bytes()).hexdigest()
