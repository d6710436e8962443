"""Timing, memory and the printing of results."""

import argparse
import multiprocessing
import os
import platform
import re
import time
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path
from unittest.mock import patch


def section_parser(description, sections) -> argparse.ArgumentParser:
    """A command line that picks among named functions, and lists them in its help."""
    parser = argparse.ArgumentParser(
        description=description,
        epilog="\n".join(f"{name:<16}{section.__doc__}" for name, section in sections.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--sections", nargs="+", choices=sections, default=list(sections))
    return parser


def thread_settings(threads: int) -> dict[str, str]:
    """The environment that gives every library this many threads."""
    names = "NESTGRID_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"
    return dict.fromkeys(names, str(threads))


def isolated(function, *args, threads: int = 1):
    """Call a function in a new interpreter, which has its own threads and peak memory."""
    spawn = multiprocessing.get_context("spawn")
    with patch.dict(os.environ, thread_settings(threads)), ProcessPoolExecutor(1, spawn) as pool:
        return pool.submit(function, *args).result()


def once(work, clock=time.perf_counter) -> float:
    """The seconds that one call takes."""
    start = clock()
    work()
    return clock() - start


def race(*works, budget: float = 0.5) -> list[float]:
    """The shortest call of each. They take turns, so that a busy spell slows them alike.

    On one thread these are CPU seconds, which leave out the waits for other processes.
    """
    alone = os.environ.get("NESTGRID_NUM_THREADS") == "1"
    clock, rounds = time.process_time if alone else time.perf_counter, []
    while len(rounds) < 3 or sum(map(sum, rounds)) < budget:
        rounds.append([once(work, clock) for work in works])
    return [min(times) for times in zip(*rounds, strict=True)]


def best(work, budget: float = 0.5) -> float:
    """The shortest of the calls that fit in the budget, and of at least three."""
    return race(work, budget=budget)[0]


def memory(field: str) -> int:
    """Bytes resident now ("VmRSS") or at the peak ("VmHWM"), from Linux's /proc."""
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def peak_growth(work) -> int:
    """How far a call raises resident memory, at its peak."""
    Path("/proc/self/clear_refs").write_text("5")
    before = memory("VmRSS")
    work()
    return memory("VmHWM") - before


def describe_machine(*packages: str) -> None:
    info = Path("/proc/cpuinfo")
    cpu = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    print(f"{cpu[1] if cpu else platform.machine()}, {os.cpu_count()} CPUs;", end=" ")
    print(f"Python {platform.python_version()}", *(f"{p} {version(p)}" for p in packages), sep=", ")


def heading(text: str) -> None:
    print(f"\n{text}", flush=True)


def duration(seconds: float) -> str:
    for unit, scale in (("s", 1), ("ms", 1e-3), ("us", 1e-6)):
        if seconds >= scale:
            return f"{seconds / scale:.3g} {unit}"
    return f"{seconds / 1e-9:.3g} ns"


def show(label, value, unit="x", *, floor=None, limit=None, goal=None, note="") -> None:
    """Print a figure beside the least (floor) or the most (limit) that it should be."""
    bounds = {"floor": floor, "limit": limit, "goal": goal}
    wanted = ", ".join(f"{name} {bound:g}" for name, bound in bounds.items() if bound is not None)
    met = (floor is None or value >= floor) and (limit is None or value <= limit)
    verdict = ("ok" if met else "MISSED") if wanted else ""
    line = f"  {label:<40}{value:>9.2f} {unit:<3}{wanted:<20}{verdict:<7}{note}"
    print(line.rstrip(), flush=True)


def speedup(label, ours, theirs, *, note="", **bounds) -> None:
    show(label, theirs / ours, note=f"{duration(ours)} against {duration(theirs)}{note}", **bounds)
