"""Forecast the norm of each element one step beyond the grid, before paying for it.

Smooth functions are locally close to products, so a step in one direction changes an element's
norm by about the factor that it changed the norms of the element's parents in the other
directions. The forecast takes a weighted geometric mean of those factors and of a prior. All norms
here are logarithms. The constants were chosen on a broad set of models; none is delicate.
"""

cimport cython
from libc.math cimport exp, expf, log, logf, sqrt
from libc.stdint cimport int32_t, int64_t

from nestgrid._grids.tree cimport ABSENT, AFTER, BEFORE, MAX_ACTIVE, Element, Shape, Tree, level_of

import numpy as np

cdef enum:
    OPEN, CAPPED, PRESENT

cdef enum:
    LEVELS = 60
    KINDS = 2 * MAX_ACTIVE + 2
    BINS = 16 * 200  # of priority, 16 to a factor of e

cdef union Child:
    float guess  # while it is open or capped
    int32_t element  # once it is present

cdef float NOTHING = -200
cdef float FIRST_STEP = log(0.15)  # the prior factor from level 0 to level 1
cdef float DAMPING = log(0.7)  # deeper, the prior repeats the last factor times this, at most this
# The least that a parent's factor counts as, relative to the prior, so that one cannot veto a child.
cdef float LEAST_DEEPER = log(1e-4), LEAST_NEW_DIRECTION = log(1e-8)
cdef float PRIOR_WEIGHT = 0.07
cdef float FORECAST_WEIGHT = 0.3  # of a parent whose own child is only forecast
cdef float SMALL_PARENT = 0.1  # a parent this small beside the element gets half its weight
cdef float SURPRISE = 10  # an element this far above its forecast shows that no product is near
cdef float HIDDEN = 300  # and one this far above its parent was invisible from there

cdef float EMPTY = 3  # a level this far below a deeper one is empty
# Along a chain. The factors from degree 1 to 2, at most from 2 to 3, and at least from 1 to 3:
cdef float SECOND_DEGREE = -1.6, THIRD_DEGREE = -0.5, ODD_DEGREE = -6.5
cdef float SLOWEST = -0.1  # of any later degree, so that a diverging chain does not take every run
cdef float MOST_GROWTH = 1  # of a parent's factor: a polynomial's terms may rise before they fall
cdef float LEAST_OWN = -4, LEAST_OWN_FIRST = -5  # of the chain's own forecast, against the parents'


cdef inline int kind_of(int depth, bint coarse) noexcept:
    """Elements are of one kind if they have as many active directions, all at level 0 or not."""
    return 2 * depth + coarse


