"""Degenerate systems and grids whose number of real solutions is known by construction.

Each family gives a system or a network, and its count, which may be inf beside a real curve.
All arithmetic is exact: a system is built in fractions, and only then turned to other axes.
"""

import math
from fractions import Fraction

import flint
import numpy as np

from prlnumba import Network, QuadricSystem, certify, load_network, operating_points, solve
from prlnumba.systems.rationals import rational

TWO = Fraction(2)


def whole(rng, low, high, shape):
    return rng.integers(low, high + 1, shape).astype(object)


def product(n, j, k):
    """The form x_j·x_k."""
    form = np.full((n, n), Fraction(0))
    form[j, k] += Fraction(1, 2)
    form[k, j] += Fraction(1, 2)
    return form


def tiny(rng, most=200):
    return int(rng.choice([-1, 1])) * TWO ** -int(rng.integers(4, most))


def invertible(n, rng):
    while not round(np.linalg.det((matrix := whole(rng, -2, 2, (n, n))).astype(float))):
        pass
    return matrix


def rotation(n, rng):
    """Exact, from the 3-4-5 triangle."""
    turn = np.eye(n, dtype=int).astype(object)
    for _ in range(2 * n):
        rows = rng.choice(n, 2, replace=False)
        turn[rows] = np.array([[3, 4], [-4, 3]], object) * Fraction(1, 5) @ turn[rows]
    return turn


def disguised(forms, rng):
    """All forms but the last are 0, and it is 1: as it is, sheared, rotated or rescaled."""
    n, kind = len(forms), rng.integers(4)
    Q, c = np.array(forms), np.eye(n, dtype=int)[-1].astype(object)
    if kind in (1, 2):
        axes, mix = (invertible if kind == 1 else rotation)(n, rng), invertible(n, rng)
        Q, c = np.tensordot(mix, axes.T @ Q @ axes, 1), mix @ c
    elif kind == 3:
        sizes = np.array([TWO ** int(k) for k in rng.integers(-20, 21, n)])
        Q = Q * np.outer(sizes, sizes)
    return QuadricSystem(Q, c)


def ladder(n, rng, offset):
    """Forms x_k² = (s·x_j + a·w)·w for j < k, with w the last unknown, and their real roots.

    One root, which comes first, is planted. Where its x_k is 0 and `offset` gives 0, it doubles.
    """
    planted, forms = whole(rng, -3, 3, n - 1), []
    planted[rng.random(n - 1) < rng.uniform(0.2, 0.9)] = 0
    roots = [[]]
    for k, value in enumerate(planted):
        j, slope = (max(k - int(rng.geometric(0.7)), 0), int(rng.integers(-2, 3))) if k else (0, 0)
        constant = value**2 - slope * planted[j] + (0 if value else offset())
        forms.append(product(n, k, k) - slope * product(n, j, -1) - constant * product(n, -1, -1))
        squares = [(slope * x[j] if k else 0) + flint.arb(rational(constant)) for x in roots]
        roots = [[*x, y] for x, each in zip(roots, squares, strict=True) for y in real_roots(each)]
    return forms, np.append(planted, 1), [[*x, 1] for x in roots]


def sign(number):
    assert number == 0 or not number.contains(0), "the count is not known after all"
    return (number > 0) - (number < 0)


def real_roots(square):
    return {1: [square.sqrt(), -square.sqrt()], 0: [square], -1: []}[sign(square)]


def with_last_form(n, rng, offset, value):
    """A ladder, and a random last form that has this value at the planted root."""
    while True:
        with flint.ctx.workprec(4000):
            forms, planted, roots = ladder(n, rng, offset)
            last = whole(rng, -2, 2, (n, n))
            last = (last + last.T + int(rng.integers(4)) * np.eye(n, dtype=int)) * Fraction(1)
            last[-1, -1] += value - planted @ last @ planted
            exact = np.array([[flint.arb(rational(e)) for e in row] for row in last])
            values = [np.array(x, object) @ exact @ np.array(x, object) for x in roots]
            # Another root may chance to be at infinity, where balls cannot tell its sign.
            if all(each == 0 or not each.contains(0) for each in values):
                return disguised([*forms, last], rng), 2 * sum(each > 0 for each in values)


