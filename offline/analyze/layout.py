"""The names of the files that `analyze` writes."""

import re

from facewire.offline.output_folder import Results

TABLES = ("summary", "frames", "events", "symmetry", "expressions", "signatures", "confusion")
REPORT, RECOGNISER, MODES = "report.html", "recogniser.json", "modes.npz"

_NAMES = "|".join(map(re.escape, (REPORT, RECOGNISER, MODES, *(f"{t}.csv" for t in TABLES))))

STUDY = Results(
    command="analyze",
    list_name=".facewire-analysis.json",
    known=_NAMES,
    written=_NAMES,
    lasting=(RECOGNISER,),  # it stays useful when a later run has no labels
)
