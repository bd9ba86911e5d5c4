"""`facewire animate`."""

import re
import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from facewire.assets.meshes.formats import MESH_SUFFIXES
from facewire.capture.sources.kinds import source_kind
from facewire.cli import options, unused
from facewire.core.errors import UserError
from facewire.core.files import BUILTIN_MODEL
from facewire.core.process import use_one_thread
from facewire.core.text import counted
from facewire.live.jobs import DEFAULT_FPS
from facewire.offline.animate.job import METHODS, PICTURES, VIDEOS, AnimateJob, is_still

_SOURCE = "A photo or a 3D scan. With --learn, a folder of labelled photos or a CSV list of them."
_OUT = "A picture, a video, a .glb, or for a scan an .obj or .ply."
_EMOTION = (
    "anger, contempt, disgust, fear, happiness, sadness or surprise, where 1 is a full one. "
    "Repeat it to mix them."
)
_ACTION = "One of the 52 actions, like jawOpen=0.5 or eyeBlinkLeft. It may be repeated."
_SETTING = re.compile(r"\s*([^=:]+?)\s*(?:[=:]\s*([+-]?(?:\d+[.,]?\d*|[.,]\d+))\s*(%?)\s*)?")


def animate(
    context: typer.Context,
    source: Annotated[Path, typer.Argument(metavar="PHOTO|SCAN", help=_SOURCE)],
    out: Annotated[Path, options.path_option("FILE", _OUT, "--out", "-o")],
    emotion: Annotated[
        list[str] | None, typer.Option("--emotion", "-e", metavar="NAME=STRENGTH", help=_EMOTION)
    ] = None,
    action: Annotated[
        list[str] | None, typer.Option("--action", "-a", metavar="NAME=STRENGTH", help=_ACTION)
    ] = None,
    neutral: Annotated[
        bool, typer.Option("--neutral", help="Take the face's own expression away.")
    ] = False,
    keep: Annotated[
        bool, typer.Option("--keep", help="Add to the face's own expression, not replace it.")
    ] = False,
    like: Annotated[
        Path | None, options.path_option("FACE", "Take the expression of this photo or scan.")
    ] = None,
    looks: Annotated[
        Path | None, options.path_option("FACE", "Take the proportions of this photo or scan.")
    ] = None,
    take: Annotated[
        str | None, typer.Option("--from", metavar="TAKE", help="Play this take or video.")
    ] = None,
    library: Annotated[
        Path | None,
        options.path_option(
            "DIR", "Play the emotion as the most alike of these registered people."
        ),
    ] = None,
    prototypes: Annotated[
        Path | None, options.path_option("FILE", "Use the emotions that --learn wrote here.")
    ] = None,
    learn: Annotated[
        str | None,
        typer.Option(metavar="METHOD", help=f"Learn prototypes, by {', '.join(METHODS)}."),
    ] = None,
    face: Annotated[
        int | None, typer.Option(metavar="N", help="Which face, from 1 at the left.")
    ] = None,
    size: Annotated[
        int | None, typer.Option(metavar="PIXELS", help="The longest side of a picture or video.")
    ] = None,
    seconds: options.Seconds = None,
    fps: options.Fps = DEFAULT_FPS,
    model: options.Model = None,
    landmarker: options.Landmarker = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Give a photo or a scan another expression, or set it in motion.

    What it writes is marked as synthetic. Use it only on faces whose owners agree.
    """
    model = model or BUILTIN_MODEL
    if learn is not None:
        takes = ("source", "out", "learn", "model", "landmarker", "overwrite")
        unused.refuse_others(context, takes, "is for animating, and --learn only writes prototypes")
        _learn(source, out, learn, model, landmarker, overwrite)
        return
    job = AnimateJob(
        emotions=_strengths("--emotion", emotion),
        actions=_strengths("--action", action),
        neutral=neutral,
        keep=keep,
        like=like,
        looks=looks,
        take=take,
        library=library,
        prototypes=prototypes,
        face=face,
        seconds=seconds,
        fps=fps,
        side=size,
        landmarker=landmarker,
    )
    output = job.claim_output(out, source, overwrite)
    _refuse_unused(context, job, source, out)
    use_one_thread()
    from facewire.offline.animate.animate import plan_animation
    from facewire.offline.animate.resources import ModelResources
    from facewire.offline.animate.write import check_companions, write_animation

    with closing(ModelResources(model, landmarker)) as resources:
        check_companions(output, source, job)
        animation = plan_animation(resources, source, job, still=is_still(out))
        for note in animation.notes:
            print(note, file=sys.stderr)
        count = len(animation.motion.times)
        if out.suffix.lower() in VIDEOS:
            from facewire.core.progress import frame_progress

            with frame_progress(out.name, count) as progress:
                write_animation(animation, output, job, progress)
        else:
            write_animation(animation, output, job, lambda _: None)
    frames = f": {count} frames" if count > 1 else ""
    print(f"Wrote {out}{frames}, marked as synthetic.", file=sys.stderr)


def _refuse_unused(context: typer.Context, job: AnimateJob, source: Path, out: Path) -> None:
    suffix = out.suffix.lower()
    timed = job.library or (job.take and source_kind(job.take) != "images")
    faces = [path for path in (source, job.like, job.looks) if path]
    photos = job.take or any(path.suffix.lower() not in MESH_SUFFIXES for path in faces)
    for names, suited, why in (
        (("seconds", "fps"), not is_still(out), "is for a video or a GLB"),
        (("fps",), not timed, "is for motion that has no times of its own"),
        (("size",), suffix in (*PICTURES, *VIDEOS), "is for a picture or a video"),
        (("face",), source.suffix.lower() not in MESH_SUFFIXES, "is for a photo"),
        (("landmarker",), photos, "is for photos and videos"),
        (("prototypes",), job.emotions and not job.library, "is for --emotion, without --library"),
    ):
        if not suited:
            unused.refuse(context, names, why)


def _strengths(option: str, settings: list[str] | None) -> dict[str, float]:
    strengths: dict[str, float] = {}
    for text in settings or ():
        if (found := _SETTING.fullmatch(text)) is None:
            example = "happiness=0.8" if option == "--emotion" else "jawOpen=0.5"
            raise UserError(
                f"{option} {text!r:.60} is not like {example}. Give one in each option."
            )
        strength = float((found[2] or "1").replace(",", ".")) / (100 if found[3] else 1)
        strengths[found[1]] = strengths.get(found[1], 0) + strength
    return strengths


def _learn(
    source: Path, out: Path, method: str, model: Path, landmarker: Path | None, overwrite: bool
) -> None:
    use_one_thread()
    from facewire.core.progress import frame_progress
    from facewire.offline.animate.learn import learn_file
    from facewire.offline.animate.resources import ModelResources

    with (
        closing(ModelResources(model, landmarker)) as resources,
        frame_progress(source.name, None) as progress,
    ):
        counts = learn_file(resources, source, out, method, progress, overwrite)
    learnt = ", ".join(f"{name} from {counted(n, 'pair')}" for name, n in counts.items())
    print(f"Wrote {out}: {learnt}.", file=sys.stderr)
