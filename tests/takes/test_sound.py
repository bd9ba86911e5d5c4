"""Sound on its way into a take and out again. Devices are stand-ins."""

import sys
from contextlib import closing
from types import SimpleNamespace

import av
import numpy as np
import pytest
from support import sound as known
from support.clips import QUADRANTS, write_clip
from support.commands import facewire, read_video
from support.messages import make_state
from support.sound import babble, lag_s, read_sound, write_film

from facewire.capture.sources.open import open_source
from facewire.capture.sources.soundtrack import has_sound, soundtrack
from facewire.capture.sources.stereo import open_pair
from facewire.cli.main import app
from facewire.core.errors import UserError
from facewire.core.files import DEMO_CLIP
from facewire.core.outputs import Output
from facewire.live.jobs import EngineJob, RecordJob
from facewire.live.recording.session import _Session
from facewire.live.recording.sound import open_sound
from facewire.live.sound.devices import find_microphone, list_microphones
from facewire.live.sound.microphone import Microphone
from facewire.live.sound.speaker import Speaker
from facewire.takes.reader import Take
from facewire.takes.sound import SAMPLE_RATE, SoundBlock, continuous
from facewire.wire.messages import Start

WAVE = babble(2)


def joined(blocks, start, seconds):
    return np.concatenate(list(continuous(blocks, start, seconds)))


def test_blocks_that_are_in_step_come_out_untouched_and_a_gap_is_silent():
    wave = WAVE[:, None]
    places = [at for at in range(0, len(wave), 4800) if at != 48_000]
    blocks = [SoundBlock(at / SAMPLE_RATE + at % 7 / 7000, wave[at : at + 4800]) for at in places]
    out = joined(blocks, -0.5, 3)
    assert len(out) == 3 * SAMPLE_RATE and not out[:24_000].any() and not out[121_000:].any()
    np.testing.assert_array_equal(out[24_000:72_000], wave[:48_000])
    assert not out[72_000:76_800].any() and out[76_800:77_000].any()
    np.testing.assert_array_equal(joined(blocks[:1], 0.05, 0.01), wave[2400:2880])
    assert not list(continuous([], 0, 1))


@pytest.mark.parametrize("ppm", [-300, 300])
def test_drift_is_taken_up_without_a_click(ppm):
    tone = (10_000 * np.sin(np.arange(30 * SAMPLE_RATE) / 20)).astype(np.int16)[:, None]
    rate = SAMPLE_RATE * (1 + ppm / 1e6)
    blocks = [SoundBlock(at / rate, tone[at : at + 2048]) for at in range(0, len(tone), 2048)]
    out = joined(blocks, 0, 31)[:, 0].astype(int)
    end = np.flatnonzero(out)[-1]
    assert end / SAMPLE_RATE == pytest.approx(len(tone) / rate, abs=0.003)
    assert np.abs(np.diff(out[:end], 2)).max() < 70  # the tone's own is 25


def test_an_hour_with_a_drifting_clock_and_a_restart_stays_within_a_frame(monkeypatch):
    audio, clock = known.install(monkeypatch, "Desk")
    clicks, restart = np.arange(1.3, 3600, 29.9), (1800, 1803)
    frames = known.session(audio, clock, 3600, ppm=100, fps=4, clicks=clicks, restart=restart)
    with closing(Microphone("desk")) as microphone:
        blocks = (block for frame in frames for block in microphone.until(frame, frame.time))
        found = known.clicks_in(continuous(blocks, 0, 3600))
    assert found == pytest.approx([known.frame_time(at, restart) for at in clicks], abs=1 / 60)


def test_a_take_holds_the_microphone_from_its_first_frame_only(tmp_path, monkeypatch):
    audio, clock = known.install(monkeypatch, "Webcam", "Desk", rate=44_100)
    job = RecordJob(engine=EngineJob(), microphone="Desk", video=False)
    with closing(open_sound(job)) as microphone:
        assert [stream.device for stream in audio.streams] == [1]
        session = _Session(job, Output(path=tmp_path / "take.mcap"), microphone)
        session.from_capture(Start())
        for frame in known.session(audio, clock, 5, ppm=0, fps=30, clicks=[0.5, 2.5, 4.5]):
            if frame.time >= 1:
                session.from_capture(frame)
                session.from_engine(frame)
        session.finish()
    assert not audio.streams
    sound = continuous(Take(tmp_path / "take.mcap").sound(), -1, 6)
    assert known.clicks_in(sound) == pytest.approx([2.5, 4.5], abs=1 / 60)


