"""Where imgui-bundle or moderngl has no wheel, all that does not need it still runs."""

import sys

import pytest
from support.commands import facewire, read_video

from facewire.core.errors import UserError
from facewire.core.extras import import_extra
from facewire.core.files import DEMO_CLIP


def without(module, *arguments, folder):
    """With a screen, as far as facewire can tell. The stages' processes lack the module too."""
    (folder / "sitecustomize.py").write_text(
        f"import os, sys; sys.modules[{module!r}] = None; os.environ.pop('SSH_CONNECTION', 0)"
    )
    return facewire(*arguments, folder=folder, PYTHONPATH=str(folder), WAYLAND_DISPLAY="none")


def test_without_imgui_a_video_is_still_drawn(tmp_path):
    arguments = "run", DEMO_CLIP, "--seconds=0.1", "--video=avatar.mp4"
    status, output = without("imgui_bundle", *arguments, folder=tmp_path)
    assert status == 0 and "imgui_bundle is not installed" in output, output
    assert read_video(tmp_path / "avatar.mp4")[1]


def test_without_moderngl_a_take_is_still_recorded(tmp_path):
    arguments = "run", DEMO_CLIP, "--seconds=0.1", "--record=take.mcap"
    status, output = without("moderngl", *arguments, folder=tmp_path)
    assert status == 0 and "take.mcap: 3 frames" in output, output


@pytest.mark.parametrize(
    ("module", "arguments"),
    [("imgui_bundle", ["app"]), ("moderngl", ["model", "show", "--out=sheet.png"])],
)
def test_what_needs_the_library_says_how_to_get_it(tmp_path, module, arguments):
    status, output = without(module, *arguments, folder=tmp_path)
    assert status == 2 and module in output and '".[window]"' in output, output


def test_an_environment_without_pip_is_told_to_use_uv(monkeypatch):
    monkeypatch.setitem(sys.modules, "pip", None)
    with pytest.raises(UserError, match=r'run: uv pip install --python .* "\.\[lsl\]"'):
        import_extra("no_such_module", "lsl", "This")