def repeated_roots(n, rng):
    """Multiplicities from 2 to 2^(n−1), at sizes from 1/16 to 4,000."""
    return with_last_form(n, rng, lambda: 0, TWO ** int(rng.integers(-24, 9)))


def close_roots(n, rng):
    """A repeated root, split by as little as 2^−200 in the coefficients."""
    return with_last_form(n, rng, lambda: tiny(rng) * int(rng.random() < 0.6), Fraction(1))


def huge_root(n, rng):
    """Real or imaginary, out to 1e90, or exactly at infinity."""
    return with_last_form(n, rng, lambda: 1, tiny(rng, 600) * int(rng.random() < 0.8))


def huge_simple_root(n, rng):
    """The same among roots that are all simple: x_k = ±w."""
    forms = [product(n, k, k) - product(n, -1, -1) for k in range(n - 1)]
    last = whole(rng, -9, 9, (n, n)) * Fraction(1)
    last += last.T
    last[-1, -1] += tiny(rng, 600) * int(rng.random() < 0.8) - last.sum()
    signs = 1 - 2 * ((np.arange(2 ** (n - 1))[:, None] >> np.arange(n)) & 1).astype(object)
    return disguised([*forms, last], rng), 2 * int(((signs @ last * signs).sum(axis=1) > 0).sum())


def huge_repeated_root(n, rng):
    return with_last_form(n, rng, lambda: 0, tiny(rng, 120) * int(rng.random() < 0.8))


def tower(n, rng):
    """x = 1 or x = b, then x², x⁴, ...: small coefficients, and a root as large as b^(2^(n−2))."""
    b, w = int(rng.choice([2, 3, 10, 1000])), product(n, -1, -1)
    first = product(n, 0, 0) - (1 + b) * product(n, 0, -1) + b * w
    squarings = [product(n, k + 1, -1) - product(n, k, k) for k in range(n - 2)]
    return disguised([first, *squarings, w], rng), 4


def curve(n, rng):
    """x_0 = 0 frees x_1; or, with a small gap, does not."""
    gap, w = tiny(rng) * int(rng.random() < 0.3), product(n, -1, -1)
    forms = [product(n, 0, 0) - product(n, 0, -1), product(n, 0, 1) + gap * product(n, 1, 1)]
    doubled = rng.random(n) < 0.3
    forms += [product(n, k, k) - int(not doubled[k]) * w for k in range(2, n - 1)]
    last = w + int(rng.integers(2)) * sum(product(n, k, k) for k in range(n - 1))
    count = 2 * 3 * 2 ** int((~doubled[2:-1]).sum()) if gap else math.inf
    return disguised([*forms, last], rng), count


class Tree:
    """Lossless lines between generators. A line's flow fixes its 2, 1 or 0 angles."""

    def __init__(self, buses, rng):
        self.rng, self.count = rng, 1
        self.kinds, self.p, self.q, self.lines = [3], [0.0], [0.0], []
        self.generators = [0]
        for _ in range(buses - 1):
            b, side = self.susceptance(), self.side()
            self.generators.append(self.attach(2, b, b * (1 - side) * rng.choice([-1, 1])))
            self.count *= 1 + np.sign(side)

    def susceptance(self):
        return 2.0 ** self.rng.integers(-3, 4)

    def side(self):
        """How far inside its limit a line or a load is."""
        return self.rng.choice([0.5, 0.25, 0, float(tiny(self.rng, 40))], p=[0.3, 0.2, 0.3, 0.2])

    def attach(self, kind, b, p, q=0.0, parent=None):
        parent = self.rng.choice(self.generators) if parent is None else parent
        self.kinds, self.p, self.q = [*self.kinds, kind], [*self.p, p], [*self.q, q]
        self.p[parent] -= p
        self.lines.append((parent, len(self.p) - 1, b))
        return len(self.p) - 1

    def network(self):
        ids, angle = 1 + self.rng.permutation(len(self.p)), self.rng.uniform(-180, 180)
        buses = zip(ids, self.kinds, self.p, self.q, strict=True)
        bus = np.array(
            [[k, kind, -p, -q, 0, 0, 1, 1, angle, 1, 1, 2, 0] for k, kind, p, q in buses]
        )
        gen = [[k, 0, 0, 99, -99, 1, 1, 1, 99, 0] for k in ids[np.array(self.kinds) > 1]]
        branch = [[ids[j], ids[k], 0, 1 / b, 0, 0, 0, 0, 0, 0, 1] for j, k, b in self.lines]
        return load_network(
            {"baseMVA": 1, "bus": bus[np.argsort(ids)], "gen": gen, "branch": branch}
        )


