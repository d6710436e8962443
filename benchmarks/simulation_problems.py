"""Small simulations of the kind that engineers bring, and models with a kink or a jump.

nestgrid's constants may be chosen on LISTED. HELD_OUT was written before any result on it was
known, and only judges them. Each model takes the inputs of one run.
"""

import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import integrate, linalg, optimize, stats

BUDGETS = 30, 60, 120, 240, 480
FLOOR = 1e-4
"""An error counts as at least this."""


@dataclass(frozen=True)
class Simulation:
    """A model with its inputs. A `rough` one has a kink or a jump, and is cheap."""

    run: Callable
    domain: list
    rough: bool = False

    def model(self, x):
        return np.array([np.ravel(self.run(*row)) for row in x])

    def quantiles(self, u):
        return np.column_stack([law.ppf(p) for law, p in zip(self.domain, u.T, strict=True)])

    @cached_property
    def sample(self):
        """The random runs by which a surrogate is judged. A misplaced jump takes many to see."""
        shape = 20_000 if self.rough else 600, len(self.domain)
        x = self.quantiles(np.random.default_rng(1).random(shape))
        return x, self.model(x)

    @property
    def spread(self):
        return np.sqrt(self.sample[1].var(axis=0).mean())

    def error(self, surrogate):
        """The RMS error over the standard deviation, both pooled over the outputs."""
        x, y = self.sample
        return float(np.sqrt(np.mean((surrogate(x).reshape(y.shape) - y) ** 2)) / self.spread)


def uniform(low, high):
    return stats.uniform(low, high - low)


def lognormal(median, scatter):
    return stats.lognorm(scatter, scale=median)


def solve(rate, start, times, **options):
    options = {"method": "LSODA", "rtol": 1e-8, "atol": 1e-12} | options
    return integrate.solve_ivp(rate, (0, times[-1]), start, t_eval=times, **options).y


def epidemic(reproduction, latent, infectious, seed):
    """The infectious share of an SEIR population, on 40 days."""

    def rate(_, state):
        susceptible, exposed, ill = state
        infections = reproduction / infectious * susceptible * ill
        return -infections, infections - exposed / latent, exposed / latent - ill / infectious

    return solve(rate, [1 - seed, 0, seed], np.linspace(4, 160, 40))[2]


def rectifier(peak, source, capacitance, load, saturation):
    """The output of a half-wave rectifier in each of its first 60 ms, from ngspice."""
    lines = [
        "rectifier",
        f"V1 in 0 SIN(0 {peak:.12g} 50)",
        f"Rs in a {source:.12g}",
        "D1 a out DM",
        f"C1 out 0 {capacitance:.12g}",
        f"RL out 0 {load:.12g}",
        f".model DM D(IS={saturation:.12g} N=1.8)",
        ".options reltol=1e-5 interp",
        ".tran 1m 60m 0 20u",
        ".print tran v(out)",
        ".end\n",
    ]
    done = subprocess.run(["ngspice", "-b"], input="\n".join(lines), capture_output=True, text=True)
    rows = [line.split("\t") for line in done.stdout.splitlines()]
    return [float(row[2]) for row in rows if row[0].isdigit()][1:]


def frame(*storeys):
    """The lowest frequency of a shear frame, from six stiffnesses and six masses."""
    drifts = np.eye(6) - np.eye(6, k=-1)
    stiffness = drifts.T @ np.diag(storeys[:6]) @ drifts
    return linalg.eigvalsh(stiffness, np.diag(storeys[6:]))[0] ** 0.5


def seepage(*amplitudes):
    """The head halfway along a column whose log permeability is a cosine series."""
    depth, order = np.linspace(0.0025, 0.9975, 200), np.arange(1, len(amplitudes) + 1)
    resistance = np.exp(-np.cos(np.pi * depth[:, None] * order) @ (amplitudes / order) / 2)
    flux = np.average(depth, weights=resistance) - depth
    return flux[:100] @ resistance[:100] / 200


def throw(speed, angle, drag, mass, wind, height):
    """How far a ball flies against quadratic drag."""

    def rate(_, state):
        air = np.array([state[2] - wind, state[3]])
        return *state[2:], *(-drag / mass * np.hypot(*air) * air - [0, 9.81])

    def lands(_, state):
        return state[1]

    lands.terminal = True
    start = 0, height, speed * np.cos(angle), speed * np.sin(angle)
    return integrate.solve_ivp(rate, (0, 60), start, events=lands, rtol=1e-9, atol=1e-9).y[0, -1]


