"""Finding the results in what a program prints or writes, however long that is."""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Sequence
from itertools import takewhile

from .._execution import RunFailed
from ._encoding import wide_encoding
from ._numbers import parse_plain
from ._output import note

# Numbers without names are looked for in this many last characters, and as many more per output.
ENDING, ENDING_PER_OUTPUT = 2**20, 64
# Longer than any 'NAME = NUMBER', so that one that is cut between pieces is whole in the next scan.
OVERLAP = 4096


class Printout:
    """Takes output in pieces, and keeps only its ending and the last mention of each name."""

    def __init__(self, outputs: Sequence[str]) -> None:
        self._outputs = outputs
        # A comma before a digit belongs to the value, so that 4,44 is refused and not read as 4.
        self._mention = re.compile(
            rf"""(?<![^\s{{,;\ufeff])["']?({"|".join(map(re.escape, outputs))})["']?"""
            r"""[ \t]*[=:][ \t]*(?=((?:[^\s,;}]|,(?=\d)){0,2000}))"""
        )
        self._size = ENDING + ENDING_PER_OUTPUT * len(outputs)
        self._decoder: codecs.IncrementalDecoder | None = None
        self._named: dict[str, str] = {}
        self._ending, self._cut = "", False

    def feed(self, data: bytes) -> None:
        if self._decoder is None:
            self._decoder = codecs.getincrementaldecoder(wide_encoding(data) or "utf-8")("replace")
        start = max(0, len(self._ending) - OVERLAP)
        self._ending += self._decoder.decode(data)
        self._named.update(self._mention.findall(self._ending, start))
        if len(self._ending) > self._size:
            self._ending, self._cut = self._ending[-self._size :], True

    def results(self, verb: str = "printed") -> list[float]:
        """The results by name, else in the last line, else in all of the text."""
        outputs = self._outputs
        lines = self._ending.lstrip("\ufeff").strip().splitlines() or [""]
        named = _numbers([self._named.get(name, "").strip("\"'") for name in outputs], len(outputs))
        plain = self._plain(lines[self._cut :])
        if not (values := named or plain):
            missing = next(name for name in outputs if not _numbers([self._named.get(name, "")], 1))
            raise RunFailed(
                f"{verb} {lines[-1][-200:]!r} last, but must end with a line of {len(outputs)} "
                f"number{'s' * (len(outputs) > 1)}, or give '{missing} = NUMBER' for each output"
            )
        if not all(map(math.isfinite, values)):
            raise RunFailed(f"{verb} a result that is not finite: {values}")
        if not plain:
            return values
        # A mention that looks like a result must agree with the ending, even if it is unreadable.
        for name, value in zip(outputs, plain, strict=True):
            text = self._named.get(name, "").strip("\"'")
            if re.match(r"[-+.]*\d|[-+]?(nan|inf)\b", text, re.I) and parse_plain(text) != value:
                conflict = f"{verb} {name} = {text} but ended with {plain}"
                if not named or self._mention.search(self._ending):
                    raise RunFailed(f"{conflict}; give the result one way")
                note(f"warning: a run {conflict}, much later; the named result counts")
                break
        return values

    def _plain(self, lines: list[str]) -> list[float]:
        count = len(self._outputs)
        last = _words(lines[-1]) if lines else []
        # A table's header says which column is which.
        rows = takewhile(lambda words: len(words) == len(last), map(_words, reversed(lines)))
        header = next((row for row in rows if all(parse_plain(word) is None for word in row)), [])
        columns = {name.strip("\"'"): word for name, word in zip(header, last, strict=False)}
        if not columns.keys().isdisjoint(self._outputs):
            last = [columns.get(name, "") for name in self._outputs]
        return _numbers(last, count) or _numbers(
            [] if self._cut else _words(" ".join(lines)), count
        )


def _words(text: str) -> list[str]:
    return re.split(r"[\s,;]+", text.strip().strip("[](),# "))


def _numbers(words: list[str], count: int) -> list[float]:
    """One number for each output, or nothing."""
    if len(words) != count:
        return []
    values = [value for value in map(parse_plain, words) if value is not None]
    return values if len(values) == count else []
