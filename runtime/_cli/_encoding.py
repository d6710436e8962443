"""Recognising UTF-16 and UTF-32, in which not even digits are the bytes of ASCII."""

from __future__ import annotations

WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


def wide_encoding(data: bytes) -> str | None:
    """The wide encoding that `data` begins in, if any. Decoding with it keeps a byte-order mark."""
    for encoding in WIDE:
        if data.startswith("\ufeff".encode(encoding)):
            return encoding
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > min(len(data), 400) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
