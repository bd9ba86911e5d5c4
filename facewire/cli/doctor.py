"""`facewire doctor`: tries each part on this machine, and says what to fix."""

import importlib.metadata
import platform
import sys
from collections.abc import Callable
from contextlib import closing

import typer

from facewire import __version__
from facewire.core.errors import UserError
from facewire.core.extras import compile_advice
from facewire.core.files import BUILTIN_AVATAR, BUILTIN_MODEL, DEMO_CLIP
from facewire.core.process import missing_libraries_explained
from facewire.core.text import counted
from facewire.render.window.screen import has_screen, missing_window_library

_LIBRARIES = ("numpy", "av", "pyzmq")
_WHERE_THEY_HAVE_WHEELS = ("moderngl", "imgui-bundle", "mediapipe", "ai-edge-litert")
_OPENCVS = tuple(
    f"opencv-{flavour}python{screen}"
    for flavour in ("contrib-", "")
    for screen in ("", "-headless")
)


class _Unavailable(Exception):
    """Something that this machine lacks and facewire can do without."""


def doctor() -> None:
    """Check cameras, OpenGL and versions, and say what to fix."""
    print(f"facewire {__version__}, Python {platform.python_version()}, {platform.platform()}")
    checks = {
        "Libraries": _libraries,
        "Detector": _detector,
        "Model": _model,
        "OpenGL": _opengl,
        "Window": _window,
        "Cameras": _cameras,
        "Sound": _microphones,
    }
    problems = sum(not _report(name, check) for name, check in checks.items())
    if problems:
        print(f"{counted(problems, 'problem')} to fix.")
        raise typer.Exit(2)
    print("Nothing to fix. Try `facewire demo`.")


def _report(name: str, check: Callable[[], str]) -> bool:
    try:
        with missing_libraries_explained():
            mark, text = "ok", check()
    except _Unavailable as unavailable:
        mark, text = "note", str(unavailable)
    except UserError as error:
        mark, text = "FIX", str(error)
    except Exception as error:  # a broken installation fails in any way, and the rest must run
        mark = "FIX"
        text = f"{type(error).__name__}: {error}\nInstall facewire in a new virtual environment."
    print(f"{mark:<5}{name:<11}" + text.replace("\n", "\n" + " " * 16), flush=True)
    return mark != "FIX"


def _version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def _libraries() -> str:
    opencvs = [name for name in _OPENCVS if _version(name)]
    if len(opencvs) > 1:
        raise UserError(
            f"{' and '.join(opencvs)} overwrite one another's files.\n"
            "Uninstall them all, then install facewire again."
        )
    if missing := [name for name in _LIBRARIES if not _version(name)]:
        raise UserError(f"Not installed: {', '.join(missing)}. Install facewire again.")
    names = (*opencvs, *_LIBRARIES, *filter(_version, _WHERE_THEY_HAVE_WHEELS))
    return ", ".join(f"{name} {_version(name)}" for name in names)


def _detector() -> str:
    from facewire.capture.detectors import mediapipe_graph
    from facewire.capture.following.follower import FaceFollower
    from facewire.capture.sources.open import open_source

    with open_source(str(DEMO_CLIP)) as source, closing(FaceFollower()) as follower:
        views = (follower.step(frame.image, frame.time) for frame in source.frames())
        view = next((view for view in views if view.points is not None), None)
    if view is None:
        raise UserError("It finds no face in the demo clip. Install facewire again.")
    if view.detector == "face_mesh":
        return "MediaPipe's face mesh finds the face in the demo clip"

    from facewire.capture.detectors.bundle import default_bundle

    text = f"Face Landmarker under LiteRT finds the face in the demo clip\n{default_bundle()}"
    if version := mediapipe_graph.installed_version():
        text += f"\nmediapipe {version} is left alone: facewire uses only 0.10.18 to 0.10.21."
    return text


def _model() -> str:
    from facewire.engine.model.file import load_model
    from facewire.render.avatar.load import load_avatar

    load_model(BUILTIN_MODEL)
    load_avatar(BUILTIN_AVATAR)
    return "the built-in model and avatar load"


def _opengl() -> str:
    if missing_window_library() == "moderngl":
        raise _Unavailable(f"Nothing can be drawn without moderngl. {compile_advice('moderngl')}")
    from facewire.render.gl.context import headless_context, is_software

    context = headless_context()
    try:
        with context:  # `release` leaves it current, and then X would kill the window's check
            speed = " (no GPU: the CPU draws)" if is_software(context) else ""
            return f"{context.info['GL_VERSION']}, {context.info['GL_RENDERER']}{speed}"
    finally:
        context.release()


def _window() -> str:
    if not has_screen():
        raise _Unavailable("There is no screen. `track`, --video and --headless need none.")
    if missing := missing_window_library():
        raise _Unavailable(f"None can open without {missing}. {compile_advice(missing)}")
    from facewire.render.window.window import Window

    with closing(Window()) as window:
        return f"opens, on {window.context.info['GL_RENDERER']}"


def _cameras() -> str:
    from facewire.capture.sources import avfoundation
    from facewire.capture.sources.camera import default_camera, list_cameras

    will_ask = sys.platform == "darwin" and avfoundation.access() is avfoundation.Access.NOT_ASKED
    if not (cameras := list_cameras()):
        advice = "Plug one in and allow access to it" if sys.platform == "win32" else "Plug one in"
        raise _Unavailable(f"None found. {advice}, or give a video file as the source.")
    try:
        default = default_camera(cameras)
    except UserError as error:
        raise _Unavailable(str(error)) from error
    lines = [f"{c.index}: {c.name}{' (the default)' * (c.index == default)}" for c in cameras]
    return "\n".join(lines + ["macOS will ask for access when one is first used."] * will_ask)


def _microphones() -> str:
    from facewire.live.sound.devices import list_microphones

    try:
        names = [f'microphone "{each.name}"' for each in list_microphones()]
    except UserError as error:
        raise _Unavailable(f"{error} Only microphones and playback need it.") from error
    if not names:
        raise _Unavailable("No microphone was found. Only `run --microphone` needs one.")
    return "\n".join(names)