@cython.final
cdef class Forecast:
    """The forecasts for a tree whose elements have these norms.

    A step is a column: the direction, or d plus the slot for the right child in an active direction.
    Nothing lies beyond the cap of a `complete` direction. `suspects` are further children, as
    (element, direction, side, norm, runs).
    """

    cdef Tree tree
    cdef int d
    cdef const int32_t[::1] caps
    cdef const unsigned char[::1] complete
    cdef float[::1] fastest  # the factor per level of wavelets on a smooth function
    cdef float[::1] size, expected, doubt, importance
    cdef float[:, ::1] children
    cdef unsigned char[:, ::1] state
    cdef unsigned char[::1] coarse  # whether all of an element's levels are 0
    cdef unsigned char[:, ::1] empty  # [direction, level]: whether a deeper level is far larger
    cdef unsigned char[::1] hollow  # whether an element has such a level
    cdef int32_t[::1] slot_of
    cdef double[2][KINDS] squares
    cdef float[KINDS] correction
    cdef list neighbours
    cdef readonly double open, capped  # the root sum of squares within the level caps, and beyond

    def __cinit__(self, Tree tree, const double[::1] norms, const int32_t[::1] caps,
                  const unsigned char[::1] complete, list suspects):
        cdef int64_t e
        cdef int deepest = 0
        if len(norms) != tree.count or not np.isfinite(norms).all():
            raise ValueError("each element needs a finite norm")
        self.tree, self.d, self.caps, self.complete = tree, len(caps), caps, complete
        self.fastest = (-log(2) * (np.asarray(tree.held)[:, 0] + 1.5)).astype(np.float32)
        self.size = np.maximum(np.log(np.maximum(norms, 1e-300)), NOTHING).astype(np.float32)
        self.expected = np.full(tree.count, NOTHING, np.float32)
        self.doubt = np.zeros(tree.count, np.float32)
        self.coarse = np.ones(tree.count, np.uint8)
        self.slot_of = np.full(self.d, -1, np.int32)
        for e in range(tree.count):
            deepest = max(deepest, tree.elements[e].depth)
        self.children = np.full((tree.count, self.d + deepest), NOTHING, np.float32)
        self.state = np.zeros((tree.count, self.d + deepest), np.uint8)
        self.bridge()
        self.observe(norms)
        for e in range(1, tree.count):
            self.extrapolate(e)
        self.calibrate()
        self.neighbours = list(suspects)
        self.open += sum(suspect[3] ** 2 for suspect in self.neighbours)
        self.spread(norms)
        self.open, self.capped = sqrt(self.open), sqrt(self.capped)

    cdef inline Child* child(self, int64_t e, int column) noexcept:
        return <Child*>&self.children[e, column]

    cdef bridge(self):
        """Find the levels that are empty throughout a direction, though a deeper one is not.

        sin(2 pi x) has such levels. Their elements stand for what lies behind them, so that the
        forecast can cross.
        """
        cdef Tree tree = self.tree
        cdef Element* part
        cdef int64_t e
        cdef int32_t parent
        cdef int slot, level
        cdef float[:, ::1] largest = np.full((self.d, LEVELS + 1), NOTHING, np.float32)
        for e in range(1, tree.count):
            part = tree.elements + e
            while part.depth:
                level = level_of(part.node)
                largest[part.direction, level] = max(largest[part.direction, level], self.size[e])
                part = tree.elements + part.prefix
        deeper = np.maximum.accumulate(largest.base[:, ::-1], axis=1)[:, ::-1]
        self.empty = (deeper > largest.base + EMPTY).view(np.uint8)
        self.hollow = np.zeros(tree.count, np.uint8)
        for e in range(tree.count - 1 if self.empty.base.any() else 0, 0, -1):
            part = tree.elements + e
            for slot in range(part.depth - 1, -1, -1):
                level, parent = level_of(part.node), tree.parents[tree.elements[e].first + slot]
                self.hollow[e] |= self.empty[part.direction, level]
                if level and self.empty[part.direction, level - 1]:
                    self.size[parent] = max(self.size[parent], self.size[e])
                part = tree.elements + part.prefix

    cdef observe(self, const double[::1] norms):
        """Enter the children that are present, and learn how strongly directions interact."""
        cdef Tree tree = self.tree
        cdef Element* part
        cdef int32_t* parents
        cdef int64_t e
        cdef int slot, column
        cdef double total = 0, pairs = 1e-200, products = 0, scale
        cdef double[::1] energy = np.zeros(self.d)
        for e in range(1, tree.count):
            part, parents = tree.elements + e, tree.parents + tree.elements[e].first
            total += norms[e] ** 2
            self.coarse[e] = self.coarse[part.prefix] and part.node == 0
            if part.depth == 2 and self.coarse[e]:
                pairs += exp(2 * self.size[e])
                if self.size[e] > NOTHING or not self.hollow[e]:
                    products += exp(2 * (self.size[parents[0]] + self.size[parents[1]]))
            for slot in range(part.depth - 1, -1, -1):
                column = self.d + slot if part.node > 1 and part.node & 1 else part.direction
                self.child(parents[slot], column).element, self.state[parents[slot], column] = e, PRESENT
                energy[part.direction] += norms[e] ** 2
                part = tree.elements + part.prefix
        # The root's value says nothing, since adding a constant changes it. The size that explains
        # the pairs seen so far stands in for it.
        total = sqrt(total) + 1e-80
        scale = max(0.3 * total, sqrt(products / pairs)) if products > 1e-150 else total
        self.size[0] = log(scale)
        self.importance = np.log(0.5 * np.clip(np.sqrt(energy) / scale, 1e-30, 1)).astype(np.float32)
        for column in range(self.d):
            if self.state[0, column] == OPEN and self.caps[column] >= 0:
                self.child(0, column).guess = log(total)
                self.open += total * total / self.d

    cdef void extrapolate(self, int64_t e) noexcept:
        """Forecast the children of an element whose parents are done."""
        cdef Element* elements = self.tree.elements
        cdef Element* part = elements + e
        cdef int32_t* parents = self.tree.parents + part.first
        cdef int depth = part.depth, slot, level, direction, side, k, column, source, kind
        cdef int[MAX_ACTIVE] levels
        cdef float[MAX_ACTIVE] trust
        cdef float size = self.size[e], prior, least, total, weights, weight, factor, guess, doubt = 0
        cdef float own = 0
        cdef Child* child
        cdef bint chain, hollow
        for slot in range(depth - 1, -1, -1):
            self.slot_of[part.direction], levels[slot] = slot, level_of(part.node)
            trust[slot] = 1 / (1 + SMALL_PARENT * expf(min(size - self.size[parents[slot]], 50)))
            doubt = max(doubt, self.doubt[parents[slot]] / 2)
            part = elements + part.prefix
        # Along a curved kink or front, parents say little. There the prior is a floor.
        if depth > 1 and size > NOTHING:
            doubt = max(doubt, 1 - SURPRISE * expf(min(self.expected[e] - size, 0)))
        self.doubt[e] = doubt
        doubt = log(doubt) + DAMPING if doubt > 0 else NOTHING

        for direction in range(self.d):
            slot, self.slot_of[direction] = self.slot_of[direction], -1
            level = levels[slot] if slot >= 0 else -1
            chain = self.tree.shapes[direction].chain and level >= 0
            hollow = level >= 0 and self.empty[direction, level]
            size = max(self.size[e], self.expected[e]) if hollow else self.size[e]
            if size == NOTHING and not (chain and level) or level >= self.caps[direction] and self.complete[direction]:
                continue
            if chain:
                own = max(self.along_chain(e, slot, level), size if hollow else NOTHING)
                prior = min(own - size, 0)
            elif level > 0:
                prior = min(max(size - self.size[parents[slot]] + DAMPING, self.fastest[direction]), DAMPING)
            else:
                prior = FIRST_STEP if level == 0 else self.importance[direction]
            least = prior + (LEAST_DEEPER if level >= 0 else LEAST_NEW_DIRECTION)
            kind = kind_of(depth + (level < 0), self.coarse[e] and level < 0)
            for side in range(2 if level > 0 and not chain else 1):
                total, weights = PRIOR_WEIGHT * prior, PRIOR_WEIGHT
                for k in range(depth):
                    if k != slot:
                        source = self.d + slot - (k < slot and levels[k] == 0) if side else direction
                        child = self.child(parents[k], source)
                        if self.state[parents[k], source] == PRESENT:
                            weight, factor = trust[k], self.size[child.element]
                        else:
                            weight, factor = trust[k] * FORECAST_WEIGHT, child.guess
                        total += weight * min(max(factor - self.size[parents[k]], least), MOST_GROWTH if chain else 0)
                        weights += weight
                column, guess = self.d + slot if side else direction, size + total / weights
                if chain:
                    guess = own if depth == 1 else max(guess, own + (LEAST_OWN if level else LEAST_OWN_FIRST))
                child = self.child(e, column)
                if self.state[e, column] == PRESENT:
                    self.expected[child.element] = max(self.expected[child.element], guess)
                    continue
                if level >= 0:
                    guess = max(guess, size + prior + doubt)
                if depth == 1 and level > 0 and not chain:
                    guess = max(guess, self.along_axis(e))
                if guess < NOTHING + 20:
                    continue
                child.guess = guess
                if level >= self.caps[direction]:
                    self.state[e, column] = CAPPED
                # Each of a child's parents forecasts it. Doubt also means children that none does.
                self.squares[self.state[e, column]][kind] += exp(2 * guess) * (1 + 8 * self.doubt[e]) / (depth + (level < 0))

    cdef float along_chain(self, int64_t e, int slot, int level) noexcept:
        """The next size along a chain, from its last four.

        The decay is taken over two steps, because every other surplus of an odd or an even
        function is 0.
        """
        cdef float[4] sizes
        cdef float rate
        cdef int k
        for k in range(4):
            sizes[k] = self.size[e] if k <= level else NOTHING
            if k < level:
                e = self.tree.parents[self.tree.elements[e].first + slot]
        if level == 0:
            return sizes[0] + SECOND_DEGREE
        if level == 1:
            return max(sizes[0] + min(sizes[0] - sizes[1], THIRD_DEGREE), sizes[1] + ODD_DEGREE)
        rate = min((max(sizes[0], sizes[1]) - max(sizes[2], sizes[3])) / (2 if level > 2 else 1.5), SLOWEST)
        return max(sizes[0] + rate, sizes[1] + 2 * rate)

    cdef float along_axis(self, int64_t e) noexcept:
        """The least forecast below an element on an axis, whose surplus may be small by accident.

        Much hangs on it. At a kink or a jump, the ancestors decay slowly and unevenly, so their
        mean rate is applied to the larger of two siblings.
        """
        cdef Tree tree = self.tree
        cdef Element* own = tree.elements + e
        cdef int32_t above = tree.parents[own.first], parent = above, sibling = ABSENT
        cdef float fastest = self.fastest[own.direction], rate = fastest
        cdef int steps = 0
        if own.node > 1:
            sibling = tree.neighbour(e, own.direction, BEFORE if own.node & 1 else AFTER)
        if sibling == ABSENT or self.size[sibling] <= self.size[e]:
            while steps < 3 and tree.elements[above].node > 1:
                above, steps = tree.parents[tree.elements[above].first], steps + 1
            if steps:
                rate = min(max((self.size[parent] - self.size[above]) / steps, rate), DAMPING)
        return self.size[parent] + 2 * rate + (DAMPING if rate == fastest else 0)

    cdef spread(self, const double[::1] norms):
        """Suspect the neighbours of an element that is far above its parent in their direction.

        What hid from coarser points in one cell, as sin(64 pi x) does, likely hides in the next.
        """
        cdef Tree tree = self.tree
        cdef Element* part
        cdef int64_t e, edge
        cdef int slot, side
        for e in range(1, tree.count):
            part = tree.elements + e
            for slot in range(part.depth - 1, -1, -1):
                if part.node > 1 and not tree.shapes[part.direction].chain and norms[e] > HIDDEN * norms[tree.parents[tree.elements[e].first + slot]]:
                    for side in range(BEFORE, AFTER + 1):
                        edge = part.node + (side == AFTER)  # a power of two at the domain's ends
                        if edge & (edge - 1) and tree.neighbour(e, part.direction, side) == ABSENT:
                            self.neighbours.append((e, part.direction, side, norms[e] / 2, tree.elements[e].block))
                            self.open += norms[e] ** 2 / 4
                part = tree.elements + part.prefix

    cdef void calibrate(self) noexcept:
        """Scale each kind of forecast by how its past ones turned out.

        This is how a model with no triple interactions, say, avoids paying for them all.
        """
        cdef double[KINDS] ratios, logs, seen
        cdef int64_t e
        cdef int kind
        for kind in range(KINDS):
            ratios[kind] = logs[kind] = seen[kind] = 0
        for e in range(1, self.tree.count):
            if self.expected[e] > NOTHING and self.tree.elements[e].depth > 1 and not self.hollow[e]:
                kind = kind_of(self.tree.elements[e].depth, self.coarse[e])
                ratios[kind] += expf(min(self.size[e] - self.expected[e], 1))
                logs[kind] += min(max(self.size[e] - self.expected[e], -3), 8)
                seen[kind] += 1
        for kind in range(KINDS):
            self.correction[kind] = log(min(4 * ratios[kind] / max(seen[kind], 1) + 0.5 ** min(seen[kind], 100), 1))
            if logs[kind] > 0:
                self.correction[kind] = logs[kind] / (seen[kind] + 4)
            self.open += self.squares[<int>OPEN][kind] * exp(2 * self.correction[kind])
            self.capped += self.squares[<int>CAPPED][kind] * exp(2 * self.correction[kind])

    def best(self, int64_t runs):
        """The open children with the most squared norm per run, best first, worth at least `runs`.

        Returns (element, direction, side), the forecast norm and the runs of each. A child is
        listed once for each parent.
        """
        cdef int64_t[:, ::1] bins = np.zeros((BINS, 2), np.int64)
        cdef int64_t found = 0, last = 0
        self.scan(bins, BINS, None, None)
        while last < BINS and runs > 0:
            runs -= bins[last, 1]
            bins[last, 0], found = found, found + bins[last, 0]
            last += 1
        children, facts = np.empty((found, 3), np.int32), np.empty((2, found))
        self.scan(bins, last, children, facts)
        if self.neighbours:
            more = np.array(self.neighbours)
            children, facts = np.r_[children, more[:, :3].astype(np.int32)], np.c_[facts, more[:, 3:].T]
            order = np.argsort(-facts[0] ** 2 / facts[1], kind="stable")
            children, facts = children[order], facts[:, order]
        return children, facts[0], facts[1]

    cdef void scan(self, int64_t[:, ::1] bins, int last, int32_t[:, ::1] children, double[:, ::1] facts) noexcept:
        """A counting sort's passes: total each bin's children and runs, or list the first bins."""
        cdef Tree tree = self.tree
        cdef Element* part
        cdef int[MAX_ACTIVE] directions
        cdef const Shape* shape
        cdef double cost
        cdef bint counting = children is None
        cdef int64_t e, n
        cdef int column, slot, step, place, direction
        cdef float guess
        for e in range(self.state.shape[0]):  # the tree may have grown since
            part = tree.elements + e
            for slot in range(part.depth - 1, -1, -1):
                directions[slot], self.slot_of[part.direction] = part.direction, part.node > 0
                part = tree.elements + part.prefix
            for column in range(self.d + tree.elements[e].depth):
                step = 2  # 0 to level 0, 1 to level 1, 2 deeper
                if column < self.d:
                    step, self.slot_of[column] = self.slot_of[column] + 1, -1
                if self.state[e, column] != OPEN or self.child(e, column).guess <= NOTHING:
                    continue
                guess = self.child(e, column).guess + self.correction[
                    kind_of(tree.elements[e].depth + (step == 0), self.coarse[e] and step == 0)
                ]
                direction = column if column < self.d else directions[column - self.d]
                shape, cost = tree.shapes + direction, tree.elements[e].block
                if step < 2:
                    cost *= <double>shape.fine / shape.coarse if step else shape.coarse
                place = <int>(16 * (10 - 2 * guess + logf(cost)))
                place = min(max(place, 0), BINS - 1)
                if counting:
                    bins[place, 0] += 1
                    bins[place, 1] += <int64_t>cost
                elif place < last:
                    n = bins[place, 0]
                    bins[place, 0] += 1
                    children[n, 0], children[n, 2] = e, column >= self.d
                    children[n, 1] = direction
                    facts[0, n], facts[1, n] = exp(guess), cost
