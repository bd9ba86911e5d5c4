"""New expressions and motion for a photo or a scan."""

import os
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from facewire.api.arguments import PathLike, model_path
from facewire.core.errors import UserError
from facewire.core.paths import expand_home
from facewire.offline.animate.animate import plan_animation
from facewire.offline.animate.job import AnimateJob, is_still
from facewire.offline.animate.learn import learn_file
from facewire.offline.animate.pixels import Photo
from facewire.offline.animate.resources import ModelResources
from facewire.offline.animate.write import check_companions, write_animation


def animate(
    source: PathLike,
    out: PathLike,
    *,
    emotions: Mapping[str, float] | None = None,
    actions: Mapping[str, float] | None = None,
    neutral: bool = False,
    keep: bool = False,
    like: PathLike | None = None,
    looks: PathLike | None = None,
    take: PathLike | None = None,
    library: PathLike | None = None,
    prototypes: PathLike | None = None,
    face: int | None = None,
    size: int | None = None,
    seconds: float | None = None,
    fps: float = 30.0,
    model: PathLike | None = None,
    landmarker: PathLike | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a photo or a scan with another expression, as `facewire animate` does.

    The suffix of `out` chooses a picture, a video or a mesh, which is marked as synthetic.
    `emotions` and `actions` give strengths by name, like `{"happiness": 0.8}`, and `take` is the
    command's `--from`. The other arguments are its options. Returns the path of the file.
    """
    job = AnimateJob(
        emotions=emotions or {},
        actions=actions or {},
        neutral=neutral,
        keep=keep,
        like=_optional(like),
        looks=_optional(looks),
        take=None if take is None else os.fspath(take),
        library=_optional(library),
        prototypes=_optional(prototypes),
        face=face,
        side=size,
        seconds=seconds,
        fps=fps,
        landmarker=_optional(landmarker),
    )
    source, out = expand_home(source), expand_home(out)
    output = job.claim_output(out, source, overwrite)
    with closing(ModelResources(model_path(model), job.landmarker)) as resources:
        check_companions(output, source, job)
        animation = plan_animation(resources, source, job, still=is_still(out))
        write_animation(animation, output, job, lambda _: None)
    return out


def change_expression(
    image: NDArray[Any] | PathLike,
    *,
    emotions: Mapping[str, float] | None = None,
    actions: Mapping[str, float] | None = None,
    neutral: bool = False,
    keep: bool = False,
    like: PathLike | None = None,
    looks: PathLike | None = None,
    prototypes: PathLike | None = None,
    face: int | None = None,
    model: PathLike | None = None,
    landmarker: PathLike | None = None,
) -> NDArray[Any]:
    """A copy of a picture in which the face has another expression. Arguments are `animate`'s.

    `image` is a file, or a grey, RGB or RGBA array of uint8 or uint16, whose shape and type the
    result keeps. An array has no metadata: if you publish it, say that it is synthetic.
    """
    job = AnimateJob(
        emotions=emotions or {},
        actions=actions or {},
        neutral=neutral,
        keep=keep,
        like=_optional(like),
        looks=_optional(looks),
        prototypes=_optional(prototypes),
        face=face,
    )
    source = (
        expand_home(image) if isinstance(image, str | os.PathLike) else _photo(np.asarray(image))
    )
    with closing(ModelResources(model_path(model), _optional(landmarker))) as resources:
        pixels = next(plan_animation(resources, source, job, still=True).pictures()).pixels
    if isinstance(source, Photo):
        return pixels.reshape(np.shape(image))  # type: ignore[arg-type]
    return pixels[..., 0] if pixels.shape[2] == 1 else pixels


def learn_prototypes(
    photos: PathLike,
    out: PathLike,
    *,
    method: str = "mean",
    model: PathLike | None = None,
    landmarker: PathLike | None = None,
    overwrite: bool = False,
) -> dict[str, int]:
    """Learn expressions from neutral and expressive photos, and write them to a JSON file.

    `photos` is a folder with names like `anna_neutral.jpg` and `anna_happy.jpg`, or a CSV file
    with the columns file, person and expression. `method` is "mean", "median", "mode" or "svr".
    Returns the number of pairs for each expression.
    """
    with closing(ModelResources(model_path(model), _optional(landmarker))) as resources:
        return learn_file(
            resources, expand_home(photos), expand_home(out), method, lambda _: None, overwrite
        )


def _optional(path: PathLike | None) -> Path | None:
    return None if path is None else expand_home(path)


def _photo(image: NDArray[Any]) -> Photo:
    pixels = image[..., None] if image.ndim == 2 else image
    fits = pixels.ndim == 3 and pixels.shape[2] <= 4 and pixels.size
    if not fits or pixels.dtype not in (np.uint8, np.uint16):
        raise UserError(
            f"The image has the shape {image.shape} and the type {image.dtype}. "
            "Give a grey, RGB or RGBA array of uint8 or uint16."
        )
    return Photo(np.ascontiguousarray(pixels))
