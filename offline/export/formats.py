"""Which format a command line asks for."""

from pathlib import Path

from facewire.core.errors import UserError
from facewire.core.outputs import check_suffix
from facewire.core.spelling import match, suggestion

# The first format that has a suffix is the one that the suffix means.
FORMATS = {
    "csv": (".csv",),
    "livelink": (".csv",),
    "openface": (".csv",),
    "glb": (".glb",),
    "obj": (".obj",),
    "ply": (".ply",),
    "npz": (".npz",),
    "video": (".mp4", ".mov", ".mkv", ".webm"),
}
SEQUENCES = ("obj", "ply")
ON_AN_AVATAR = ("glb", "video")

_ALIASES = {
    **{name: name for name in FORMATS},
    **dict.fromkeys(("livelinkface", "livelink-csv", "livelinkface-csv", "arkit"), "livelink"),
    **dict.fromkeys(("mp4", "mov", "mkv", "webm"), "video"),
    **{"openface-csv": "openface", "gltf": "glb", "numpy": "npz", "facewire": "csv"},
}
_CHOICES = ", ".join(FORMATS)


def choose_format(out: Path, asked: str | None) -> str:
    """A key of FORMATS. A name whose suffix promises another format is refused."""
    suffix = out.suffix.lower()
    implied = next((name for name, suffixes in FORMATS.items() if suffix in suffixes), None)
    if suffix == ".gltf":
        raise UserError(f"glTF is written as one binary file. Name it {out.with_suffix('.glb')}.")
    if asked is None:
        if implied is None:
            raise UserError(
                f"The name {out} does not say which format to write.\n"
                f"End it in .csv, .glb, .obj, .ply, .npz or .mp4, or give --format: {_CHOICES}."
            )
        return implied
    alias = match(asked.removeprefix("."), _ALIASES)
    if alias is None:
        advice = suggestion(asked, FORMATS, f"Choose one of {_CHOICES}.")
        raise UserError(f"There is no format called {asked!r:.40}. {advice}")
    name = _ALIASES[alias]
    suffixes = (f".{alias}",) if f".{alias}" in FORMATS[name] else FORMATS[name]
    if suffix not in suffixes and (implied or name == "video"):
        raise UserError(
            f"--format {alias} does not go with the name {out}. End it in {suffixes[0]}."
        )
    if name not in SEQUENCES:
        check_suffix(out, f"the format {name}", (*suffixes, *[".txt"] * (".csv" in suffixes)))
    return name


def sequence_folder(out: Path) -> Path:
    """Both `face` and `face.obj` stand for the folder `face`."""
    named_as_file = out.suffix.lower()[1:] in SEQUENCES and not out.is_dir()
    return out.with_suffix("") if named_as_file else out