def predators(growth, predation, death, gain, prey):
    """The prey of a Lotka-Volterra system, at 25 times."""

    def rate(_, y):
        return y[0] * (growth - predation * y[1]), y[1] * (gain * y[0] - death)

    return solve(rate, [prey, 1], np.linspace(0.4, 10, 25))[0]


def truss(*members):
    """The midspan sag of a Warren truss, by virtual work: two moduli, two areas and six loads."""
    chord, web, chord_area, web_area, *loads = members
    panels = np.arange(6) * 4 + 2.0
    left = loads @ (24 - panels) / 24
    x = np.arange(1, 12) * 2.0
    moment = left * x - np.maximum(x[:, None] - panels, 0) @ loads
    shear = np.diff(np.r_[0, moment, 0]) / 2
    chords = (moment / 2) @ (np.minimum(x, 24 - x) / 4) * 4 / (chord * chord_area)
    return chords + shear @ np.repeat([1.0, -1], 6) * 8**0.5 / (web * web_area)


def ignition(energy, heat, cooling, start, fuel):
    """The time at which a reacting mixture has burnt half its fuel."""

    def rate(_, y):
        burning = y[0] * np.exp(energy * (1 - 1 / y[1]))
        return -burning, heat * burning - cooling * (y[1] - start)

    def half(_, y):
        return y[0] - fuel / 2

    half.terminal = True
    options = {"method": "LSODA", "rtol": 1e-6, "atol": 1e-9, "events": half}
    return integrate.solve_ivp(rate, (0, 1e3), [fuel, start], **options).t[-1]


def dose(absorption, clearance, volume, exchange, tissue, saturation):
    """A drug's concentration after a tablet, with saturable elimination, at 24 hours."""

    def rate(_, y):
        flow = exchange * (y[1] / volume - y[2] / tissue)
        removed = clearance * y[1] / volume / (1 + y[1] / volume / saturation)
        return -absorption * y[0], absorption * y[0] - flow - removed, flow

    return solve(rate, [100, 0, 0], np.arange(1.0, 25))[1] / volume


def duffing(damping, stiffness, cubic, force, frequency):
    """The displacement of a forced, hardening spring, at 30 times."""

    def rate(t, y):
        restoring = damping * y[1] + stiffness * y[0] + cubic * y[0] ** 3
        return y[1], force * np.cos(frequency * t) - restoring

    return solve(rate, [0, 0], np.linspace(0.4, 12, 30))[0]


def fin(conductivity, convection, emissivity, thickness, length, base, ambient):
    """The heat that a radiating fin sheds, by Newton's method on 40 cells."""
    n, step = 40, length / 40
    laplace = np.eye(n, k=1) + np.eye(n, k=-1) - np.diag(np.r_[3, np.full(n - 2, 2), 1])
    laplace, t = laplace * conductivity * thickness / (2 * step**2), np.full(n, base)
    for _ in range(12):
        loss = convection * (t - ambient) + 5.67e-8 * emissivity * (t**4 - ambient**4)
        slope = convection + 4 * 5.67e-8 * emissivity * t**3
        t = t - np.linalg.solve(laplace - np.diag(slope), laplace @ (t - base) - loss)
    return 2 * step * loss.sum()


def ladder(*parts):
    """The gain in decibels of a fifth-order LC filter, at 20 frequencies."""
    s = 1j * np.geomspace(0.3, 3, 20)
    voltage, current = np.ones(20, complex), np.full(20, 1 / parts[6], complex)
    for k, part in enumerate(parts[:5]):
        if k % 2:
            voltage = voltage + s * part * current
        else:
            current = current + s * part * voltage
    return -20 * np.log10(np.abs(voltage + parts[5] * current))


def pipes(head, viscosity, *sizes):
    """The flow through four pipes in series, with Haaland's friction factor."""
    bore, roughness = np.array(sizes[:4]), np.array(sizes[4:])

    def excess(flow):
        speed = 4 * flow / (np.pi * bore**2)
        inverse = -1.8 * np.log10((roughness / bore / 3.7) ** 1.11 + 6.9 * viscosity / speed / bore)
        return (100 / bore * (speed / inverse) ** 2).sum() / 19.62 - head

    return optimize.brentq(excess, 1e-4, 10, xtol=1e-14)


def column(*segments):
    """The buckling load of a pinned column of 16 segments with scattered stiffness."""
    bending = 2 * np.eye(16) - np.eye(16, k=1) - np.eye(16, k=-1)
    return linalg.eigvalsh(bending, np.diag(1 / np.array(segments)))[0] * 17**2


