"""Learn the posterior from runs as they come, and check its errors on runs that it has not seen.

Each round first predicts its new runs. If those held-out errors of the last two rounds are r > 1
times the predictive standard deviation, error estimates are multiplied by r, up to the held-out RMS
error. Then the candidate priors of candidates.py are refitted and mixed. While the rows are few,
they leave a prior's normal hyperparameters open, so the mixture holds samples of those.
"""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.bases import Floats
from .candidates import Candidate, Form, Key, fitted, forms, mixture
from .functions import Inputs
from .levels import between_levels
from .posterior import Columns, Part, Posterior
from .prior import JITTER, Kind, Prior
from .terms import MOST_ROWS

GROWTH = 4 / 3
"""Of the runs from one round to the next. Smaller rounds chose no better."""
_SEARCH_GROWTH = 1.6
"""Growth of the runs before kinks, and candidates that have lost, are tried again."""
_CHEAP = 128
"""Up to so many rows, each round searches for kinks, losers are retried, and samples are taken."""


class Learner:
    """The posterior of the runs so far."""

    posterior: Posterior

    def __init__(self, inputs: Inputs, uneven: bool = True) -> None:
        """`uneven` lets the noise vary readily, in outputs that are not clipped."""
        self._uneven = uneven
        self.inputs, self.rows, self._checksum = inputs, 0, 0
        self._groups: Sequence[Columns] = ()
        self._candidates: dict[Key, Candidate] = {}
        self._contenders: set[Key] = set()
        """Those that led or had weight in the last round, or would have but for the handicap."""
        self._held_out = np.zeros((0, 4, 1))
        """[round, 4, output]: the root sums of squares over new runs of their errors, of the
        errors that were claimed for them, of the ratios of these, and of 1."""

    @property
    def pointwise(self) -> Floats:
        """Each output's RMS held-out error in predictive standard deviations, and at least 1."""
        *_, ratios, count = np.hypot.reduce(self._held_out, axis=0, initial=0)
        least = np.ones_like(self.posterior.constants)
        return np.asarray(np.maximum(ratios / np.maximum(count, 1), least))

    @property
    def held_out_error(self) -> Floats:
        """Each output's RMS error at new runs."""
        errors, *_, count = np.hypot.reduce(self._held_out, axis=0, initial=0)
        return np.asarray(errors / np.maximum(count, 1) + 0 * self.posterior.constants)

    def calibration(self, claim: Floats) -> Floats:
        """The factor on claimed RMS errors. It takes them no higher than the errors at new runs."""
        errors, claims, *_ = np.hypot.reduce(self._held_out, axis=0, initial=0)
        ratio = np.maximum(errors / np.where(claims > 0, claims, np.inf), self.pointwise)
        most = self.held_out_error / np.where(claim > 0, claim, 1)
        return np.asarray(np.maximum(np.minimum(ratio, most), 1))

    def learn(
        self,
        x: Floats,
        y: Floats,
        noise: Floats | None,
        groups: Sequence[Columns],
        radial: bool = False,
    ) -> None:
        """Take all runs so far, the new ones last. Many new ones are taken in stages.

        Each of `groups` lists outputs that share a prior. `noise` may give their deviations.
        With `radial`, that prior competes too.
        """
        self._groups, self._data, self._radial = groups, (x, y, noise), radial
        if self.rows and not hasattr(self, "posterior"):
            self.posterior = self._conditioned()
        if (len(x), checksum := zlib.crc32(y.tobytes())) == (self.rows, self._checksum):
            return
        stages, stage = [len(x)], int(min(len(x) / GROWTH, MOST_ROWS))
        fewest = max(min(len(x), _CHEAP) // 4, 3 if len(x) > len(self.inputs.varying) + 2 else 2)
        while stage > max(GROWTH * self.rows, fewest):
            stages, stage = [stage, *stages], stage // 2
        for n in stages:
            if 1 < self.rows < n:
                self._check(x[self.rows : n][:MOST_ROWS], y[self.rows : n][:MOST_ROWS])
            # Beyond MOST_ROWS, new rows would only replace those that the priors were fitted to.
            enough, self.rows = self.rows >= MOST_ROWS and n != stages[0], n
            self._refit(enough)
            self.posterior = self._conditioned(sampled=n == len(x))
        self._checksum = checksum

    def without_logarithms(self) -> Posterior:
        """The posterior that fits every output as it is."""
        return self._conditioned(logarithms=False)

    def between_levels(self) -> Floats:
        """Each output's RMS error from the gaps between the levels of coarse inputs."""
        return between_levels(self.posterior, self._data[1][: self.rows])

    def offsets(self, marked: NDArray[np.bool_]) -> Floats:
        """The t statistic of a difference between the marked rows and the others.

        The difference is a constant, in proportion to an output, or linear or quadratic in an
        input. Each output gets the largest statistic of its group.
        """
        (x, _, every), found = self._forms(), np.zeros(len(self.posterior.constants))
        for form in every if 0 < marked.sum() < len(marked) else ():
            if form.key in self._candidates and form.key[1:] == (False, Kind.CAUTIOUS):
                evidence = form.evidence(self.inputs, x, found < 0)
                prior = self._candidates[form.key].prior
                shapes = np.c_[evidence.y, evidence.rows.trends]
                features = marked[-len(shapes) :, None] * shapes
                shares = evidence.scores(prior, features).max() / len(features)
                found[form.columns] = max(len(features) - 2, 0) * shares / (1 - shares + JITTER)
        return np.sqrt(found)

    def record(self) -> dict[str, Any]:
        """What was learned, as plain data. With the same runs, `recall` gives the same bits."""
        candidates = [
            [*key, p.levels, p.z.tolist(), p.kinks, p.uneven, couplings.tolist(), *counts]
            for key, (p, couplings, *counts) in self._candidates.items()
        ]
        return {
            "rows": self.rows,
            "checksum": self._checksum,
            "priors": candidates,
            "held out": self._held_out.tolist(),
        }

    def recall(self, record: Mapping[str, Any]) -> None:
        """Undo `record`. One without "priors" has older ones, so its runs are learned afresh."""
        if "priors" not in record:
            return
        self.rows, self._checksum = record["rows"], record["checksum"]
        self._held_out = np.array(record["held out"] or self._held_out)
        for group, logarithm, kind, levels, z, kinks, uneven, couplings, *rows in record["priors"]:
            fields = tuple(levels), np.array(z), tuple(map(tuple, kinks)), uneven
            prior = Prior(self.inputs, Kind(kind), *fields)
            self._candidates[group, logarithm, prior.kind] = Candidate(
                prior, np.array(couplings), *rows
            )

    def _check(self, x: Floats, y: Floats) -> None:
        """Record the errors at new runs, before they are learned."""
        mean, uncertainty, noise = self.posterior.predict(x)
        claimed = np.hypot(uncertainty, noise)
        # A run in the gap of a jump is placed there to find its side, so its error says nothing.
        fair = np.ones(len(x), bool)
        for gap in self.posterior.gaps():
            fair &= (x[:, gap.input] <= gap.low) | (x[:, gap.input] >= gap.high)
        ratios = (y - mean) / np.where(claimed > 0, claimed, np.inf)
        parts = np.array([y - mean, claimed, ratios, np.ones_like(y)])
        sums = np.hypot.reduce(parts[:, fair], axis=1, initial=0)
        self._held_out = np.array([*self._held_out[-1:], sums])

    def _forms(self) -> tuple[Floats, Floats, list[Form]]:
        """The points and values learned so far, and each group raw and in logarithms."""
        x, y, noise = self._data
        x, y, noise = x[: self.rows], y[: self.rows], noise if noise is None else noise[: self.rows]
        return x, y, list(forms(y, noise, self._groups, self._radial))

    def _refit(self, only_if_needed: bool) -> None:
        """Fit the contenders again, and any others that are due, or that an output needs."""
        (x, y, every), n = self._forms(), self.rows
        noisy, covered = np.zeros((2, y.shape[1]), bool)
        for part in self.posterior.leading() if self._candidates else ():
            noisy[part.columns] = part.solution.mostly_noise
        for form in every:
            covered[form.columns] |= form.key in self._contenders
        if only_if_needed and all(covered[form.columns].all() for form in every):
            return
        levels = self.inputs.levels(x)
        for form in every:
            last = self._candidates.get(form.key)
            thorough = not last or n >= _SEARCH_GROWTH * last.searched
            # One run beside a misplaced kink can take a candidate from last place to first.
            retried = not last or (n <= _CHEAP and (thorough or last.prior.kinks))
            if retried or form.key in self._contenders or not covered[form.columns].all():
                evidence = form.evidence(self.inputs, x, noisy)
                initial = Prior.initial(self.inputs, form.kind, levels)
                initial = initial.changed(uneven=self._uneven and not form.clipped)
                found = fitted(evidence, initial, last, thorough or n <= _CHEAP)
                searched = last.searched if last and not thorough else n
                self._candidates[form.key] = Candidate(*found, n, searched)

    def _conditioned(self, logarithms: bool = True, sampled: bool = True) -> Posterior:
        """The mixture of the candidates that were fitted last, or of all without logarithms."""
        x, y, every = self._forms()
        latest = max((candidate.fitted for candidate in self._candidates.values()), default=0)
        every = [
            form
            for form in every
            if (last := self._candidates.get(form.key))
            and (last.fitted == latest if logarithms else not form.logarithm)
        ]
        if not every:
            return Posterior(self.inputs, x, y[0], ())
        keys, logs = [form.key for form in every], np.full((len(every), y.shape[1]), -np.inf)
        solved = [form.solved(*self._candidates[form.key][:2], x, y.shape[1]) for form in every]
        for row, form, part in zip(logs, every, solved, strict=True):
            row[form.columns] = form.log_weights(part, x)
        kinds, ratio = [form.kind for form in every], len(self.inputs.varying) / len(x)
        weights, leaders, contend = mixture(logs, kinds, ratio)
        self._contenders = set(compress(keys, contend)) if logarithms else self._contenders

        parts: list[Part] = []
        for k, (form, part) in enumerate(zip(every, solved, strict=True)):
            leads, heaviest = leaders[k, form.columns], weights[:, form.columns].argmax(axis=0) == k
            samples = self._samples(form, part) if sampled and heaviest.any() else []
            shares = weights[k, form.columns] / (1 + len(samples))
            for member in [part, *samples] if (leads | (shares > 0)).any() else ():
                member = member._replace(weights=shares, leads=leads & (member is part))
                parts.append(member.take(leads | (shares > 0)))
        return Posterior(self.inputs, x, np.where(weights.any(axis=0), 0, y[0]), tuple(parts))

    def _samples(self, form: Form, part: Part) -> list[Part]:
        """Two samples of a cautious or radial prior that few rows of one output leave open.

        They are randomised MAP estimates, with antithetic shifts of the hyperprior's mean.
        """
        mode, x, outputs = part.solution.prior, self._data[0][: self.rows], self._data[1].shape[1]
        if mode.bold or len(x) > _CHEAP or len(form.columns) > 1:
            return []
        evidence = form.evidence(self.inputs, x, np.zeros(outputs, bool))
        shift = np.random.default_rng(0).standard_normal(len(mode.z))
        priors = (evidence.sample(mode, side) for side in (shift, -shift))
        return [form.solved(prior, np.zeros(0), x, outputs) for prior in priors]
