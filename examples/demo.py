"""Use a generated kernel on its own, then in a surrogate of a three-input function."""

import numpy as np

import nestgrid as ng
from nestgrid.kernels import lagrange_p3 as kernel

print(f"Runge's function on the points {', '.join(kernel.POINTS)}")
print("level  nodes  largest error  error of the integral")
check = np.linspace(0, 1, 10_001)


def runge(x):
    return 1 / (1 + 25 * (2 * x - 1) ** 2)


for level in range(2, 9, 2):
    x, _ = kernel.nodes(level)
    b = kernel.to_coefficients(runge(x))
    error = np.abs(kernel.evaluate(b, check) - runge(check)).max()
    print(
        f"{level:5}  {len(x):5}  {error:13.1e}  {abs(kernel.integrate(b) - np.arctan(5) / 5):21.1e}"
    )


def ishigami(x):
    a, b, c = x.T
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


s = ng.fit(ishigami, dict.fromkeys("abc", (-np.pi, np.pi)), tol=1e-4, basis=ng.basis(P=3))
x = np.random.default_rng(0).uniform(-np.pi, np.pi, (100_000, 3))
print(f"\nIshigami's function with the same basis\n{s.report}")
print(f"true RMS error  {np.sqrt(np.mean((s(x) - ishigami(x)) ** 2)):.3g}\n\n{s.sobol()}")
