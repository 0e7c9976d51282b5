"""Tells how a program's text is encoded."""

from __future__ import annotations

# The mark of UTF-32 starts with that of UTF-16, so it is tried first.
_WIDE = "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"
_MARK = "\ufeff"


def marked(start: bytes) -> str | None:
    return next((name for name in _WIDE if start.startswith(_MARK.encode(name))), None)


def of(data: bytes) -> str:
    """Any other code page passes for Windows-1252, in which its ASCII reads the same."""
    if wide := marked(data):
        return wide
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decoded(data: bytes, name: str | None = None) -> str:
    """For the end of an output, which may start within a character."""
    name = name or of(data.lstrip(bytes(range(0x80, 0xC0))))
    return data.decode(name, "replace").removeprefix(_MARK)
