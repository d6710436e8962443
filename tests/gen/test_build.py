"""Compiling a Cython source, and what a user is told when that fails."""

import sysconfig

import pytest

from gen import build

PROBE = '''
cdef extern from *:
    """
    #ifdef NESTGRID_CHECKED
    #define IS_CHECKED 1
    #else
    #define IS_CHECKED 0
    #endif
    """
    const int IS_CHECKED, ANSWER

checked, answer = IS_CHECKED, ANSWER

def item(list items, Py_ssize_t i):
    return items[i]
'''


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setenv("CFLAGS", "-O0 -DANSWER=1")
    monkeypatch.delenv("NESTGRID_CHECKED", raising=False)
    path = tmp_path / "a folder; 'with' $signs" / "probe.pyx"
    path.parent.mkdir()
    path.write_text(PROBE)
    return path


def test_a_rebuild_follows_the_environment_and_is_the_one_loaded(source, monkeypatch):
    built = build.compile_module(source)
    first = build.import_module(built)
    assert sorted(source.parent.iterdir()) == [built, source]
    assert (first.answer, first.checked, first.__file__) == (1, 0, str(built))

    monkeypatch.setenv("CFLAGS", "-O0 '-DANSWER=(1 + 1)'")
    monkeypatch.setenv("NESTGRID_CHECKED", "1")
    second = build.import_module(build.compile_module(source))
    assert (second.answer, second.checked) == (2, 1)
    assert first.item([7], 0) == 7
    with pytest.raises(IndexError):
        second.item([7], 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("def broken(:", r"(?s)Cython could not translate.*broken"),
        ('cdef extern from "absent.h":\n    pass', r"(?s)could not compile.*absent\.h"),
    ],
)
def test_a_failed_build_shows_why_and_keeps_the_old_extension(source, text, message):
    old = source.with_name("probe" + build.SUFFIX)
    old.write_bytes(b"old")
    source.write_text(text)
    with pytest.raises(build.BuildError, match=message):
        build.compile_module(source)
    assert sorted(source.parent.iterdir()) == [old, source]
    assert old.read_bytes() == b"old"


@pytest.mark.parametrize(
    ("variable", "value", "message"),
    [
        ("CC", "no-such-cc -O1", "CC=no-such-cc was not found; install"),
        ("PATH", "", "no C compiler was found; install"),
        ("CFLAGS", "'-O2", "cannot read CFLAGS='-O2"),
    ],
)
def test_a_bad_environment_is_named(source, monkeypatch, variable, value, message):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv(variable, value)
    with pytest.raises(build.BuildError, match=message):
        build.compile_module(source)


def test_missing_python_headers_are_named(source, monkeypatch):
    monkeypatch.setattr(sysconfig, "get_path", lambda name: str(source.parent))
    with pytest.raises(build.BuildError, match="Python.h.*python3-dev"):
        build.compile_module(source)


@pytest.mark.parametrize("name", ["absent.pyx", "not-a-name.pyx", "probe.txt"])
def test_an_unusable_source_is_named(tmp_path, name):
    with pytest.raises(build.BuildError, match=name):
        build.compile_module(tmp_path / name)


def test_a_file_that_is_no_extension_is_refused(source):
    with pytest.raises(build.BuildError, match="compile its source first"):
        build.import_module(source)
    damaged = source.with_name("probe" + build.SUFFIX)
    damaged.write_bytes(b"not a library")
    with pytest.raises(build.BuildError, match="compile it again"):
        build.import_module(damaged)