def test_no_sound_is_recorded_unasked(tmp_path, monkeypatch):
    audio, _ = known.install(monkeypatch, "Desk")
    film = str(write_film(tmp_path / "film.mp4", WAVE))
    for choice in ({}, {"source": "http://127.0.0.1:9/camera"}, {"source": film, "mute": True}):
        assert open_sound(RecordJob(engine=EngineJob(), **choice)) is None
    assert open_sound(RecordJob(engine=EngineJob(), source=film, video=False)) is None
    with closing(open_sound(RecordJob(engine=EngineJob(), source=film, microphone="Desk"))):
        assert not audio.streams


def test_an_unplugged_microphone_is_waited_for_and_no_other_stands_in(monkeypatch, caplog):
    audio, clock = known.install(monkeypatch, "USB desk")
    with closing(Microphone("usb")) as microphone:
        for names, opened in ((["USB webcam"], []), ([], []), (["USB webcam", "USB desk"], [1])):
            audio.names, clock.now = names, clock.now + 3
            assert not list(microphone.until(make_state(0, captured=clock.time()), 9))
            assert [stream.device for stream in audio.streams] == opened
    assert caplog.text.count("The take is silent until it works") == 1


def test_a_microphone_is_chosen_by_name(monkeypatch):
    known.install(monkeypatch, "Mikrofon (Røde NT)", "Mic", "Mic 2")
    assert len(list_microphones()) == 3
    assert [find_microphone(name).index for name in (" RØDE", "mic", "Default")] == [0, 1, 0]
    for name, cause in (("mi", "several"), ("Yeti", 'no microphone called "Yeti".*"Mic 2"')):
        with pytest.raises(UserError, match=cause):
            find_microphone(name)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["0", "--record=t.mcap", "--microphone=Yeti"], "no microphone called"),
        (["settings.toml"], "no microphone called"),
        (["0", "--send=json://", "--microphone=Desk"], "is for a take"),
        (["film.mp4", "--record=t.mcap", "--microphone=Desk"], "is for a camera or a stream"),
        (["0", "--record=t.mcap", "--mute"], "is for a file's sound"),
    ],
)
def test_a_mistake_is_named_before_anything_starts(tmp_path, monkeypatch, arguments, cause):
    known.install(monkeypatch, "Desk")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "film.mp4").touch()
    (tmp_path / "settings.toml").write_text('microphone = "Yeti"\nrecord = "t.mcap"')
    with pytest.raises(UserError, match=cause):
        app(["run", *arguments, "--headless"], standalone_mode=False)


def test_playback_follows_the_frames_and_allows_for_the_devices_delay(monkeypatch):
    audio, clock = known.install(monkeypatch)
    blocks = [
        SoundBlock(at / SAMPLE_RATE, WAVE[at : at + 2400, None]) for at in range(0, 96_000, 2400)
    ]
    times, played = SimpleNamespace(currentTime=7.0, outputBufferDacTime=7.1), []
    with closing(Speaker(iter(blocks))) as speaker:
        for step in range(100):  # it begins a second in, as after a restart
            clock.now = step / 100 + step % 3 / 1000
            if step % 4 == 0:
                speaker.follow(1 + step / 100)
            played.append(np.ones((480, 1), np.int16))
            audio.streams[0].callback(played[-1], 480, times, None)
    np.testing.assert_array_equal(np.concatenate(played)[:, 0], np.pad(WAVE[52_800:], (0, 4800)))
    assert not audio.streams


