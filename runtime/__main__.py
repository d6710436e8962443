"""``python -m nestgrid``: the same as the ``nestgrid`` command."""

from ._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
