"""Who may read a file: by its mode on POSIX, and by its access control list on Windows."""

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path

if sys.platform == "win32":
    import ctypes

    _api = ctypes.WinDLL("advapi32", use_last_error=True)
    _DACL = 4
    _OWNER_ALONE = "D:P(A;;FA;;;OW)(A;;FA;;;SY)"  # and the system; nothing is inherited

    def _restrict(path: Path) -> None:
        descriptor = ctypes.c_void_p()
        convert = _api.ConvertStringSecurityDescriptorToSecurityDescriptorW
        if convert(_OWNER_ALONE, 1, ctypes.byref(descriptor), None):
            _api.SetFileSecurityW(str(path), _DACL, descriptor)  # a FAT disk has no such lists
            ctypes.WinDLL("kernel32").LocalFree(descriptor)

    def _copy(source: Path, target: Path) -> None:
        size = ctypes.c_ulong(1 << 17)  # a list has at most 64 KB
        descriptor = ctypes.create_string_buffer(size.value)
        if _api.GetFileSecurityW(str(source), _DACL, descriptor, size, ctypes.byref(size)):
            _api.SetFileSecurityW(str(target), _DACL, descriptor)

    def _is_public(path: Path) -> bool:
        return True  # it may have inherited anything

else:

    def _restrict(path: Path) -> None:
        """Its mode was given as it was made, so that nobody can have opened it before."""

    def _copy(source: Path, target: Path) -> None:
        status = source.stat()
        for owner in (-1, status.st_uid):  # anyone may keep a group of theirs, and root the owner
            with suppress(OSError):
                os.chown(target, owner, status.st_gid)
        with suppress(OSError):  # a FAT disk has no modes
            target.chmod(stat.S_IMODE(status.st_mode))

    def _is_public(path: Path) -> bool:
        return bool(path.stat().st_mode & stat.S_IROTH)


def create(path: Path, *, private: bool = False) -> None:
    """An empty file, or FileExistsError. A `private` one is for its owner alone."""
    path.touch(0o600 if private else 0o666, exist_ok=False)
    if private:
        _restrict(path)


def inherit(old: Path, new: Path, *, private: bool = False) -> None:
    """Give `new` the permissions of the file that it replaces, if there is one.

    A `private` file takes them only where someone has chosen who may read it.
    """
    if old.exists() and not (private and _is_public(old)):
        _copy(old, new)
