import errno
import os
from pathlib import Path

import pytest

from facewire.core.errors import UserError
from facewire.core.files import whole_file
from facewire.core.outputs import Output


def test_a_failed_write_leaves_the_old_file_and_no_scratch(tmp_path):
    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(RuntimeError), whole_file(tmp_path / "out.csv") as scratch:
        scratch.write_text("half")
        raise RuntimeError
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(os.name != "posix", reason="needs named pipes")
def test_a_pipe_is_refused_and_left_as_it_is(tmp_path):
    os.mkfifo(tmp_path / "pipe.csv")
    with pytest.raises(UserError, match="device or a pipe"), whole_file(tmp_path / "pipe.csv"):
        pass
    assert (tmp_path / "pipe.csv").is_fifo()


@pytest.mark.skipif(os.name != "posix", reason="links need a privilege on Windows")
def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link.csv").symlink_to(tmp_path / "real.csv")
    with whole_file(tmp_path / "link.csv") as scratch:
        scratch.write_text("new")
    assert (tmp_path / "link.csv").is_symlink()
    assert (tmp_path / "real.csv").read_text() == "new"


def test_a_full_disk_is_explained_and_the_faults_of_other_files_are_left_alone(tmp_path):
    with pytest.raises(UserError, match=r"out\.csv: Full\. Free"), whole_file(tmp_path / "out.csv"):
        raise OSError(errno.ENOSPC, "Full")
    with pytest.raises(FileNotFoundError), whole_file(tmp_path / "out.csv"):
        (tmp_path / "input.csv").read_text()
    assert not list(tmp_path.iterdir())


def test_a_result_is_kept_if_the_old_file_is_open_elsewhere(tmp_path, monkeypatch):
    path, replace = tmp_path / "out.csv", Path.replace
    path.write_text("old")

    def as_on_windows(source, target):
        if target.name == path.name:
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    output = Output(path=path, overwrite=True)
    with pytest.raises(UserError, match=r"open in another .*out-2"), output.whole() as scratch:
        scratch.write_text("new")
    assert (path.read_text(), (tmp_path / "out-2.csv").read_text()) == ("old", "new")
