"""``python -m gen.shared``: write the sources that no basis affects into ./generated."""

from pathlib import Path

from .render import SHARED, render_shared

if __name__ == "__main__":
    for name in SHARED:
        Path("generated", f"{name}.pyx").write_text(render_shared(name))
