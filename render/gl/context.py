"""An OpenGL context that needs no window."""

import os
import sys
from typing import Any

import moderngl

from facewire.core.errors import UserError

_VERSION = 330  # OpenGL 3.3, which macOS and Mesa's software driver both have
_SOFTWARE = ("llvmpipe", "softpipe", "swiftshader", "software", "basic render")
_LINUX_ADVICE = (
    "Install Mesa: `sudo apt install libegl1 libgl1 libgl1-mesa-dri` on Debian or Ubuntu, "
    "`sudo dnf install mesa-libEGL mesa-libGL mesa-dri-drivers` on Fedora."
)
_ADVICE = "Install the graphics card's own driver. In a virtual machine, turn on 3D acceleration."


def headless_context() -> moderngl.Context:
    """A new OpenGL 3.3 core context, current in this thread. The caller releases it."""
    configure_mesa()
    linux = sys.platform.startswith("linux")
    causes = []
    for options in _linux_options() if linux else [{}]:
        try:
            return moderngl.create_context(require=_VERSION, standalone=True, **options)
        except Exception as error:  # glcontext raises the base class
            causes.append(" ".join(str(error).split()))
    advice = _LINUX_ADVICE if linux else _ADVICE
    raise UserError(f"OpenGL 3.3 is not available ({causes[0]}).\n{advice}")


def configure_mesa() -> None:
    """Settings that Mesa reads when the process makes its first context. The user's own win."""
    # It warns about every device that it cannot open before it settles on one that works.
    os.environ.setdefault("EGL_LOG_LEVEL", "fatal")


def is_software(context: moderngl.Context) -> bool:
    """Whether the CPU does this context's drawing."""
    renderer = context.info["GL_RENDERER"].lower()
    return any(name in renderer for name in _SOFTWARE)


def _linux_options() -> list[dict[str, Any]]:
    # The names without a version come only with development packages.
    egl = {"backend": "egl", "libgl": "libGL.so.1", "libegl": "libEGL.so.1"}
    # The first device may be a card that this user cannot open; Mesa's software one comes last.
    devices = [{**egl, "device_index": index} for index in range(3)]
    # With no display named, glcontext would try :0, which may be someone else's.
    glx = [{"libgl": "libGL.so.1"}] if os.environ.get("DISPLAY") else []
    return [*devices, {"backend": "egl"}, *glx]
