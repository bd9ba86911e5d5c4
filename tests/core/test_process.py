import pytest

from facewire.core.errors import UserError
from facewire.core.process import missing_libraries_explained


def test_only_a_missing_system_library_becomes_advice():
    with pytest.raises(UserError, match=r"libGL\.so\.1 is missing"), missing_libraries_explained():
        raise ImportError("libGL.so.1: cannot open shared object file: No such file or directory")
    with pytest.raises(ImportError), missing_libraries_explained():
        raise ImportError("No module named 'cv2'")
