"""Forecast the norm of each element that is one step beyond the grid, before paying for it."""

from libc.math cimport sqrt, pow, log, exp, fmin, fmax
from libc.stdint cimport int32_t, int64_t

from nestgrid._tree cimport MAX_ACTIVE, Element, Tree, level_of

import numpy as np


def forecast(Tree tree, const double[::1] norm, const int32_t[::1] caps, double fastest, const double[::1] p):
    cdef int64_t count = tree.count, e, parent, link, n = 0, i
    cdef int d = len(caps), slot, k, j, side, level, depth
    cdef Element* elements = tree.elements
    cdef Element* part
    cdef double q = p[0], gamma = p[1], delta = p[2], first = p[3], own_weight = p[4], boost = p[5], top = p[6], inherit = p[7]
    cdef float[:, ::1] A = np.zeros((count, d), np.float32)
    cdef float[::1] B = np.zeros(tree.links + 1, np.float32)
    cdef int32_t[:, ::1] child = np.zeros((count, d), np.int32)
    cdef int32_t[::1] child2 = np.zeros(tree.links + 1, np.int32)
    cdef double[::1] M = np.array(norm), expect = np.full(count, np.inf), weight = np.zeros(d)
    cdef int[::1] slot_of = np.full(d, -1, np.int32)
    cdef int[MAX_ACTIVE] levels
    cdef double total = 0, seen = 0, product = 0, prior, acc, w, r, a, guess, dl, open_sum = 0, blocked = 0, ww
    cdef int32_t c, cc
    out_e = np.empty(count * d + tree.links, np.int32); out_d = np.empty_like(out_e); out_s = np.empty_like(out_e)
    out_g = np.empty(len(out_e)); out_c = np.empty(len(out_e))
    cdef int32_t[::1] oe = out_e, od = out_d, os = out_s
    cdef double[::1] og = out_g, oc = out_c
    for e in range(1, count):
        part = elements + e
        total += norm[e] ** 2
        for slot in range(elements[e].depth - 1, -1, -1):
            parent = tree.parents[elements[e].first + slot]
            weight[part.direction] += norm[e] ** 2
            if part.node > 1 and part.node & 1:
                child2[elements[parent].first + slot] = e
            else:
                child[parent, part.direction] = e
            part = elements + part.prefix
        if elements[e].depth == 2 and elements[e].node == 0 and elements[elements[e].prefix].node == 0:
            seen += norm[e] ** 2
            product += (norm[tree.parents[elements[e].first]] * norm[tree.parents[elements[e].first + 1]]) ** 2
    total = sqrt(total)
    M[0] = total if product == 0 else fmax(total * p[8], sqrt(product / (seen + 1e-60)))
    for j in range(d):
        weight[j] = fmin(sqrt(weight[j]) / (M[0] + 1e-60), 1) * p[9]
        A[0, j] = norm[child[0, j]] if child[0, j] else total
        if not child[0, j]:
            oe[n], od[n], os[n], og[n], oc[n] = 0, j, 0, total + 1e-30, tree.coarse
            open_sum += total * total / d
            n += 1
    for e in range(1, count):
        depth = elements[e].depth
        if norm[e] > 0 and expect[e] < 1e300:
            M[e] = fmax(norm[e], gamma * expect[e])
        part = elements + e
        for slot in range(depth - 1, -1, -1):
            slot_of[part.direction], levels[slot] = slot, level_of(part.node)
            part = elements + part.prefix
        dl = delta * M[e] + 1e-60
        for j in range(d):
            slot = slot_of[j]
            slot_of[j] = -1
            level = levels[slot] if slot >= 0 else -1
            if level < 0:
                prior = weight[j]
            elif level == 0:
                prior = first
            else:
                prior = fmin(fmax(M[e] / (M[tree.parents[elements[e].first + slot]] + 1e-60) * boost, fastest), 0.7)
            for side in range(2 if level > 0 else 1):
                acc = w = 0
                if level > 0 or (depth == 1 and level == 0):
                    w = own_weight
                    acc = w * pow(prior, q)
                for k in range(depth):
                    if k == slot:
                        continue
                    parent = tree.parents[elements[e].first + k]
                    if side:
                        link = elements[parent].first + slot - (elements[parent].depth < depth and k < slot)
                        a, cc = B[link], child2[link]
                    else:
                        a, cc = A[parent, j], child[parent, j]
                    ww = 1 if cc else inherit
                    acc += ww * pow(fmin((a + prior * dl) / (M[parent] + dl), top) + 1e-30, q)
                    w += ww
                r = pow(acc / w, 1 / q)
                guess = M[e] * r
                c = child2[elements[e].first + slot] if side else child[e, j]
                if c:
                    a = norm[c]
                    expect[c] = fmin(expect[c], norm[e] * r) if p[10] == 0 or expect[c] > 1e300 else fmax(expect[c], norm[e] * r)
                else:
                    a = guess
                    if level >= caps[j]:
                        blocked += guess * guess / (depth + (level < 0))
                    elif guess > 0:
                        open_sum += guess * guess / (depth + (level < 0))
                        oe[n], od[n], os[n], og[n] = e, j, side, guess
                        oc[n] = elements[e].block * (tree.coarse if level < 0 else <double>tree.fine / tree.coarse if level == 0 else 1)
                        n += 1
                if side:
                    B[elements[e].first + slot] = a
                else:
                    A[e, j] = a
    return out_e[:n], out_d[:n], out_s[:n], out_g[:n], out_c[:n], sqrt(open_sum), sqrt(blocked)