def lines_at_their_limits(n, rng):
    tree = Tree(n, rng)
    return tree.network(), int(tree.count)


def load_at_its_nose(n, rng):
    """A load has 2, 1 or 0 voltages as 1/4 − Q/b − (P/b)² is positive, zero or negative."""
    tree = Tree(n - 1, rng)
    b, side, share = tree.susceptance(), tree.side() / 4, rng.integers(1, 8) / 8
    tree.attach(1, b, -share * b, -(0.25 - share**2 - side) * b)
    return tree.network(), int(tree.count * (1 + np.sign(side)))


def ring_with_a_curve(n, rng):
    """Four equal lines round a ring, with no injections, have the solutions 1, z, −1, −z."""
    tree = Tree(max(n - 4, 1), rng)
    b, first = tree.susceptance(), rng.choice(tree.generators)
    last = first
    for _ in range(3):
        last = tree.attach(2, b, 0.0, parent=last)
    tree.lines.append((last, first, b))
    return tree.network(), math.inf if tree.count else 0


class BesideCurves(int):
    """The isolated points of a grid that has curves too."""


def generator_behind_an_empty_bus(n, rng):
    """With the empty bus at 0 V, an idle generator behind it has any angle."""
    tree = Tree(n - 2, rng)
    far, near = tree.susceptance(), tree.susceptance()
    tree.attach(2, far, 0.0, parent=tree.attach(1, near, 0.0))
    # Otherwise it is in phase or opposed. Opposed over equal lines, it is on the curve.
    return tree.network(), BesideCurves(int(tree.count) * (1 + (near != far))) if tree.count else 0


# Of every 100.
MIX = {
    repeated_roots: 24,
    close_roots: 12,
    huge_root: 8,
    huge_simple_root: 10,
    huge_repeated_root: 8,
    tower: 4,
    curve: 8,
    lines_at_their_limits: 10,
    load_at_its_nose: 8,
    ring_with_a_curve: 4,
    generator_behind_an_empty_bus: 4,
}
CYCLE = [family for family, share in MIX.items() for _ in range(share)]


def case_number(k):
    rng = np.random.default_rng([1, k])
    return CYCLE[k % len(CYCLE)](int(rng.integers(3, 8)), rng)


def verdict(subject, count, seed):
    """A lower bound is wrong if it is too high. "curve" is one that a real curve calls for."""
    if isinstance(subject, Network):
        found = operating_points(subject, seed=seed)
        proved, exact = found.n_proved, found.exact
    else:
        proof = certify(subject, found := solve(subject, seed=seed))
        proved, exact = proof.n_real, proof.exact
    if max(found.n_real, proved) > count or (exact and proved != count):
        return "wrong"
    has_curves = isinstance(count, BesideCurves)
    if found.complete:
        is_told = not has_curves or (len(found.not_isolated) and not exact)
        return "right" if found.n_real == count and is_told else "wrong"
    return "curve" if count == math.inf or has_curves else "incomplete"
