"""Restore the links to Tasmanian's shared libraries, which its wheel can lose."""

import sys
from pathlib import Path

for library in Path(sys.prefix, "lib").glob("libtasmanian*.so.*.*.*"):
    stem, _, version = library.name.partition(".so.")
    for name in (f"{stem}.so", f"{stem}.so.{version.partition('.')[0]}"):
        link = library.with_name(name)
        if not link.exists():
            link.unlink(missing_ok=True)
            link.symlink_to(library.name)
