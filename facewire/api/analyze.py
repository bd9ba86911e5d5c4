"""`facewire.analyze`."""

import os
from collections.abc import Iterable, Sequence
from typing import Any

from facewire.api.arguments import PathLike, check_people, check_range, engine_job
from facewire.api.modal_basis import ModalBasis
from facewire.core.errors import UserError
from facewire.core.paths import expand_home
from facewire.core.process import missing_libraries_explained
from facewire.core.spelling import suggestion
from facewire.live.jobs import DEFAULT_FPS
from facewire.offline.analyze.inputs import find_items
from facewire.offline.analyze.job import DEFAULT_PLOTS, MAX_MODES, AnalyzeJob
from facewire.offline.analyze.layout import TABLES
from facewire.offline.analyze.report import write_study
from facewire.offline.analyze.study import Study, run_study
from facewire.offline.analyze.tables import records


class Analysis:
    """What `analyze` found. Its labels say how a face looks, not what a person feels."""

    def __init__(self, study: Study) -> None:
        self._study = study

    def table(self, name: str = "summary") -> list[dict[str, Any]]:
        """The rows of one of the command's CSV files, with None where a cell is empty.

        name: summary, frames, events, symmetry, expressions, signatures or confusion.
        """
        if name not in TABLES:
            advice = suggestion(name, TABLES, f"Choose from {', '.join(TABLES)}.")
            raise UserError(f"There is no table called {name!r}. {advice}")
        return records(self._study, name)

    @property
    def accuracy(self) -> float | None:
        """The share of the labelled expressions that were recognised. None if none was tested."""
        return self._study.recognition.accuracy

    @property
    def failures(self) -> dict[str, str]:
        """By name, why each recording that could not be read was left out."""
        return {item.name: cause for item, cause in self._study.failures}

    @property
    def basis(self) -> ModalBasis | None:
        """The modes of the signatures."""
        basis = self._study.signatures.basis
        return ModalBasis(basis) if basis else None

    def save(
        self, folder: PathLike, *, plots: int = DEFAULT_PLOTS, overwrite: bool = False
    ) -> None:
        """Write the tables, the report, the modes and any recogniser, as the command does."""
        check_range("plots", plots, 0, 1e9)
        write_study(self._study, expand_home(folder), plots, overwrite)


def analyze(
    inputs: PathLike | Iterable[PathLike],
    *,
    recogniser: PathLike | None = None,
    basis: PathLike | None = None,
    modes: int | None = None,
    fps: float = DEFAULT_FPS,
    profile: PathLike | None = None,
    rig: PathLike | Sequence[PathLike] | None = None,
    baseline: float | None = None,
    fov_deg: float | None = None,
    model: PathLike | None = None,
    landmarker: PathLike | None = None,
    people: int = 1,
) -> Analysis:
    """Measure takes, videos, photos, registered sequences, or folders or manifests of them.

    The other arguments are the options of `facewire analyze`, with `baseline` in metres.

    Nothing is written. A recording that cannot be read is listed in the result's `failures`, and
    raises a UserError only if that leaves none.
    """
    check_range("fps", fps, 0.01, 1000)
    check_people(people, profile)
    check_range("modes", modes, 1, MAX_MODES)
    if modes is not None and basis is not None:
        raise UserError("The basis already gives the modes. Leave out modes.")
    several = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    paths = tuple(os.fspath(path) for path in several)
    if not paths:
        raise UserError("There are no inputs. Name a recording, a folder or a manifest.")
    job = AnalyzeJob(
        inputs=paths,
        engine=engine_job(profile, rig, baseline, fov_deg, model),
        landmarker=None if landmarker is None else expand_home(landmarker),
        fps=fps,
        recogniser=None if recogniser is None else expand_home(recogniser),
        basis=None if basis is None else expand_home(basis),
        modes=modes,
        people=int(people),
    )
    with missing_libraries_explained():
        items, manifests = find_items(job.inputs, has_rig=bool(job.engine.rig))
        return Analysis(run_study(job, items, manifests))
