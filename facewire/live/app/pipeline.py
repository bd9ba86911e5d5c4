"""The jobs of capture, the engine and the recorder, for the app's settings."""

import math
from dataclasses import replace
from pathlib import Path

from platformdirs import user_videos_path

from facewire.core.paths import expand_home
from facewire.live.jobs import AppJob, CaptureJob, EngineJob, RecordJob
from facewire.live.supervisor_pipe import Switch
from facewire.render.app.settings import OWN_FACE, Settings
from facewire.wire.messages import Steering


def takes_folder(settings: Settings) -> Path:
    chosen = settings.takes_folder
    return expand_home(chosen).absolute() if chosen else user_videos_path() / "facewire"


def steering_of(settings: Settings, expressions: tuple[str, ...]) -> Steering:
    return Steering(
        head_gain=settings.head_gain,
        head_smoothing=settings.head_smoothing,
        moods=settings.automatic_moods,
        expressions=expressions,
    )


def pipeline(job: AppJob, settings: Settings, playing: Path | None) -> Switch:
    """What cannot be changed without starting capture and the engine again."""
    width, height = map(int, settings.size.split("x"))
    capture = replace(
        job.capture,
        source=settings.source,
        size=(width, height),
        fps=settings.fps,
        rotation_deg=settings.rotation,
        large_previews=settings.avatar == OWN_FACE,
        record_video=settings.record_video,
        waits_for_source=True,
    )
    engine = replace(job.engine, profile=settings.profile, keeps_neutral_in=settings.profile)
    if playing:
        capture, engine = (
            CaptureJob(source=str(playing), audible=True),
            EngineJob(publish=engine.publish),
        )
    capture = replace(capture, replay=True, every_frame=False, wait_for_window=False)
    engine = replace(engine, allow_network=settings.allow_network, wait_for_render=False)
    record = RecordJob(
        engine=engine,
        video=settings.record_video,
        source=capture.source,
        microphone=settings.microphone,
        folder=takes_folder(settings),
    )
    return Switch(capture, record)


def steered(switch: Switch, settings: Settings, expressions: tuple[str, ...]) -> Switch:
    """With what commands also change, so that the very first frames are right."""
    engine = switch.record.engine
    if switch.capture.waits_for_source:  # a take that is played has its own
        rest = settings.rest_pose and tuple(map(math.radians, settings.rest_pose))
        engine = replace(engine, rest=rest, steering=steering_of(settings, expressions))
    return replace(switch, record=replace(switch.record, engine=engine))
