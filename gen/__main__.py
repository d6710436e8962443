"""``python -m gen``: choose points, derive, verify, emit, report."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence

from . import listing, report, report_leja
from .conditioning import conditioning_warnings, lebesgue_constant
from .derive import derive
from .enumeration import census
from .leja import hierarchy
from .naming import module_name
from .options import chosen_points, parse_options
from .plot import plot
from .points import InputError
from .verify import verify
from .verify_leja import verify_leja


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the generator. The status is 2 for a bad request and 1 for a stage that failed."""
    try:
        options = parse_options(arguments)
        task = _leja if options.leja else _list_sets if options.list else _generate
        print(task(options), flush=True)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        # The reader has left, as head does. Python flushes again at exit, and must not fail.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (RuntimeError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _list_sets(options: argparse.Namespace) -> str:
    write = {"text": listing.as_text, "json": listing.as_json, "latex": listing.as_latex}
    return write[options.format](census(options.P), options.rejected)


def _leja(options: argparse.Namespace) -> str:
    leja = hierarchy(options.leja, options.P)
    write = {
        "text": report_leja.as_text,
        "json": report_leja.as_json,
        "latex": report_leja.as_latex,
    }
    return write[options.format](leja, verify_leja(leja))


def _generate(options: argparse.Namespace) -> str:
    basis = derive(*chosen_points(options), options.continuous)
    verified = verify(basis)

    lebesgue = lebesgue_constant(basis)
    warnings = conditioning_warnings(lebesgue)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if options.plot is not None:
        plot(basis, options.plot)

    name, kernel = options.name or module_name(basis), None
    if options.format == "c":
        from .header import header  # only the last stages need Jinja

        return header(basis, name)
    if not options.verify:
        from .emit import emit

        kernel = emit(basis, options.out / f"{name}.pyx", build=not options.no_build)

    write = {"text": report.as_text, "json": report.as_json, "latex": report.as_latex}
    return write[options.format](report.Report(basis, name, lebesgue, warnings, verified, kernel))


if __name__ == "__main__":
    sys.exit(main())
