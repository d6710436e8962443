"""Whatever is corrupted in a basis, verification must notice."""

import random
from dataclasses import fields, is_dataclass, replace
from fractions import Fraction
from functools import cache

import pytest
from sympy import Rational

from gen.derive import derive
from gen.points import parse_points
from gen.record import ExactBasis, Orthonormal
from gen.verify import VerificationError, verify

FIELDS = [(field.name,) for field in fields(ExactBasis) if field.name != "orthonormal"] + [
    ("orthonormal", field.name) for field in fields(Orthonormal)
]


@cache
def sound(continuous):
    if continuous:
        return derive(parse_points("0,1"), (1, 0), continuous=True)
    return derive(parse_points("1/6,1/3,2/3"), (0, 0, 0))


def child(value, step):
    return getattr(value, step) if isinstance(step, str) else value[step]


def leaves(value, path=()):
    if is_dataclass(value) or isinstance(value, tuple):
        steps = [f.name for f in fields(value)] if is_dataclass(value) else range(len(value))
        for step in steps:
            yield from leaves(child(value, step), (*path, step))
    else:
        yield path


def changed(value, path, change):
    if not path:
        return change(value)
    step, new = path[0], changed(child(value, path[0]), path[1:], change)
    if isinstance(step, str):
        return replace(value, **{step: new})
    return (*value[:step], new, *value[step + 1 :])


def nudge(leaf):
    if isinstance(leaf, bool):
        return not leaf
    if isinstance(leaf, int):
        return leaf - 1 if leaf > 0 else leaf + 1
    if isinstance(leaf, Fraction):
        return leaf + Fraction(1, 1000)
    return leaf * (1 + Rational(1, 10**12)) if not leaf.is_zero else leaf + Rational(1, 10**12)


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("field", FIELDS, ids=".".join)
def test_a_corrupted_entry_fails(field, continuous):
    basis = sound(continuous)
    paths = [path for path in leaves(basis) if path[: len(field)] == field]
    for path in random.Random(0).sample(paths, min(3, len(paths))):
        with pytest.raises(VerificationError):
            verify(changed(basis, path, nudge))


@pytest.mark.parametrize("field", [f for f in FIELDS if f != ("continuous",)], ids=".".join)
def test_a_missing_entry_fails(field):
    with pytest.raises(VerificationError):
        verify(changed(sound(True), field, lambda entries: entries[:-1]))


def test_the_sound_bases_pass():
    assert verify(sound(False)) == verify(sound(True)) != ()


def test_a_flipped_alpert_wavelet_fails_even_with_a_matching_inverse():
    basis = changed(sound(False), ("orthonormal", "detail", 0), lambda r: tuple(-e for e in r))
    basis = changed(
        basis, ("orthonormal", "detail_split"), lambda rows: tuple((-r[0], *r[1:]) for r in rows)
    )
    with pytest.raises(VerificationError, match="Alpert"):
        verify(basis)


def test_the_failure_names_the_false_statement():
    with pytest.raises(VerificationError, match="forward transform times the inverse"):
        verify(changed(sound(False), ("prediction", 0, 0), nudge))
