"""The plug-in's life: asking, remembering, reconnecting, and saying what is wrong."""

import logging
import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from pytest import approx
from support.commands import wait_until
from support.messages import make_fit, make_state
from support.receivers import aim, left_sided


@pytest.fixture
def told(caplog):
    """Waits for a warning. Nothing that is logged, at any level, may hold the token."""
    caplog.set_level(logging.DEBUG)

    def warnings(words):
        return [r for r in caplog.records if r.levelname == "WARNING" and words in r.getMessage()]

    yield lambda words: len(wait_until(lambda: warnings(words), repr(words)))
    assert not any("secret" in record.getMessage() for record in caplog.get_records("call"))


def links_ended():
    return all(thread.name != "facewire-vtube-studio" for thread in threading.enumerate())


def test_from_an_api_that_is_off_to_a_second_run(bridges, studio, told, tmp_path, monkeypatch):
    monkeypatch.setenv("ws_proxy", "http://127.0.0.1:9")  # which must not see the face
    studio.held["AuthenticationToken"] = allow = threading.Event()
    aim(bridges, studio.url)
    told("its API is off")
    studio.start()
    told("press Allow")
    bridges.send(make_state(0, left_sided()))
    allow.set()
    assert studio.next_frame(bridges, left_sided())["faceFound"] is True
    assert told("its API is off") == 1
    (stored,) = tmp_path.rglob("*.token")
    assert [stored.read_text()] == studio.tokens
    assert os.name == "nt" or stored.stat().st_mode & 0o077 == 0
    aim(bridges)
    wait_until(links_ended, "the link's end")
    aim(bridges, studio.url)
    assert studio.next_frame(bridges, None)["faceFound"] is False
    assert len(studio.tokens) == 1


def test_it_reconnects_and_asks_again_only_once_revoked(bridges, studio, told):
    studio.start()
    aim(bridges, studio.url)

    def arrives(jaw):
        fit = make_fit({"jawOpen": jaw})
        wait_until(lambda: studio.next_frame(bridges, fit)["MouthOpen"] == jaw, "that frame")

    arrives(0.25)
    next(iter(studio.connections)).close()
    arrives(0.5)
    assert studio.requests.count("AuthenticationToken") == told("Still trying") == 1
    studio.tokens.clear()
    arrives(0.75)
    assert studio.requests.count("AuthenticationToken") == told("press Allow") == 2


def test_a_denial_is_final(bridges, studio, told):
    studio.replies["AuthenticationToken"] = 50
    studio.start()
    aim(bridges, studio.url)
    told("denied")
    wait_until(links_ended, "the link's end")
    assert studio.requests == ["AuthenticationToken"]


def test_removing_it_ends_the_wait_for_allow(bridges, studio, told):
    studio.held["AuthenticationToken"] = threading.Event()
    studio.start()
    aim(bridges, studio.url)
    wait_until(lambda: studio.requests, "the question")
    aim(bridges)
    wait_until(links_ended, "the link's end")


def test_a_stalled_studio_holds_nothing_up_and_then_gets_the_newest_frame(bridges, studio):
    studio.held["InjectParameterData"] = drawn = threading.Event()
    studio.start()
    aim(bridges, studio.url)
    wait_until(
        lambda: "InjectParameterData" in studio.requests or bridges.send(make_state(0)), "a frame"
    )
    for frame in range(101):
        bridges.send(make_state(frame, make_fit({"jawOpen": frame / 100})))
    drawn.set()
    wait_until(lambda: len(studio.frames) > 1, "the next frame")
    assert [frame["MouthOpen"] for frame in studio.frames] == [0, 1]


@pytest.mark.parametrize(
    ("kind", "reply", "words"),
    [
        ("AuthenticationToken", 1, "its API is off"),
        ("AuthenticationToken", '{"messageType": "APIError"}', "does not answer as"),
        ("AuthenticationToken", {"authenticationToken": "secret\n"}, "does not answer as"),
        ("Authentication", 101, "its error 101"),  # whose message quotes the token
        ("InputParameterList", "[" * 5000, "does not answer as"),
        ("InjectParameterData", 454, "another plug-in"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_answer_is_told_once_and_outlived(bridges, studio, told, kind, reply, words):
    studio.replies[kind] = reply
    studio.start()
    aim(bridges, studio.url)
    wait_until(lambda: studio.requests.count(kind) > 2 or bridges.send(make_state(0)), "retries")
    assert told(words) == 1
    studio.replies.clear()
    studio.next_frame(bridges, left_sided())


def test_a_web_server_on_that_port_is_named_as_such(bridges, told):
    with HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as server:
        aim(bridges, f"vtubestudio://{server.server_port}")
        server.handle_request()
        told("does not answer as")


def test_another_accounts_server_is_not_shown_the_token(bridges, studio, tmp_path, monkeypatch):
    studio.start()
    aim(bridges, studio.url)
    studio.next_frame(bridges, None)
    aim(bridges)
    wait_until(lambda: links_ended() and not studio.connections, "the link's end")
    monkeypatch.setattr("facewire.bridges.vtube_link.is_own_peer", lambda _: False)
    aim(bridges, studio.url)
    studio.next_frame(bridges, None)
    first, second = studio.shown_tokens
    assert first != second and [path.read_text() for path in tmp_path.rglob("*.token")] == [first]


def test_it_sends_what_exists_and_creates_arkits_on_request(bridges, studio, told):
    studio.built_in.remove("MouthX")  # as in an old version
    studio.custom["JawOpen"] = "VBridger"
    studio.start()
    aim(bridges, studio.url)
    assert studio.next_frame(bridges, left_sided()).keys() == {"faceFound", *studio.built_in}
    assert len(studio.custom) == 1
    aim(bridges, studio.url + "?arkit&mirror")
    wait_until(lambda: "JawLeft" in studio.next_frame(bridges, left_sided()), "the shapes")
    values = studio.frames[-1]
    assert (values["EyeBlinkRight"], values["FaceAngleX"]) == approx((0.9, -20))
    assert "JawOpen" not in values and len(studio.custom) == 50
    assert told("may own their names") == 1
