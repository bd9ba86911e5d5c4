import re
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.fuzz import seeded

from facewire.bridges.apps import APPS
from facewire.bridges.presets import PRESETS
from facewire.bridges.schemes import SCHEMES
from facewire.bridges.target import parse_target
from facewire.core.errors import UserError

PAGE = Path(__file__).parents[2] / "docs" / "streaming.md"


@pytest.mark.parametrize(
    ("typed", "url"),
    [
        ("vmc", "vmc://127.0.0.1:39539"),
        (" VMC://LocalHost:39540/?Mirror=TRUE ", "vmc://127.0.0.1:39540?mirror"),
        (
            "live-link://Studio.lan,swap-jaw;yaw=-0,5",
            "livelink://studio.lan:11111?yaw=-0.5&swap_jaw",
        ),
        ("opentrack://5000?mirror=0&x=2.0", "opentrack://127.0.0.1:5000?x=2"),
        ("osc://[::1]?prefix=a/b/&bundle=no", "osc://[::1]:9000?prefix=/a/b&bundle=off"),
        ("VTube Studio", "vtubestudio://127.0.0.1:8001"),
        ("vbridger://", "vts://:21412"),
        ("snekstudio://", "vmc://127.0.0.1:39570?names=vrm1&bones=normalised"),
        ("snekstudio://pc?names=vrm0", "vmc://pc:39570?bones=normalised"),
        ("inochi://", "vts://:21412?to=127.0.0.1:21412"),
        ("vmagicmirror://[::1]", "ifacialmocap://:49983?to=[::1]:49983"),
        ("vmc://?head=off&arms=off", "vmc://127.0.0.1:39539?head=off"),
        ("vmc://?head=off&arms", "vmc://127.0.0.1:39539?head=off&arms"),
        ("vts://?case=camel&swap_sides=off", "vts://:21412?case=camel"),
        (r"vmc://?avatar=C:\My é\a%26b.vrm", r"vmc://127.0.0.1:39539?avatar=C:\My é\a%26b.vrm"),
        ("-", "json://"),
        ("lsl://My%20face", "lsl://?name=My face"),
    ],
)
def test_spellings(typed, url):
    assert parse_target(typed).url == url
    assert parse_target(url) == parse_target(typed)


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ("vcm://", "Did you mean vmc"),
        ("snakestudio://", "Did you mean snekstudio"),
        ("inochi://?to=pc", "twice"),
        ("127.0.0.1:39539", "Start it with one of"),
        ("vmc://?miror", "Did you mean mirror"),
        ("vmc://:70000", "1 to 65535"),
        ("vmc://1.2.3.400", "neither an IP address"),
        ("vmc://?yaw=nan", "a number"),
        ("vmc://?shapes=all", "one of auto"),
        ("vmc://?mirror&mirror=off", "twice"),
        ("osc://?prefix=a b", "A-Z"),
        ("json://out.jsonl", "redirect"),
        ("livelink://?name=" + "é" * 40, "64 bytes"),
    ],
)
def test_mistakes_get_advice(typed, advice):
    with pytest.raises(UserError, match=advice) as raised:
        parse_target(typed)
    assert str(raised.value).count("\n") <= 1


OPTIONS = sorted({f"&{name}=" for scheme in SCHEMES.values() for name in scheme.options})
PIECES = st.sampled_from([*OPTIONS, *"?:[]%,.-/ 10é", "%20", "%26", "::1", "on", "e9"])


@seeded(300)
@given(st.sampled_from([*SCHEMES, *PRESETS]), st.lists(PIECES | st.text(max_size=2), max_size=5))
def test_any_text_is_refused_or_has_a_url_that_parses_back(scheme, pieces):
    try:
        target = parse_target(f"{scheme}://{''.join(pieces)}")
    except UserError:
        return
    assert parse_target(target.url) == target


def test_the_page_has_valid_urls_and_every_option():
    page = PAGE.read_text(encoding="utf-8")
    urls = re.findall(r'--send "?([a-z0-9]+://[^\s"`]*)', page)
    assert {parse_target(url).scheme for url in urls} == SCHEMES.keys()
    assert {app.preset for app in APPS.values()} <= {url.partition(":")[0] for url in urls}
    for scheme in SCHEMES.values():
        assert parse_target(scheme.url).port == (scheme.port or 0)
        assert [name for name in scheme.options if f"`{name}`" not in page] == []


def test_an_app_keeps_its_options_at_whatever_address_is_typed():
    for app in APPS.values():
        assert app.target(app.short_url).url == app.url
    assert APPS["SnekStudio"].target("5000") == parse_target("snekstudio://127.0.0.1:5000")
    assert APPS["VMagicMirror"].target("pc").text("to") == "pc:49983"
    assert APPS["VRChat"].target("osc://").scheme == "osc"


def test_the_gltf_reader_is_not_loaded_until_an_avatar_is_named():
    code = (
        "import sys, facewire.bridges.bridges, facewire.bridges.vmc;"
        "sys.exit('facewire.assets.gltf' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
