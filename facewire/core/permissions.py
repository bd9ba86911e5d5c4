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
    _THIS_PROCESS_TOKEN, _TOKEN_USER = ctypes.c_void_p(-4), 1

    def _user() -> str:
        """Its SID. What is made "as administrator" is owned by that group, and not by the user."""
        answer, size = (ctypes.c_void_p * 32)(), ctypes.c_ulong()  # a SID's address comes first
        text = ctypes.c_wchar_p()
        if not (
            _api.GetTokenInformation(
                _THIS_PROCESS_TOKEN, _TOKEN_USER, answer, ctypes.sizeof(answer), ctypes.byref(size)
            )
            and _api.ConvertSidToStringSidW(ctypes.c_void_p(answer[0]), ctypes.byref(text))
        ):
            raise ctypes.WinError(ctypes.get_last_error())
        sid = str(text.value)
        ctypes.WinDLL("kernel32").LocalFree(text)
        return sid

    def _restrict(path: Path) -> None:
        descriptor = ctypes.c_void_p()
        convert = _api.ConvertStringSecurityDescriptorToSecurityDescriptorW
        user_alone = f"D:P(A;;FA;;;{_user()})(A;;FA;;;SY)"  # and the system; nothing is inherited
        if convert(user_alone, 1, ctypes.byref(descriptor), None):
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
