"""The table of export formats, and the choice among them. It imports nothing heavy."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

from facewire.core.errors import UserError
from facewire.core.outputs import check_suffix
from facewire.core.spelling import match, suggestion


@dataclass(frozen=True, slots=True)
class ExportFormat:
    name: str  # for --format
    suffixes: tuple[str, ...]  # of several, the output's name must have one: it picks the container
    writer: str  # "module.Class" in this package, imported only when the format is asked for
    _: KW_ONLY
    aliases: tuple[str, ...] = ()  # further spellings for --format
    options: tuple[str, ...] = ()  # the command's options that it takes and other formats refuse
    folder: bool = False  # whether it is a folder with a file for each frame


# Without --format, a suffix means the first format that has it.
FORMATS = (
    ExportFormat("csv", (".csv",), "table.TrackTableWriter", aliases=("facewire",)),
    ExportFormat(
        "livelink",
        (".csv",),
        "live_link.LiveLinkWriter",
        aliases=("livelinkface", "livelink-csv", "livelinkface-csv", "arkit"),
    ),
    ExportFormat("openface", (".csv",), "openface.OpenFaceWriter", aliases=("openface-csv",)),
    ExportFormat(
        "glb",
        (".glb",),
        "avatar_glb.AvatarGlbWriter",
        aliases=("gltf",),
        options=("avatar", "mapping", "reduce"),
    ),
    ExportFormat("vrma", (".vrma",), "vrma.VrmaWriter", options=("avatar", "reduce")),
    ExportFormat("obj", (".obj",), "sequence.MeshSequenceWriter", options=("posed",), folder=True),
    ExportFormat("ply", (".ply",), "sequence.MeshSequenceWriter", options=("posed",), folder=True),
    ExportFormat("npz", (".npz",), "npz.NpzWriter", aliases=("numpy",)),
    ExportFormat(
        "video",
        (".mp4", ".mov", ".mkv", ".webm"),
        "video.AvatarVideoWriter",
        aliases=("mp4", "mov", "mkv", "webm"),
        options=("avatar", "mapping", "background", "size", "view", "mute", "sound_delay"),
    ),
    ExportFormat("wav", (".wav",), "wav.WavWriter", aliases=("sound",), options=("sound_delay",)),
)

BY_NAME = {entry.name: entry for entry in FORMATS}
CHOICES = ", ".join(BY_NAME)
FOLDER_SUFFIXES = tuple(entry.suffixes[0] for entry in FORMATS if entry.folder)
_BY_ALIAS = BY_NAME | {alias: entry for entry in FORMATS for alias in entry.aliases}


def choose_format(out: Path, asked: str | None) -> ExportFormat:
    """The format that `--format` or the suffix names. Where the two disagree, it is refused."""
    suffix = out.suffix.lower()
    implied = next((entry for entry in FORMATS if suffix in entry.suffixes), None)
    if suffix == ".gltf":
        raise UserError(f"glTF is written as one binary file. Name it {out.with_suffix('.glb')}.")
    if asked is None:
        if implied is None:
            usual = _listed(dict.fromkeys(entry.suffixes[0] for entry in FORMATS), "or")
            raise UserError(
                f"The name {out} does not say which format to write.\n"
                f"End it in {usual}, or give --format: {CHOICES}."
            )
        return implied
    alias = match(asked.removeprefix("."), _BY_ALIAS)
    if alias is None:
        advice = suggestion(asked, BY_NAME, f"Choose one of {CHOICES}.")
        raise UserError(f"There is no format called {asked!r:.40}. {advice}")
    chosen = _BY_ALIAS[alias]
    suffixes = (f".{alias}",) if f".{alias}" in chosen.suffixes else chosen.suffixes
    if suffix not in suffixes and (implied or len(chosen.suffixes) > 1):
        raise UserError(
            f"--format {alias} does not go with the name {out}. End it in {suffixes[0]}."
        )
    if not chosen.folder:
        as_text = (".txt",) if ".csv" in suffixes else ()
        check_suffix(out, f"the format {chosen.name}", suffixes + as_text)
    return chosen


def refused_options(chosen: ExportFormat) -> dict[str, str]:
    """The options that only other formats take, each with the reason to give the user."""
    takers: dict[str, list[str]] = {}
    for entry in FORMATS:
        for option in entry.options:
            takers.setdefault(option, []).append(entry.name)
    return {
        option: f"is for {_listed(names, 'and')}, not for {chosen.name}"
        for option, names in takers.items()
        if option not in chosen.options
    }


def sequence_folder(out: Path) -> Path:
    """Both `face` and `face.obj` stand for the folder `face`."""
    named_as_file = out.suffix.lower() in FOLDER_SUFFIXES and not out.is_dir()
    return out.with_suffix("") if named_as_file else out


def _listed(words: Iterable[str], conjunction: str) -> str:
    *others, last = words
    return f"{', '.join(others)} {conjunction} {last}" if others else last