LISTED = {
    "epidemic": Simulation(
        epidemic,
        [uniform(1.5, 3.5), lognormal(5, 0.2), uniform(4, 9), stats.loguniform(1e-5, 1e-3)],
    ),
    "rectifier": Simulation(
        rectifier,
        [
            *(stats.norm(12, 0.6), uniform(2, 8), lognormal(470e-6, 0.15), uniform(50, 200)),
            stats.loguniform(1e-9, 1e-7),
        ],
    ),
    "frame": Simulation(
        frame, [lognormal(k, 0.15) for k in range(9, 3, -1)] + [stats.norm(1, 0.08)] * 6
    ),
    "seepage": Simulation(seepage, [stats.norm()] * 12),
    "throw": Simulation(
        throw,
        [
            *(stats.norm(80, 4), uniform(0.5, 0.9), lognormal(2e-3, 0.2), stats.norm(1, 0.05)),
            *(stats.norm(0, 3), uniform(1, 10)),
        ],
    ),
    "predators": Simulation(
        predators, [lognormal(median, 0.1) for median in (1, 0.8, 1.2, 0.6)] + [uniform(2.5, 4)]
    ),
    "truss": Simulation(
        truss,
        [lognormal(median, 0.1) for median in (2.1e11, 2.1e11, 2e-3, 1e-3)]
        + [stats.gumbel_r(46_600, 5850)] * 6,
    ),
    "kink": Simulation(
        lambda a, b, c: np.exp(a) * abs(b - 0.3) + c**2,
        [stats.norm(0, 0.3), uniform(0, 1), stats.beta(2, 3)],
        rough=True,
    ),
    "jump": Simulation(
        lambda a, b, c: np.sin(a + b) + (1 + a) * (c > 0.43), [uniform(0, 1)] * 3, rough=True
    ),
    "yield": Simulation(
        lambda load, area, e: (load + 4 * max(load - 1.1, 0)) / (area * e),
        [stats.norm(1, 0.15), lognormal(1, 0.05), lognormal(1, 0.1)],
        rough=True,
    ),
    "weakest": Simulation(lambda a, b, c: min(a, 1.1 * b) * c, [lognormal(1, 0.2)] * 3, rough=True),
}

HELD_OUT = {
    "ignition": Simulation(
        ignition,
        [
            *(stats.norm(12, 0.6), uniform(0.3, 0.6), lognormal(0.3, 0.3)),
            *(stats.norm(0.95, 0.02), uniform(0.8, 1.2)),
        ],
    ),
    "dose": Simulation(dose, [lognormal(median, 0.3) for median in (1, 5, 20, 4, 40, 3)]),
    "duffing": Simulation(
        duffing,
        [
            *(lognormal(0.2, 0.2), stats.norm(1, 0.05), uniform(0.3, 0.7)),
            *(stats.norm(0.8, 0.08), uniform(1.1, 1.4)),
        ],
    ),
    "fin": Simulation(
        fin,
        [
            *(stats.norm(50, 4), lognormal(20, 0.3), uniform(0.3, 0.9), stats.norm(2e-3, 1e-4)),
            *(uniform(0.04, 0.1), stats.norm(700, 40), stats.norm(295, 8)),
        ],
    ),
    "ladder": Simulation(
        ladder, [stats.norm(part, 0.05 * part) for part in (1.71, 1.23, 2.54, 1.23, 1.71, 1, 1)]
    ),
    "pipes": Simulation(
        pipes,
        [uniform(5, 30), lognormal(1e-6, 0.2)]
        + [stats.norm(bore, 0.04 * bore) for bore in (0.3, 0.25, 0.2, 0.2)]
        + [lognormal(2e-4, 0.7)] * 4,
    ),
    "column": Simulation(column, [lognormal(1, 0.2)] * 16),
    "contact": Simulation(
        lambda gap, k, force, tilt: force / k + 3 * max(0.62 - gap, 0) * np.cos(tilt),
        [uniform(0, 1), lognormal(1, 0.2), stats.norm(1, 0.1), uniform(-1, 1)],
        rough=True,
    ),
    "switch": Simulation(
        lambda a, b, c, e: np.exp(0.3 * a) * b + (c > 0.7) * (0.5 + e**2),
        [stats.norm(), uniform(1, 2), stats.norm(), uniform(0, 1)],
        rough=True,
    ),
    "two kinks": Simulation(
        lambda a, b, c: abs(a - 0.71) * (1 + c) + np.exp(-2 * abs(b - 0.22)),
        [uniform(0, 1)] * 3,
        rough=True,
    ),
    "front": Simulation(lambda a, b, c: a * c + (a + b > 1.2), [uniform(0, 1)] * 3, rough=True),
}
