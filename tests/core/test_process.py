import io
import logging
import sys

import pytest

from facewire.core import process
from facewire.core.errors import UserError
from facewire.core.process import log_to_stderr, missing_libraries_explained


def test_only_a_missing_system_library_becomes_advice():
    with pytest.raises(UserError, match=r"libGL\.so\.1 is missing"), missing_libraries_explained():
        raise ImportError("libGL.so.1: cannot open shared object file: No such file or directory")
    with pytest.raises(ImportError), missing_libraries_explained():
        raise ImportError("No module named 'cv2'")


@pytest.mark.parametrize(
    ("module", "absent", "advice"),
    [
        ("_framework_bindings", {"msvcp140.dll", "mfplat.dll"}, r"C\+\+ runtime is missing"),
        ("_framework_bindings", set(), r"C\+\+ runtime may be too old"),
        ("cv2", {"mfplat.dll"}, "Media Feature Pack"),
    ],
)
def test_a_dll_that_fails_to_load_is_named_in_any_language(monkeypatch, module, absent, advice):
    monkeypatch.setattr(process, "_loads", lambda library: library not in absent)
    with pytest.raises(UserError, match=advice), missing_libraries_explained():
        raise ImportError(f"DLL load failed while importing {module}: Le module est introuvable.")


@pytest.mark.parametrize(("chosen", "written"), [("", "é笑".encode()), ("cp1252", b"\xe9\\u7b11")])
def test_redirected_text_is_not_limited_to_the_code_page(monkeypatch, chosen, written):
    file, logger = io.BytesIO(), logging.getLogger("facewire")
    for name in "handlers", "level", "propagate":  # to have them put back
        monkeypatch.setattr(logger, name, getattr(logger, name))
    monkeypatch.setenv("PYTHONIOENCODING", chosen)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(file, "cp1252"))
    log_to_stderr()
    print("é笑", end="", flush=True)
    assert file.getvalue() == written
