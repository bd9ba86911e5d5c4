"""The names of the files that `register` writes."""

import re
from dataclasses import replace
from pathlib import Path

from facewire.offline.output_folder import Results

MANIFEST = "register.json"

_RECORDING_FILES = (
    r"register\.json|report\.html|track\.csv|head\.npz|displacements\.npy|checker\.png"
    r"|neutral\.(obj|mtl|jpg)|aligned\.(csv|npy)"
    r"|meshes/[0-9]{6,9}\.(ply|obj|mtl)|textures/[0-9]{6,9}\.jpg"
)
_BATCH_FILES = r"report\.html|index\.csv"

RECORDING = Results(
    command="register",
    list_name=".facewire-files.json",
    known=f"{_RECORDING_FILES}|{_BATCH_FILES}",
    written=_RECORDING_FILES,
    subfolders=("meshes", "textures"),
    manifest=MANIFEST,
)
INDEX = replace(RECORDING, written=_BATCH_FILES, subfolders=())


def is_output(folder: Path) -> bool:
    """Whether `register` has written here, or has begun to."""
    return (folder / RECORDING.list_name).is_file() or (folder / MANIFEST).is_file()


def is_reserved(name: str) -> bool:
    """Whether a folder of this name would clash with the results that lie beside it."""
    name = name.lower()
    return name in RECORDING.subfolders or bool(re.fullmatch(RECORDING.known, name))
