"""Compile Cython sources: one recipe for the installed extensions and for generated kernels.

setup.py runs this file before anything is installed, so it imports the standard library only.
"""

from __future__ import annotations

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from types import ModuleType

FLAGS = (
    "-O3",
    "-g0",
    "-ffp-contract=fast",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-fno-strict-aliasing",
    "-Wno-psabi",
    # What CPython's own build gives every extension.
    "-fwrapv",
    "-fPIC",
    "-DNDEBUG",
)
SUFFIX: str = sysconfig.get_config_var("EXT_SUFFIX")
_SHOWN_LINES = 30
_CYTHON = "import gc, runpy; gc.disable(); runpy.run_module('cython', run_name='__main__')"
"""`python -m cython` without garbage collection, which would take a tenth of its time."""


class BuildError(RuntimeError):
    """A source could not be compiled or loaded. The message says what to do."""


def checked() -> bool:
    """Whether NESTGRID_CHECKED asks for bounds checks."""
    return os.environ.get("NESTGRID_CHECKED", "") not in ("", "0")


def cython_options() -> list[str]:
    """The directives that every source is translated with."""
    directives = {
        "language_level": 3,
        "boundscheck": checked(),
        "wraparound": False,
        "cdivision": True,
        "initializedcheck": False,
        # Plain built-in functions need far less C than Cython's introspectable ones.
        "binding": False,
        "embedsignature": True,
    }
    return [f"--directive={name}={value}" for name, value in directives.items()]


def compiler_command() -> list[str]:
    """The command that turns C into an extension, less its files. The user's flags win."""
    include = Path(sysconfig.get_path("include"))
    if not (include / "Python.h").is_file():
        raise BuildError(
            f"Python's C headers are missing (no Python.h in {include}); install them "
            "(apt install python3-dev, or dnf install python3-devel)"
        )
    mac = sys.platform == "darwin"
    return [
        *_compiler(),
        *FLAGS,
        *(["-DNESTGRID_CHECKED"] if checked() else []),
        *(["-bundle", "-undefined", "dynamic_lookup"] if mac else ["-shared", "-pthread"]),
        f"-I{include}",
        f"-I{sysconfig.get_path('platinclude')}",
        *_words("CPPFLAGS"),
        *_words("CFLAGS"),
        *_words("LDFLAGS"),
    ]


def build_extension(name: str, root: Path) -> Path:
    """Compile the module `name`, whose .pyx lies under `root` by its dotted name, in place."""
    stem = os.path.join(*name.split("."))
    compiler = compiler_command()
    cython = [sys.executable, "-P", "-c", _CYTHON, *cython_options(), "-I.", "--module-name", name]
    _run([*cython, f"{stem}.pyx"], root, f"Cython could not translate {stem}.pyx")
    _run(
        [*compiler, f"{stem}.c", "-o", stem + SUFFIX, "-lm"],
        root,
        f"{compiler[0]} could not compile {stem}.c; it must be GCC or Clang, so check CC, "
        "CFLAGS and LDFLAGS",
    )
    return root / (stem + SUFFIX)


def compile_module(source: Path) -> Path:
    """Compile a stand-alone .pyx and return the extension, which is put beside it.

    The extension appears by rename, so a reader sees the old file or the whole new one.
    """
    source = source.absolute()
    if source.suffix != ".pyx" or not source.stem.isidentifier():
        raise BuildError(f"cannot compile {source}: name it like a Python module, ending in .pyx")
    try:
        with tempfile.TemporaryDirectory(prefix=".build-", dir=source.parent) as aside:
            shutil.copyfile(source, Path(aside, source.name))
            built = build_extension(source.stem, Path(aside))
            return built.replace(source.with_name(built.name))
    except OSError as error:
        raise BuildError(
            f"cannot compile {source} ({error.strerror}); it must be in a writable folder "
            "with free space"
        ) from error


def import_module(path: Path) -> ModuleType:
    """Load the extension that is at `path` now, even if an earlier one was loaded from there."""
    name = path.name.partition(".")[0]
    # The dynamic loader remembers libraries by path, so each load goes through a new link.
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder, path.name)
        link.symlink_to(path.absolute())
        spec = importlib.util.spec_from_file_location(name, link)
        if spec is None or spec.loader is None:
            raise BuildError(f"{path} is not an extension module; compile its source first")
        try:
            module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
        except ImportError as error:
            raise BuildError(
                f"cannot load {path} ({error}); compile it again, in a folder whose file "
                "system allows execution"
            ) from error
    module.__file__ = spec.origin = str(path)
    return module


def _compiler() -> list[str]:
    if chosen := _words("CC"):
        if found := shutil.which(chosen[0]):
            return [os.path.abspath(found), *chosen[1:]]
        raise BuildError(
            f"the C compiler CC={chosen[0]} was not found; install it, or set CC to GCC or Clang"
        )
    # Python may have been built elsewhere, by a compiler that this machine lacks.
    for command in (sysconfig.get_config_var("CC"), "cc", "gcc", "clang"):
        if command and shutil.which(shlex.split(command)[0]):
            return shlex.split(command)
    raise BuildError(
        "no C compiler was found; install GCC or Clang (apt install gcc, dnf install gcc, or "
        "xcode-select --install), or set CC to one"
    )


def _words(variable: str) -> list[str]:
    value = os.environ.get(variable, "")
    try:
        return shlex.split(value)
    except ValueError as error:
        raise BuildError(f"cannot read {variable}={value} ({error}); fix its quoting") from None


def _run(command: list[str], folder: Path, failure: str) -> None:
    done = subprocess.run(
        command,
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    if done.returncode:
        output = done.stdout.strip().splitlines()[:_SHOWN_LINES]
        raise BuildError("\n".join([f"{failure} (exit status {done.returncode})", *output]))
