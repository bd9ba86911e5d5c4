"""Pictures of a recording's face for the report: from its source, or else of its surface."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from facewire.core.arrays import Floats, Image, Ints
from facewire.core.errors import UserError
from facewire.live.inputs import open_job_source
from facewire.live.jobs import CaptureJob
from facewire.offline.analyze.topologies import Topology
from facewire.offline.expressions.gallery import cut_out_face
from facewire.offline.register.drawing import HeadPainter, plain_clay
from facewire.offline.register.folder import Registered
from facewire.offline.register.texture.atlas import Atlas
from facewire.offline.register.video.source import quietly

# By row, for those of these rising rows that have a picture.
FacesAt: TypeAlias = Callable[[Sequence[int]], dict[int, Image]]


def filmed_faces(
    capture: CaptureJob, outlines: Mapping[int, Floats], rows: Sequence[int]
) -> dict[int, Image]:
    """Reads the source again. outlines: by row, points (N, 2) in the first camera's pixels."""
    faces: dict[int, Image] = {}
    if not (wanted := {row for row in rows if row in outlines}):
        return faces
    last, job = max(wanted), replace(capture, replay=True)
    with suppress(UserError), quietly(), open_job_source(job, pictures=True) as source:
        for frame in source.frames():  # if it has gone since, the surface is drawn instead
            if frame.index in wanted and (image := frame.images[0]) is not None:
                faces[frame.index] = cut_out_face(image, outlines[frame.index])
            if frame.index >= last:
                break
    return faces


def textured_faces(registered: Registered, head: Topology, rows: Sequence[int]) -> dict[int, Image]:
    faces = {}
    with suppress(UserError):
        for row in rows:
            if (texture := registered.texture(row)) is not None:
                faces[row] = HeadPainter(_atlas(head)).textured(registered.vertices(row), texture)
    return faces


def clay_face(topology: Topology, fields: Callable[[Ints], Floats], row: int) -> Image:
    return plain_clay(topology.neutral + fields(np.array([row]))[0], topology.triangles)


@lru_cache(1)
def _atlas(head: Topology) -> Atlas:
    return Atlas(head.neutral, head.triangles)