def test_a_take_plays_without_a_loudspeaker(monkeypatch, caplog):
    audio, _ = known.install(monkeypatch)

    def refuse(**_):
        raise audio.PortAudioError("Error querying device -1")

    audio.OutputStream = refuse
    Speaker(iter([SoundBlock(0, WAVE[:, None])])).follow(0.5)
    assert "plays without its sound" in caplog.text
    monkeypatch.setitem(sys.modules, "sounddevice", None)  # a silent take does not even load it
    Speaker(iter([])).follow(0.5)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("a.mp4", {}),
        ("a.mov", {"codec": "pcm_s24le", "layout": "5.1", "starts": (0, 0.4)}),
        ("a.mkv", {"codec": "libopus", "layout": "stereo", "starts": (5.4, 5)}),
        ("a.ts", {"codec": "mp2", "rate": 44_100, "starts": (3, 3.2)}),
    ],
)
def test_a_files_sound_is_timed_from_its_first_picture(tmp_path, name, settings):
    rate, (picture, sound) = settings.get("rate", SAMPLE_RATE), settings.get("starts", (0, 0))
    wave = np.interp(np.arange(2 * rate) * SAMPLE_RATE / rate, np.arange(len(WAVE)), WAVE)
    path = write_film(tmp_path / name, wave.astype(np.int16), **settings)
    heard = joined(soundtrack(path), 0, 2.5)
    assert heard.shape[1] == (2 if "layout" in settings else 1)
    assert lag_s(heard[:, 0], WAVE) == pytest.approx(sound - picture, abs=0.002)


def test_a_file_that_is_cut_or_silent_gives_what_it_has(tmp_path):
    data = write_film(path := tmp_path / "a.mkv", WAVE).read_bytes()
    path.write_bytes(data[: len(data) // 2])
    assert 0.3 < list(soundtrack(path))[-1].end < 1.7
    assert not has_sound(str(write_clip(tmp_path / "silent.mp4", [QUADRANTS] * 3)))


def test_a_films_sound_goes_through_a_take_into_videos_and_a_wav(tmp_path):
    write_film(tmp_path / "film.mp4", WAVE, pictures=read_video(DEMO_CLIP)[1][:25], starts=(0, 0.2))
    outputs = "--record=take.mcap", "--video=run.mkv", "--size=32x32"
    status, output = facewire("run", "film.mp4", *outputs, folder=tmp_path)
    assert status == 0, output
    assert lag_s(read_sound(tmp_path / "run.mkv"), WAVE) == pytest.approx(0.2, abs=0.002)

    def export(name, *options):
        part = "--start=0.4", "--fps=10", *["--size=32x32"] * (name != "cut.wav")
        arguments = tmp_path / "take.mcap", "--out", tmp_path / name, *part, *options
        app(["export", *map(str, arguments)], standalone_mode=False)
        return tmp_path / name

    for name in ("cut.wav", "cut.mp4", "cut.webm"):
        wave = read_sound(export(name))
        assert lag_s(wave, WAVE) == pytest.approx(-0.2, abs=0.002), name
        assert len(wave) / SAMPLE_RATE == pytest.approx(0.6, abs=0.025), name
    late = export("late.mov", "--sound-delay=0.1", "--background=transparent")
    assert lag_s(read_sound(late), WAVE) == pytest.approx(-0.1, abs=0.002)
    with av.open(str(export("mute.mp4", "--mute"))) as container:
        assert not container.streams.audio


def paired(*paths):
    with open_pair(*(lambda path=path: open_source(str(path)) for path in paths)) as pair:
        return [[round(i.mean() / 4) for i in f.images] for f in pair.frames() if all(f.shots)]


@pytest.mark.parametrize("starts", [(0, 12), (12, 0)])
def test_two_files_of_a_pair_are_lined_up_by_their_sound(tmp_path, starts):
    scene, paths = babble(2.4), [tmp_path / "left.mp4", tmp_path / "right.mov"]
    for seed, (path, first) in enumerate(zip(paths, starts, strict=True), 1):
        heard = scene // (seed + 1) + np.roll(scene, 700 * seed) // 5 + babble(2.4, seed) // 4
        pictures = [np.full((32, 32, 3), 4 * n, np.uint8) for n in range(first, first + 45)]
        write_film(path, heard[first * 1920 :][: 45 * 1920], pictures=pictures)
    assert paired(*paths) == [[n, n] for n in range(12, 45)]


def test_unrelated_sound_moves_nothing(tmp_path, caplog):
    pictures = [np.full((32, 32, 3), 4 * n, np.uint8) for n in range(50)]
    paths = [write_film(tmp_path / f"{n}.mp4", babble(2, n), pictures=pictures) for n in (1, 2)]
    assert paired(*paths) == [[n, n] for n in range(50)]
    assert "no clear match" in caplog.text
