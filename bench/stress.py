"""Solves many hard systems, and checks each verdict.

    python bench/stress.py [--systems 100000] [--first 0] [--only FAMILY]
    python bench/stress.py --planted [--systems 20000] [--no-algebra]

The first solves random systems, many nearly singular or badly scaled, and proves each count. It
exits with 1 if a complete count is wrong or unproved, or if 0.01% or more are incomplete. The
second solves the degenerate systems and grids of planted.py, and exits with 1 if any verdict is
false. System number k is the same in every run.
"""

import argparse
import sys
import time
from collections import Counter, defaultdict

import numpy as np
import planted
from tqdm import tqdm

from prlnumba import QuadricSystem, certify, solve
from prlnumba.roots.algebra import census

VERDICTS = ("proved", "incomplete", "unproved", "wrong")
PLANTED_VERDICTS = ("right", "curve", "incomplete", "wrong")
# Equations or unknowns that are dependent to within 1e-14 make a count incomplete by design.
DEPENDENT = -12


def quadrics(n, rng):
    A = rng.standard_normal((n, n, n))
    return A + A.swapaxes(1, 2), rng.standard_normal(n)


def rotation(n, rng):
    return np.linalg.qr(rng.standard_normal((n, n)))[0]


def gap(rng, closest=-15):
    """How far a nearly singular system is from a singular one, relative to its coefficients."""
    return 10 ** rng.uniform(closest, -4)


def gaussian(n, rng):
    return QuadricSystem.from_factors(rng.standard_normal((n, n, n)))


def uniform(n, rng):
    return QuadricSystem.from_factors(rng.uniform(-1, 1, (n, n, n)))


def indefinite(n, rng):
    return QuadricSystem(*quadrics(n, rng))


def low_rank(n, rng):
    A = rng.standard_normal((n, n, n))
    A[:, rng.integers(1, n) :] = 0
    return QuadricSystem.from_factors(A)


def scaled_axes(n, rng):
    (Q, c), (rows, columns) = quadrics(n, rng), 10 ** rng.uniform(-8, 8, (2, n))
    return QuadricSystem(Q * rows[:, None, None] * np.outer(columns, columns), c * rows)


def scaled_entries(n, rng):
    (Q, c), sizes = quadrics(n, rng), 10 ** rng.uniform(-3, 3, (n, n, n))
    return QuadricSystem(Q * (sizes * sizes.swapaxes(1, 2)), c)


def scaled_constants(n, rng):
    return QuadricSystem.from_factors(rng.standard_normal((n, n, n)), 10 ** rng.uniform(-6, 6, n))


def near_double_root(n, rng):
    (Q, c), (x, v) = quadrics(n, rng), rng.standard_normal((2, n))
    both = np.outer(x, v) + np.outer(v, x)
    Q -= (Q @ x @ v / (x @ both @ v))[:, None, None] * both
    return QuadricSystem(Q, Q @ x @ x + gap(rng) * c)


def near_multiple_roots(n, rng):
    (Q, _), squares = quadrics(n, rng), np.array([np.diag(row) for row in np.eye(n)])
    return QuadricSystem(squares + gap(rng) * Q, np.arange(n) >= rng.integers(1, 3))


def near_infinite_root(n, rng):
    (Q, c), x = quadrics(n, rng), rotation(n, rng)[0]
    values = Q @ x @ x + gap(rng) * rng.standard_normal(n)
    return QuadricSystem(Q - values[:, None, None] * np.outer(x, x), c)


def near_infinite_line(n, rng):
    (Q, c), turn = quadrics(n, rng), rotation(n, rng)
    Q[:, :2, :2] *= gap(rng)
    return QuadricSystem(turn.T @ Q @ turn, c)


def near_curve(n, rng):
    (Q, c), size = quadrics(n, rng), gap(rng, DEPENDENT)
    Q[1], c[1] = Q[0] + size * Q[1], c[0] + size * c[1]
    return QuadricSystem(Q, c)


def near_null_vector(n, rng):
    sizes = np.append(np.ones(n - 1), gap(rng, DEPENDENT))
    squeeze = rotation(n, rng) * sizes @ rotation(n, rng)
    return QuadricSystem.from_factors(rng.standard_normal((n, n, n)) @ squeeze)


# Of every 1,000 systems. The last two are rare because each of their roots needs the slow proof.
MIX = {
    gaussian: 250,
    uniform: 200,
    indefinite: 200,
    low_rank: 50,
    scaled_axes: 70,
    scaled_entries: 40,
    scaled_constants: 40,
    near_double_root: 56,
    near_multiple_roots: 20,
    near_infinite_root: 50,
    near_infinite_line: 20,
    near_curve: 2,
    near_null_vector: 2,
}
CYCLE = [family for family, share in MIX.items() for _ in range(share)]


def system_number(k):
    rng = np.random.default_rng(k)
    return CYCLE[k % len(CYCLE)](int(rng.integers(3, 11)), rng)


def verdict(system, seed):
    found = solve(system, seed=seed)
    if not found.complete:
        return "incomplete"
    proof = certify(system, found)
    if proof.exact:
        return "proved" if proof.n_real == found.n_real else "wrong"
    return "wrong" if proof.n_real > found.n_real else "unproved"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--planted", action="store_true", help="systems with known answers")
    parser.add_argument("--systems", type=int, help="default: 100,000, or 20,000 planted")
    parser.add_argument("--first", type=int, default=0, help="the first system's number")
    parser.add_argument("--only", nargs="+", choices=[f.__name__ for f in [*MIX, *planted.MIX]])
    parser.add_argument(
        "--no-algebra", action="store_true", help="as for a system too large for it"
    )
    options = parser.parse_args()
    if options.no_algebra:
        census.MAX_CENSUS_PATHS = 0
    cycle, verdicts = (planted.CYCLE, PLANTED_VERDICTS) if options.planted else (CYCLE, VERDICTS)
    systems = options.systems or (20_000 if options.planted else 100_000)
    tallies, seconds = defaultdict(Counter), Counter()
    for k in tqdm(range(options.first, options.first + systems), disable=None):
        name, began = cycle[k % len(cycle)].__name__, time.process_time()
        if options.only and name not in options.only:
            continue
        if options.planted:
            result = planted.verdict(*planted.case_number(k), seed=k)
        else:
            result = verdict(system_number(k), k)
        tallies[name][result] += 1
        seconds[name] += time.process_time() - began
        if result == "wrong" or not (options.planted or result == "proved"):
            tqdm.write(f"system {k} ({name}): {result}")
    total = tallies["all"] = sum(tallies.values(), Counter())
    seconds["all"] = seconds.total()
    print(f"{'family':30}", *(f"{each:>10}" for each in (*verdicts, "CPU s")))
    for name, tally in tallies.items():
        print(f"{name:30}", *(f"{tally[each]:10,}" for each in verdicts), f"{seconds[name]:10.1f}")
    too_many = not options.planted and total["incomplete"] >= 1e-4 * total.total()
    return total["wrong"] + total["unproved"] > 0 or too_many


if __name__ == "__main__":
    sys.exit(main())
