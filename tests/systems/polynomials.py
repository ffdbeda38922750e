"""Standard and random systems of polynomials, as text in x1, x2, ..."""

from itertools import product

import numpy as np

from prlnumba import PolynomialSystem, certify, export_system, solve
from tests.peers import phcpack_roots, real_rows


def katsura(n):
    def u(k):
        return f"x{abs(k) + 1}" if abs(k) <= n else "0"

    every = range(-n, n + 1)
    sums = [" + ".join(f"{u(k)}*{u(m - k)}" for k in every) + f" = {u(m)}" for m in range(n)]
    return [*sums, " + ".join(map(u, every)) + " = 1"]


def cyclic(n):
    def run(first, length):
        return "*".join(f"x{(first + j) % n + 1}" for j in range(length))

    sums = [" + ".join(run(first, length) for first in range(n)) for length in range(1, n)]
    return [*sums, f"{run(0, n)} = 1"]


def with_degrees(degrees, rng, share=1.0):
    """Each has a constant and a power of its own unknown, and this share of the other terms."""
    n, equations = len(degrees), []
    for i, degree in enumerate(degrees):
        rows = [row for row in product(range(degree + 1), repeat=n) if sum(row) <= degree]
        own = tuple((1 if share < 1 else degree) * (k == i) for k in range(n))
        rows = [row for row in rows if rng.random() < share or row == own or not any(row)]
        monomials = ["".join(f"*x{k + 1}^{e}" for k, e in enumerate(row) if e) for row in rows]
        equations.append("".join(f"{rng.standard_normal():+.6f}{each}" for each in monomials))
    return equations


def random_system(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 5)
    return with_degrees(rng.integers(1, 8 - n, n, endpoint=True), rng, 0.3 if seed % 2 else 1)


def compared_with_phcpack(equations, folder):
    """Each of its roots must be ours. It may miss some, at random, but ours are all proved."""
    system = PolynomialSystem(equations)
    found, theirs = solve(system), phcpack_roots(export_system(system), folder)
    proof = certify(system, found)
    assert found.complete
    assert (proof.n_complex, proof.n_real) == (found.n_complex, found.n_real)
    for root in theirs:
        assert np.abs(found.complex - root).max(axis=1).min() <= 1e-6 * max(abs(root).max(), 1)
    ours, counts = (found.n_complex, found.n_real), (len(theirs), len(real_rows(theirs)))
    assert ours == counts or ours[0] > counts[0] > 0
    if ours != counts:
        print(f"PHCpack finds {counts[0]} of {ours[0]} proved roots")
    return found.n_complex
