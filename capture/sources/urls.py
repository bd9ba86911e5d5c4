"""Recognises URLs, and names them without their secrets."""

import re

# Two letters at least, because C://clip.mp4 is a Windows path.
_URL = re.compile(r"\s*([A-Za-z][A-Za-z0-9+.-]+)://(.*)", re.DOTALL)
_HOST = re.compile(r"([\w.-]+|\[[0-9A-Fa-f:.]+\])(:\d{1,5})?(?=[/?#]|$)")
_FILE_NAME = re.compile(r"[^?#=]*/([\w.%-]+\.[A-Za-z]\w{1,4})(?=[?#]|$)")


def is_url(spec: str) -> bool:
    return _URL.match(spec) is not None


def without_secrets(spec: str) -> str:
    """A URL cut down to its scheme, host, port and file name. Other text is unchanged.

    Cameras take passwords before the host, in the query and in the path, often unescaped, so
    this keeps what is known to be harmless instead of removing what looks secret.
    """
    url = _URL.match(spec)
    if url is None:
        return spec
    scheme, (login, _, rest) = url[1], url[2].strip().rpartition("@")
    host = _HOST.match(rest)
    if host is None or re.search(r"[/?].*=", login):  # that @ may be inside ?password=...
        return f"{scheme}://..."
    file = _FILE_NAME.match(rest)
    return f"{scheme}://{host[0]}" + (f"/{file[1]}" if file else "")
