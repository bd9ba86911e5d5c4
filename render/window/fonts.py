"""The window's fonts, with icons and with the system's letters for East Asian names."""

import os
from dataclasses import dataclass
from pathlib import Path

import imgui_bundle
from imgui_bundle import imgui

_BUNDLED = Path(imgui_bundle.__file__).parent / "assets" / "fonts"
_ICONS = _BUNDLED / "Font_Awesome_6_Free-Solid-900.otf"
_WINDOWS = Path(os.environ.get("SYSTEMROOT", "C:/Windows"), "Fonts")
# Roboto has none of the scripts in which many avatars name their expressions.
_EAST_ASIAN = (
    *(_WINDOWS / name for name in ("YuGothM.ttc", "msyh.ttc", "malgun.ttf")),
    Path("/System/Library/Fonts/Supplemental/Arial Unicode.ttf"),
    *(
        Path("/usr/share/fonts", folder, "NotoSansCJK-Regular.ttc")
        for folder in ("opentype/noto", "noto-cjk", "google-noto-cjk")
    ),
)


@dataclass(frozen=True, slots=True)
class Fonts:
    text: imgui.ImFont
    bold: imgui.ImFont


def load_fonts() -> Fonts:
    """It needs a current ImGui context. Glyphs are drawn at whatever size they are first used."""
    text = _font(_BUNDLED / "Roboto" / "Roboto-Regular.ttf", _ICONS, *_EAST_ASIAN)
    return Fonts(text, _font(_BUNDLED / "Roboto" / "Roboto-Bold.ttf"))


def _font(first: Path, *fallbacks: Path) -> imgui.ImFont:
    atlas = imgui.get_io().fonts
    font = (
        atlas.add_font_from_file_ttf(str(first), 0) if first.exists() else atlas.add_font_default()
    )
    merging = imgui.ImFontConfig()
    merging.merge_mode = True
    for path in filter(Path.exists, fallbacks):
        atlas.add_font_from_file_ttf(str(path), 0, merging)
    return font
