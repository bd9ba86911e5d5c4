"""The `facewire` command, and `python -m facewire`."""

import gc
import sys

_ERROR_ICON = 0x10  # MB_ICONERROR


def main() -> None:
    try:
        from facewire.cli import main as main_module
    except KeyboardInterrupt:  # a Ctrl-C while it loads needs no traceback
        raise SystemExit(130) from None
    try:
        main_module.main()
    finally:
        gc.freeze()  # or Python would search every library's objects for garbage as it ends


def app_without_console() -> None:
    """`facewire-app`, which is `facewire app` for a double click."""
    _without_console("app")


def control_without_console() -> None:
    _without_console("control")


def _without_console(command: str) -> None:
    from facewire.cli import main as main_module

    main_module.main([command, *sys.argv[1:]], _show_error)


def _show_error(text: str) -> None:
    if sys.platform == "win32":  # it needs no library, and a missing one may be the error
        import ctypes

        ctypes.windll.user32.MessageBoxW(None, text, "facewire", _ERROR_ICON)
        return
    from imgui_bundle import portable_file_dialogs as dialogs

    dialogs.message("facewire", text, dialogs.choice.ok, dialogs.icon.error).result()


if __name__ == "__main__":
    main()
