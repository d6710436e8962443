"""Input decks: a folder for each run, filled from a template."""

from __future__ import annotations

import json
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from .._execution import RunFailed
from ._encoding import wide_encoding
from ._slots import Slots

POINT_FILE = "nestgrid-point.json"
SNIFFED_BYTES = 8192


class Deck:
    """Makes the runs' folders beside `store`. Threads may use it at once.

    `used` holds the inputs that the template mentions, and `results` the name in each folder of
    the file to read, if there is one.
    """

    def __init__(
        self, template: str | None, results: str | None, store: Path, slots: Slots, *, keep: bool
    ) -> None:
        self.template, self._slots, self._keep = template, slots, keep
        self.results = None if results is None else Path(results)
        if self.results and (self.results.is_absolute() or ".." in self.results.parts):
            raise ValueError(f"--results {results} must name a file within each run's own folder")
        self._root = store.with_name(f"{store.stem}-runs")
        # A template folder may hold the study itself.
        self._ours = {self._root, *(Path(f"{store}{end}") for end in ("", "-journal", "-lock"))}
        self._sources = dict(self._listing(Path(template))) if template is not None else {}
        if self.results:  # That of an earlier run by hand would pass for the result of every run.
            self._sources.pop(self.results, None)
        self._texts: dict[Path, tuple[str, str]] = {}
        self.used: set[str] = set()
        for name, source in self._sources.items():
            text, encoding = _read_text(source)
            if used := slots.names(text, str(source)):
                self._texts[name] = text, encoding
                self.used |= used

    def _listing(self, template: Path) -> Iterator[tuple[Path, Path]]:
        """Each name in a run's folder with its source, folders before what they hold."""
        if not template.is_dir():
            yield Path(template.name), template
            return
        waiting = [template]
        while waiting:
            for source in sorted(waiting.pop().iterdir()):
                if source.resolve() not in self._ours:
                    yield source.relative_to(template), source
                    if source.is_dir():
                        waiting.append(source)

    def holds(self, name: str) -> bool:
        """Whether each run's folder has a file of this name, once the run has ended."""
        return Path(name) in self._sources or Path(name) == self.results

    @contextmanager
    def folder(self, values: Mapping[str, float]) -> Iterator[Path]:
        """A new folder for the run at `values`. If the run fails it is kept, and named."""
        self._root.mkdir(exist_ok=True)
        folder, keep = Path(tempfile.mkdtemp(prefix="run-", dir=self._root)), self._keep
        try:
            shutil.copymode(self._root, folder)
            self._fill(folder, values)
            yield folder
        except RunFailed as failure:
            keep = True
            first, *rest = str(failure).split("\n")
            raise RunFailed("\n".join([first, f"Its folder is {folder}", *rest])) from None
        finally:
            if keep:
                with suppress(OSError):
                    (folder / POINT_FILE).write_text(json.dumps(values) + "\n")
            else:
                shutil.rmtree(folder, ignore_errors=True)

    def _fill(self, folder: Path, values: Mapping[str, float]) -> None:
        for name, source in self._sources.items():
            if name in self._texts:
                text, encoding = self._texts[name]
                (folder / name).write_bytes(self._slots.fill(text, values).encode(encoding))
                shutil.copymode(source, folder / name)
            elif source.is_dir():
                (folder / name).mkdir()
            else:
                shutil.copy(source, folder / name)

    def close(self) -> None:
        """Remove the folder of the runs, unless some were kept."""
        with suppress(OSError):
            os.rmdir(self._root)


def _read_text(source: Path) -> tuple[str, str]:
    """A file's text, and an encoding that gives its bytes back. What is not text has none."""
    mode = source.stat().st_mode
    if stat.S_ISDIR(mode):
        return "", ""
    if not stat.S_ISREG(mode):
        raise ValueError(f"the template {source} is neither a file nor a folder")
    with source.open("rb") as file:
        data = file.read(SNIFFED_BYTES)
        wide = wide_encoding(data)
        if b"\0" in data and not wide:
            return "", ""
        data += file.read()
    for encoding in [wide] if wide else ["utf-8", "latin-1"]:
        with suppress(UnicodeError):
            text = data.decode(encoding)
            return "" if "\0" in text else text, encoding
    return "", ""
