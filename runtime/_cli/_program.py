"""A program outside Python as a model: inputs on its command line, results on its output."""

from __future__ import annotations

import math
import os
import re
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import IO

from .._bases import Floats
from .._execution import RunFailed
from ._numbers import parse_plain
from ._output import note

KEPT_ERROR_BYTES = 4000
READ_OUTPUT_BYTES = 2**22
GRACE_SECONDS = 2.0


class Program:
    """Runs `command` with each ``{input}`` replaced. Threads may call it at once."""

    def __init__(
        self,
        command: Sequence[str],
        inputs: Sequence[str],
        outputs: Sequence[str],
        timeout: float | None,
    ) -> None:
        self._command, self._outputs = command, outputs
        self._slots = [f"{{{name}}}" for name in inputs]
        self._slot = re.compile("|".join(map(re.escape, self._slots)))
        self._timeout = math.inf if timeout is None else timeout
        self.stopped = False
        if shutil.which(command[0]) is None:
            if not os.path.isfile(command[0]):
                advice = "there is no such program"
                advice += "; give its arguments as separate words" * (" " in command[0])
            elif os.access(command[0], os.X_OK):
                advice = f"write ./{command[0]}"
            else:
                advice = f"make it executable and write ./{command[0].removeprefix('./')}"
            raise ValueError(f"cannot run {command[0]!r}: {advice}")
        text = "\0".join(command)
        unused = [slot for slot in self._slots if slot not in text]
        unknown = [slot for slot in re.findall(r"(?<!\$)\{\w+\}", text) if slot not in self._slots]
        if unused and (unknown or unused == self._slots):
            typo = f"{unknown[0]} is not an input, and " if unknown else ""
            raise ValueError(f"{typo}the command lacks {' '.join(unused)}")
        if unused:
            note(f"warning: the command does not use {' '.join(unused)}")
        if unknown:
            note(f"warning: {unknown[0]} is not an input, and is passed as it stands")

    def __call__(self, point: Floats) -> list[float]:
        values = dict(zip(self._slots, map(repr, point.tolist()), strict=True))
        command = [self._slot.sub(lambda slot: values[slot[0]], word) for word in self._command]
        # Files, not pipes: a talkative program fills no memory, and what it leaves running in the
        # background does not keep us waiting.
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            try:
                self._execute(command, output, errors)
                return read_output(_tail(output, READ_OUTPUT_BYTES), self._outputs)
            except RunFailed as failure:
                said = _tail(errors, KEPT_ERROR_BYTES).strip()
                raise RunFailed(f"{failure}\n{said}".strip()) from None

    def _execute(self, command: list[str], output: IO[bytes], errors: IO[bytes]) -> None:
        if self.stopped:
            raise KeyboardInterrupt
        deadline = time.monotonic() + self._timeout
        try:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=errors, process_group=0
            )
        except OSError as error:
            raise RunFailed(f"could not be started: {error}") from None
        try:
            while process.poll() is None:
                if self.stopped:
                    raise KeyboardInterrupt
                if time.monotonic() > deadline:
                    raise RunFailed(f"timed out after {self._timeout:g} s")
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.05)
        except BaseException:
            _end_group(process)
            raise
        if process.returncode < 0:
            number = -process.returncode
            raise RunFailed(f"was killed by signal {number} ({signal.strsignal(number)})")
        if process.returncode:
            raise RunFailed(f"exited with status {process.returncode}")


def _end_group(process: subprocess.Popen[bytes]) -> None:
    """End a program and all that it started. A launcher such as mpirun gets time to tidy up."""
    try:
        with suppress(OSError, subprocess.TimeoutExpired):
            os.killpg(process.pid, signal.SIGTERM)
            process.wait(GRACE_SECONDS)
    finally:
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def _tail(file: IO[bytes], size: int) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - size))
    return file.read().decode(errors="replace")


def read_output(text: str, outputs: Sequence[str]) -> list[float]:
    """The results in a program's output: by name, else all of it, else its last line."""
    last = text.strip().rpartition("\n")[2]
    named = _complete([_named(name, text) for name in outputs], outputs)
    plain = _complete(_words(last), outputs) or _complete(_words(text), outputs)
    values = named or plain
    if not values:
        raise RunFailed(
            f"printed {last[-200:]!r} last, but must end with a line of {len(outputs)} "
            f"number{'s' * (len(outputs) > 1)}, or print '{outputs[0]} = NUMBER' for each output"
        )
    if not all(map(math.isfinite, values)):
        raise RunFailed(f"printed a result that is not finite: {values}")
    if named and plain and named != plain:
        raise RunFailed(f"printed {named} by name but ended with {plain}; print the result one way")
    return values


def _named(name: str, text: str) -> str:
    pattern = rf"""(?:^|[\s{{,;])["']?{re.escape(name)}["']?[ \t]*[=:][ \t]*(\S*)"""
    found: list[str] = re.findall(pattern, text)
    return found[-1].rstrip(",;}") if found else ""


def _words(text: str) -> list[str]:
    return re.split(r"[\s,;]+", text.strip().strip("[](), "))


def _complete(words: list[str], outputs: Sequence[str]) -> list[float]:
    """One number for each output, or nothing."""
    if len(words) != len(outputs):
        return []
    values = [value for value in map(parse_plain, words) if value is not None]
    return values if len(values) == len(outputs) else []
