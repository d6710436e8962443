"""What a report leads with: trust, each output's spread, and the inputs that matter."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._analysis import aggregated, has_posterior, interactions, select
from .._exports import MOST_LISTED, bar_kind, decimals, failed_runs, title
from .._surrogates import Report, Surrogate, outputs_of
from .wording import counted, measured, percent

MOST_OUTPUTS = 40
"""The outputs that a report describes. A series or a field is one."""
_MOST_INPUTS = 10
_MOST_INTERACTIONS = 3
_SAMPLES = 20_000
_FEW_SAMPLES = 100
"""Enough for the moments that are not shown: the mean and the deviation need none."""
_NOISY = 0.3
"""Noise is mentioned if it is above this share of the RMS error."""
_SLIGHT = 1e-6
"""Noise below this share of the standard deviation may be rounding, and is not mentioned."""
_ROUGH = 0.1
"""With an error above this share of the standard deviation, statistics are called rough."""


class Verdict(NamedTuple):
    """How far to trust a fit. It is `sound` if nothing calls for caution."""

    sound: bool
    headline: str
    remarks: list[str]


class Influence(NamedTuple):
    """One input's Sobol indices as text, and its total index as a number."""

    name: str
    first: str
    total: str
    share: float


class Output(NamedTuple):
    """The findings on one number, or on a series or a field as a whole."""

    surrogate: Surrogate
    name: str
    extent: str
    """The size and the axis of a series or a field. Empty for one number."""
    mean: str
    std: str
    quantiles: str
    error: str
    noise: str
    relative_error: float
    """The RMS error without noise, over the standard deviation. NaN if it is unknown."""
    influences: list[Influence]
    remarks: list[str]


def parts(s: Surrogate) -> list[tuple[str, slice, tuple[int, ...]]]:
    """The name, columns and shape of each number, or of each series or field as a whole."""
    outputs, found = outputs_of(s), []
    for name, columns in outputs.slices().items():
        if columns.stop - columns.start > MOST_LISTED:
            found.append((name, columns, outputs.parts[name]))
        else:
            each = range(columns.start, columns.stop)
            found += [(title(outputs, k), slice(k, k + 1), ()) for k in each]
    return found


def describe(s: Surrogate) -> list[Output]:
    """The findings on each of a surrogate's first outputs."""
    return [
        _output(select(s, columns, name, shape)) for name, columns, shape in parts(s)[:MOST_OUTPUTS]
    ]


def meaning_of_bars(s: Surrogate) -> str:
    """What the ± after a mean, a deviation or an index stands for. Empty if there is none."""
    if np.isnan(s.report.errors).all():
        return ""
    indices = s.sobol()
    meaning = (
        "the model's value is usually within two"
        if has_posterior(indices)
        else "they hold if that estimate does"
    )
    return f"The ± are {bar_kind(indices)}: {meaning}. One below the last digit is left out."


def verdict(report: Report, outputs: list[Output]) -> Verdict:
    """How far to trust the fit with this report."""
    runs, (keyword, _, why) = (
        counted(report.runs + report.added, "run"),
        report.reason.partition(":"),
    )
    known = [output for output in outputs if not math.isnan(output.relative_error)]
    worst = max(known, key=lambda output: output.relative_error, default=None)
    remarks = [f"Why it ended ({keyword}):{why}."] if report.limits or not report.converged else []
    if keyword == "running":
        headline, remarks = f"The study is unfinished after {runs}.", []
    elif not report.converged:
        headline = f"The fit did not converge in {runs}."
    elif worst is None:
        headline = "The error of this surrogate is unknown."
    elif keyword == "regression":
        headline = f"The surrogate is a regression on {runs}."
    else:
        headline = f"The fit converged in {runs}."
    if worst is None:
        remarks.append(
            "With no error estimate, these figures describe the surrogate, not the model."
        )
    elif worst.relative_error >= 1:
        remarks.append(f"The error of {worst.name} exceeds its standard deviation.")
    elif worst.relative_error > 0:
        remarks.append(
            f"The {'largest ' * (len(outputs) > 1)}estimated error is "
            f"{percent(worst.relative_error)} of the standard deviation of {worst.name}"
            + (", apart from the model's noise." if worst.noise else ".")
        )
    if report.added:
        remarks.append(f"Of the runs, {report.added:,} came from elsewhere.")
    if report.failed:
        remarks.append(f"{failed_runs(report)}. The surrogate is a guess there, with no error bar.")
    if report.advice:
        remarks.append(f"Advice: {report.advice}.")
    accurate = worst is not None and worst.relative_error <= _ROUGH
    return Verdict(report.converged and accurate and not report.failed, headline, remarks)


def _output(part: Surrogate) -> Output:
    """The findings on a surrogate of one output."""
    (name,), shape = part.outputs, part.coefficients.shape[1:]
    moments, indices, noise = part.moments(n=_FEW_SAMPLES), part.sobol(), part.report.noise
    spread, varies = float(moments.std.value.max()), bool(indices.total.any())
    relative, error = aggregated(indices, slice(None))[1], float(np.max(part.report.errors))
    extent = quantiles = ""
    if shape:
        axis = f", {part.axes[name]}" if part.axes else ""
        extent = f"{' × '.join(f'{n:,}' for n in shape)} values{axis}"  # noqa: RUF001
    elif varies:
        quantiles = measured(*part.quantile([0.05, 0.95], n=_SAMPLES), spread, bar=False)
    return Output(
        part,
        name,
        extent,
        measured(*moments.mean, spread),
        measured(*moments.std, spread) if varies or relative else "0",
        quantiles,
        "unknown" if math.isnan(error) else f"{error:.2g}",
        f"{noise.max():.2g}" if noise.max() > max(_NOISY * error, _SLIGHT * spread) else "",
        relative,
        *(_influences(part, relative) if varies else ([], [])),
    )


def _influences(part: Surrogate, relative_error: float) -> tuple[list[Influence], list[str]]:
    """The inputs with the largest total Sobol indices, and what else to say of the indices."""
    indices, domain = part.sobol().aggregate(), part.grid.domain
    order = np.argsort(-indices.total.round(12), kind="stable")
    order = order[domain.low[order] < domain.high[order]]
    error, digits = indices.error, min(decimals(indices.error), 3)
    rows, remarks = [], []
    for m in order[:_MOST_INPUTS]:
        first, total = (f"{index[m]:.{digits}f}" for index in (indices.first, indices.total))
        if error[m] > 0.5 * 10.0**-digits:
            total += f" ± {math.ceil(error[m] * 10**digits) / 10**digits:.{digits}f}"
        rows.append(Influence(domain.names[m], first, total, float(indices.total[m])))
    if len(rest := order[_MOST_INPUTS:]):
        share = percent(float(indices.group(rest.tolist(), kind="total")))
        remarks.append(f"With {counted(len(rest), 'more input')}, in {share} of the variance.")
    if largest := interactions(indices)[:_MOST_INTERACTIONS]:
        listed = "; ".join(f"{' with '.join(names)}, {percent(share)}" for names, share in largest)
        remarks.append(f"Largest interactions: {listed}.")
    if part.coefficients.ndim > 1:
        remarks.append("The indices are over all its values, weighted by their variances.")
    if relative_error > _ROUGH:
        remarks.append(f"The error is {percent(relative_error)} of the spread, so these are rough.")
    return rows, remarks
