"""The other libraries, through their public interfaces and on the unit cube."""

import numpy as np
import spinterp
import Tasmanian


def on_unit_cube(grid):
    grid.setDomainTransform(np.tile([0.0, 1.0], (grid.getNumDimensions(), 1)))
    return grid


def local_grid(d, depth, order, rule, outputs=1):
    return on_unit_cube(Tasmanian.makeLocalPolynomialGrid(d, outputs, depth, order, rule))


def sequence_grid(d, degree):
    return on_unit_cube(Tasmanian.makeSequenceGrid(d, 1, degree, "level", "leja"))


def load(grid, model):
    """Run the model at the points that a Tasmanian grid still needs."""
    x = grid.getNeededPoints()
    grid.loadNeededValues(model(x).reshape(len(x), -1))
    return grid


def scalar(grid):
    """A Tasmanian grid of one output as a function of points."""
    return lambda x: grid.evaluateBatch(x)[:, 0]


def fit_local(problem, tolerance, limit, order, rule, criterion):
    """Refine a local grid until no surplus exceeds the tolerance. None if it outgrows the limit."""
    grid = local_grid(problem.d, 2, order, rule)
    # The classic criterion leaves out parents, and can then refine one spot for ever.
    for _ in range(25):
        if not grid.getNumNeeded():
            break
        if grid.getNumLoaded() + grid.getNumNeeded() > limit:
            return None
        load(grid, problem.model).setSurplusRefinement(tolerance, 0, criterion)
    return grid


def grow_global(problem, limit):
    """A global rleja grid after each step of Tasmanian's anisotropic refinement."""
    grid = on_unit_cube(Tasmanian.makeSequenceGrid(problem.d, 1, 2, "iptotal", "rleja"))
    while grid.getNumLoaded() + grid.getNumNeeded() <= limit:
        yield Tasmanian.copyGrid(load(grid, problem.model))
        grid.setAnisotropicRefinement("iptotal", max(10, grid.getNumLoaded() // 5), 0)


def spinterp_linear(d, depth, model):
    """spinterp's piecewise linear interpolant as a function of points."""
    levels = [spinterp.spgetseq(n, d, spinterp.spnlevels(n, d)) for n in range(depth + 1)]
    levels = np.asfortranarray(np.vstack(levels))
    points = spinterp.spgrid_cc(levels, spinterp.spdim_cc(levels))
    # Tasmanian's linear grid has the same surpluses, and finds them far sooner.
    twin = load(local_grid(d, depth, 1, "localp"), model)
    surpluses = np.empty(len(points))
    order = np.lexsort(twin.getPoints().T)
    surpluses[np.lexsort(points.T)] = twin.getHierarchicalCoefficients()[order, 0]
    return lambda x: spinterp.spinterp_cc(surpluses, x, levels)
