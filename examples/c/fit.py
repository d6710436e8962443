"""Fit the flight of a ball against drag, and write it as C: python fit.py flight.c"""

import sys

import numpy as np

import nestgrid as ng

GRAVITY, DRAG, STEPS = 9.81, 0.02, 200


def flight(x):
    """How far and how long the ball flies, by the midpoint rule."""
    speed, angle = x[:, 0], np.radians(x[:, 1])
    duration = 2 * speed * np.sin(angle) / GRAVITY

    def rates(state):
        velocity = state[2:]
        return np.r_[velocity, -DRAG * np.hypot(*velocity) * velocity - [[0], [GRAVITY]]]

    # Newton's method on the time at which the ball lands.
    for _ in range(6):
        state = np.array([0 * speed, 0 * speed, speed * np.cos(angle), speed * np.sin(angle)])
        for _ in range(STEPS):
            state += duration / STEPS * rates(state + duration / STEPS / 2 * rates(state))
        duration -= state[1] / state[3]
    return np.c_[state[0], duration]


if __name__ == "__main__":
    s = ng.fit(flight, {"speed": (10, 40), "angle": (15, 60)}, tol=1e-4)
    s.to_c(sys.argv[1], name="flight")
