import shutil
import stat

import pytest
from msgspec.structs import fields, replace
from support.needs import FIXTURES

from facewire.cli.app_settings import app_job, with_camera_of
from facewire.cli.run import run
from facewire.cli.settings import settings_as_defaults
from facewire.core.errors import UserError
from facewire.core.files import DEMO_CLIP
from facewire.live.app.store import SettingsSaver, save_settings
from facewire.render.app.settings import Preferences, Settings, Trigger, View


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setenv("FACEWIRE_PROFILES", str(tmp_path / "profiles"))
    return tmp_path / "app.toml"


def read(path, own=False):
    return app_job(path, [], own=own)


def test_version_1_opens_whole_and_is_written_back_alike(path):
    shutil.copy(FIXTURES / "app-1.toml", path)
    settings = read(path).settings
    assert all(getattr(settings, f.name) != f.default for f in fields(Preferences))
    assert settings.view == View(framing="bust", zoom=1.2, x=0.1, y=-0.05, yaw=20, pitch=2.5)
    assert settings.triggers["happy"] == Trigger(key="ctrl+alt+h", gesture="smile", hold=True)
    assert (settings.source, settings.avatar, settings.fps) == ("HD Webcam", "silver", 60)
    path.unlink()
    save_settings(path, settings, settings)
    assert read(path).settings == settings
    assert stat.S_IMODE(path.stat().st_mode) == 0o600  # a camera's URL may hold its password


def test_run_takes_the_apps_file_and_any_setting_under_that_heading(path):
    path.write_text((FIXTURES / "app-1.toml").read_text("utf-8") + "fov = 70\n", "utf-8")
    values = settings_as_defaults(run, path)
    assert (values["avatar"], values["fov"], values["record_video"]) == ("silver", 70, False)
    assert "rotation" not in values


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\n")])
def test_saving_keeps_what_someone_wrote_by_hand(path, encoding, newline):
    text = '# mine\nfov = 70\n[input]\nCamera = "brio"  # left\nmirror = true\nseconds = 5\n'
    path.write_text(text, encoding, newline=newline)
    job = read(path)
    assert job.engine.fov_deg == 70 and "seconds" in job.warnings[0]
    changed = replace(job.saved, source="1", mirror=False, head_gain=1.5, background="blue")
    save_settings(path, job.saved, changed)
    assert read(path).saved == changed
    written = path.read_text("utf-8")
    assert all(line in written for line in ("# mine", 'Camera = "1"  # left', "seconds = 5"))
    save_settings(path, changed, replace(changed, source=None))
    assert read(path).saved.source is None


@pytest.mark.parametrize(
    "text",
    [
        *("avatar = ", "version = 2", "fps = 0", 'send = "nowhere://"', "\0\0\0x"),
        'source = [["rtsp://me:hunter2@camera"]]',
    ],
)
def test_a_file_that_cannot_be_read_is_never_lost(path, text):
    path.write_text(text)
    with pytest.raises(UserError, match=path.name):
        read(path)
    job = read(path, own=True)
    assert "app-unread.toml" in job.warnings[0] and not job.settings.welcomed
    assert path.with_name("app-unread.toml").read_text() == text
    assert "hunter2" not in job.warnings[0]


@pytest.mark.parametrize(
    "slip", ["rotation = 45", "view = {zoom = nan}", 'triggers = {sad = {key = "ctrl+nokey"}}']
)
def test_a_slip_among_the_apps_keys_costs_only_that_key(path, slip):
    path.write_text(f'[app]\nhead-gain = "1.5"\n{slip}')
    job = read(path, own=True)
    assert job.saved == Settings(head_gain=1.5) and slip.split()[0] in job.warnings[0]


def test_no_file_puts_the_face_in_takes_unasked_or_lets_a_video_work_the_mouse(path):
    path.write_text(f"source = '{DEMO_CLIP}'")
    job = read(path)
    assert (
        not job.settings.record_video and with_camera_of(job.settings, job.capture).source is None
    )
    assert with_camera_of(Settings(source="1", rotation=90), job.capture).rotation_deg == 90


def test_a_profile_that_is_gone_gives_way_to_the_apps_own(path):
    path.write_text('profile = "ana"')
    job = read(path)
    assert job.settings.profile == "app" and "ana" in job.warnings[0]


def test_a_failure_to_save_is_one_warning_and_the_next_change_saves_all(path, caplog):
    path.mkdir()
    saver, first = SettingsSaver(path, Settings()), Settings(mirror=True)
    for now in range(5):
        saver.save_soon(first, now)
    assert len(caplog.records) == 1
    path.rmdir()
    saver.save(replace(first, fps=60))
    assert read(path).saved == replace(first, fps=60)
