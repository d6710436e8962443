"""The list of nested point sets as text, JSON or LaTeX."""

from __future__ import annotations

import json

from .enumeration import Census, default_points, lemma_formula
from .formulas import latex_points
from .points import format_points


def as_text(census: Census, rejected: bool) -> str:
    """A table whose points can be pasted after --points, and the Lemma 1 check."""
    default = default_points(census.P)
    lines = [f"Nested point sets for P = {census.P}", "", "  index   Lebesgue  points"]
    for index, usable in enumerate(census.usable):
        mark = "  (default)" * (usable.points == default)
        lines.append(f"  {index:5}  {usable.lebesgue:#9.3g}  {format_points(usable.points)}{mark}")
    if rejected and census.rejected:
        lines += ["", "Rejected"]
        lines += [f"  {format_points(r.points)}: {r.reason}" for r in census.rejected]
    return "\n".join([*lines, "", *_summary(census, rejected)])


def as_latex(census: Census, rejected: bool) -> str:
    """A tabular, with the Lemma 1 check as comments."""
    rows = [
        rf"  {index} & {usable.lebesgue:#.3g} & ${latex_points(usable.points)}$ \\"
        for index, usable in enumerate(census.usable)
    ]
    if rejected:
        rows += [rf"  & {r.reason} & ${latex_points(r.points)}$ \\" for r in census.rejected]
    head = [r"\begin{tabular}{rrl}", r"  index & Lebesgue constant & points \\ \hline"]
    comments = [f"% {line}" for line in _summary(census, rejected)]
    return "\n".join([*head, *rows, r"\end{tabular}", *comments])


def as_json(census: Census, rejected: bool) -> str:
    """One object. A set's place in "sets" is its --index."""
    document: dict[str, object] = {
        "P": census.P,
        "lemma": census.lemma,
        "lemma_formula": lemma_formula(census.P),
        "usable": len(census.usable),
        "sets": [
            {"index": index, "points": list(map(str, usable.points)), "lebesgue": usable.lebesgue}
            for index, usable in enumerate(census.usable)
        ],
    }
    if rejected:
        document["rejected"] = [
            {"points": list(map(str, r.points)), "reason": r.reason} for r in census.rejected
        ]
    return json.dumps(document)


def _summary(census: Census, rejected: bool) -> list[str]:
    lines = [
        f"Lemma 1 gives {lemma_formula(census.P)} sets, and enumeration finds {census.lemma}. "
        f"Usable: {len(census.usable)}."
    ]
    if census.rejected:
        lines += [
            f"The other {len(census.rejected)} have two points at one location inside the cell, "
            "and so no interpolant:",
            "the lemma removes such collisions only at 0 and 1."
            + ("" if rejected else " Add --rejected to see them."),
        ]
    return lines
