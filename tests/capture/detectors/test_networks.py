"""Which networks are chosen, how they load, and whether the two runtimes agree."""

import subprocess
import sys
from contextlib import closing
from dataclasses import astuple

import numpy as np
import pytest
from matplotlib.cbook import get_sample_data
from support.commands import facewire
from support.needs import HAS_MEDIAPIPE, need_mediapipe

from facewire.capture.detectors import mediapipe_graph
from facewire.capture.detectors.bundle_detector import BundleDetector
from facewire.capture.detectors.face_detector import SHORT_RANGE, FaceDetector
from facewire.capture.detectors.networks import open_networks
from facewire.capture.detectors.region import Region
from facewire.capture.sources.images import read_image
from facewire.core.errors import UserError
from facewire.core.files import DEMO_CLIP


def plant_mediapipe(folder, version):
    """A package that states a version, and fails if it is imported."""
    (folder / "mediapipe").mkdir()
    source = f"raise SystemExit('imported')\n__version__ = '{version}'\n"
    (folder / "mediapipe" / "__init__.py").write_text(source)


@pytest.mark.parametrize(
    ("version", "usable"),
    [("0.10.9", False), ("0.10.18", True), ("0.10.21", True), ("0.10.30", False), ("dev", False)],
)
def test_only_the_known_releases_of_mediapipe_are_used(tmp_path, monkeypatch, version, usable):
    plant_mediapipe(tmp_path, version)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "mediapipe", raising=False)
    assert (mediapipe_graph.installed_version(), mediapipe_graph.is_usable()) == (version, usable)


def test_doctor_passes_over_a_newer_mediapipe(bundle, tmp_path):
    plant_mediapipe(tmp_path, "1.0.0")
    _, output = facewire("doctor", folder=tmp_path, PYTHONPATH=str(tmp_path))
    assert "ok   Detector   Face Landmarker under LiteRT" in output
    assert str(bundle) in output and "mediapipe 1.0.0 is left alone" in output


def test_the_variable_does_not_choose_the_detector(bundle):
    with closing(open_networks()) as networks:
        assert networks.mesh.detector == ("face_mesh" if HAS_MEDIAPIPE else "landmarker")


def test_without_litert_the_flag_gets_the_install_line(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ai_edge_litert", None)
    with pytest.raises(UserError, match=r"--landmarker needs LiteRT.*\n.*pip install"):
        open_networks(tmp_path / "bundle.task")


@pytest.mark.parametrize("command", [("track", "--out", "a.csv"), ("run", "--headless")])
def test_commands_explain_a_truncated_bundle(bundle, tmp_path, command):
    (tmp_path / "half.task").write_bytes(bundle.read_bytes()[:2_000_000])
    status, output = facewire(*command, DEMO_CLIP, "--landmarker", "half.task", folder=tmp_path)
    assert (status, len(output.splitlines())) == (2, 2), output
    assert "half.task is cut short" in output


@pytest.mark.parametrize("roll", [0, 0.4])
def test_our_decoding_of_the_detector_agrees_with_mediapipes(bundle, roll):
    need_mediapipe()
    portrait = read_image(get_sample_data("grace_hopper.jpg", asfileobj=False))
    pair, window = np.hstack([portrait, portrait[:, ::-1]]), Region(500, 280, 950, roll)
    with closing(BundleDetector(bundle)) as ours, closing(FaceDetector(SHORT_RANGE)) as theirs:
        found, wanted = (
            np.array([(*astuple(region), score) for region, score in one.detect(pair, window)])
            for one in (ours, theirs)
        )
    assert found.shape == (2, 5)
    assert found == pytest.approx(wanted, rel=1e-3, abs=1e-3)


_OURS = "from facewire.capture.detectors.face_mesh import FaceMesh; FaceMesh().close()"
_LIGHT = "import sys; assert not {'mediapipe', 'matplotlib'} & set(sys.modules)"
_THEIRS = (
    "import mediapipe, numpy; "
    "mediapipe.solutions.face_mesh.FaceMesh().process(numpy.zeros((9, 9, 3), 'uint8'))"
)


@pytest.mark.parametrize(
    "steps", [(_OURS, _LIGHT, _THEIRS, _OURS), (_THEIRS, _OURS)], ids=["before", "after"]
)
def test_the_bindings_load_alone_and_beside_the_whole_package(steps):
    need_mediapipe()
    done = subprocess.run([sys.executable, "-c", "\n".join(steps)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
