"""Starts for a search of a complete graph, made from good networks or from symmetry.

A network is a symmetric matrix of susceptances. Some of its lines may be zero until `filled`.
"""

import numpy as np

from prlnumba.search.lines.cells import matrix_of
from prlnumba.support.checks import Floats


def _upper(matrix: Floats) -> Floats:
    return np.triu(matrix, 1) + np.triu(matrix, 1).T


def _shuffled(lines: Floats, rng: np.random.Generator) -> Floats:
    order = rng.permutation(len(lines))
    return lines[np.ix_(order, order)] / np.abs(lines).max()


def filled(lines: Floats, share: float, rng: np.random.Generator) -> Floats:
    """Each missing line gets this share of the weaker bus's strongest, which keeps every root."""
    strongest = np.abs(lines).max(axis=1)
    weak = share * np.minimum.outer(strongest, strongest) * rng.normal(size=lines.shape)
    return _upper(np.where(lines == 0, weak, lines))


def joined(one: Floats, other: Floats, rng: np.random.Generator, shared: int = 1) -> Floats:
    """With one bus shared, the counts multiply. With two, the second network is made weaker."""
    lines = np.pad(_shuffled(one, rng), (0, len(other) - shared))
    scale = 1.0 if shared == 1 else 10 ** rng.uniform(-2, 0)
    lines[-len(other) :, -len(other) :] += scale * _shuffled(other, rng)
    return lines


def with_bus(lines: Floats, rng: np.random.Generator) -> Floats:
    """A new bus doubles the count. Two equal lines to it add more, wherever their pulls cancel."""
    buses, grown = len(lines), np.pad(_shuffled(lines, rng), (0, 1))
    count = min(rng.choice([2, 2, 2, 3, 4]), buses)
    spread, size = 10 ** rng.uniform(-4, -1), 10 ** rng.uniform(-2.5, 0)
    grown[:count, -1] = size * rng.choice([-1, 1], count) * rng.normal(1, spread, count)
    return _upper(grown)


def with_bus_split(lines: Floats, rng: np.random.Generator) -> Floats:
    """One bus becomes two, which share out its lines."""
    grown = np.pad(_shuffled(lines, rng), (0, 1))
    grown[:, -1] = grown[0] * rng.choice([0, 0.5, 1], len(grown))
    grown[0] -= grown[:, -1]
    grown[0, -1] = rng.choice([-1, 1]) * 10 ** rng.uniform(-0.5, 1.5)
    return _upper(grown)


def jostled(lines: Floats, rng: np.random.Generator) -> Floats:
    return _upper(lines * rng.normal(1, 10 ** rng.uniform(-4, -1.5), lines.shape))


def symmetric(buses: int, has_signs: bool, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A connected network with a random symmetry, and the sets of lines that this ties together.

    Turning a bus by π flips its lines' signs, so with `has_signs` a symmetry may do that too.
    """
    tails, heads = np.triu_indices(buses, 1)
    numbers = matrix_of(np.arange(len(tails), dtype=float), buses).astype(int)
    while True:
        changes = np.zeros((len(tails),) * 2)
        for _ in range(rng.choice([1, 1, 2])):
            image, signs = _random_cycles(buses, rng), np.ones(len(tails))
            if has_signs:
                turns = rng.choice([-1, 1], buses) if rng.random() < 0.6 else np.ones(buses)
                signs = turns[tails] * turns[heads] * rng.choice([-1, 1])
            change = -np.eye(len(tails))
            change[np.arange(len(tails)), numbers[image[tails], image[heads]]] += signs
            changes += change.T @ change
        sizes, axes = np.linalg.eigh(changes)
        kept = axes[:, sizes < 1e-9]
        tied = np.sign(np.round(kept @ kept.T, 9))
        ties = tied[:, np.unique(np.abs(tied[tied.any(axis=1)]).argmax(axis=1))]
        values = rng.uniform(0.2, 1, ties.shape[1])
        values *= rng.choice([-1, 1], len(values)) if has_signs else 1
        lines = matrix_of(ties @ values, buses)
        if np.linalg.matrix_power(np.abs(np.sign(lines)) + np.eye(buses), buses).all():
            return lines, ties


def _random_cycles(buses: int, rng: np.random.Generator) -> np.ndarray:
    """A permutation whose cycles have one length, and cover nearly every bus."""
    length = min(rng.choice([2, 2, 3, 3, *range(4, buses + 1)]), buses)
    count = max(buses // length - (rng.random() < 0.25), 1)
    image, cycles = np.arange(buses), rng.permutation(buses)[: count * length].reshape(count, -1)
    image[cycles] = np.roll(cycles, 1, axis=1)
    return image
