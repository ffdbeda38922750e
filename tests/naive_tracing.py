"""NumPy and SciPy twins of the tracing kernels: one arc at a time, with a pivoted solver."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from prlnumba.kernels.curves.arcs import LANDED, ROOT, STUCK


class Jacobian:
    """J(x) = Q·x, kept sparse where that is the faster."""

    def __init__(self, Q):
        n = self.n = len(Q)
        by_column = sparse.csr_array(Q.transpose(1, 0, 2).reshape(n * n, n))
        used = np.flatnonzero(np.diff(by_column.indptr))
        self.is_sparse, self.Q, self.entries = n > 100, Q, by_column[used]
        self.matrix = sparse.csc_array((np.ones(len(used)), (used % n, used // n)), (n, n))
        self.places = used % n, used // n
        self.is_full = len(used) == n * n

    def solve(self, x, sides):
        if self.is_sparse:
            self.matrix.data = self.entries @ x
            return splu(self.matrix).solve(sides)
        if self.is_full:
            return np.linalg.solve(self.Q @ x, sides)
        J = np.zeros((self.n, self.n))
        J[self.places] = self.entries @ x
        return np.linalg.solve(J, sides)


def _read(jacobian, sides, x, landing=False):
    """Newton's next point, its tangent up to sign, α and dα/ds."""
    p, w = jacobian.solve(x, sides).T
    w = w - p * (p @ w) / (p @ p)
    on_p, alpha = (x @ p) / (p @ p), 0.0 if landing else (x @ w) / (w @ w)
    tangent = (x @ p) * w - alpha * (w @ w) * p
    size = np.linalg.norm(tangent)
    return (x + on_p * p + alpha * w) / 2, tangent / size, alpha, 2 * (x @ p) / size


def _corrected(jacobian, sides, x, tolerance, reach, landing=False):
    errors = []
    while len(errors) <= 5:
        moved, *reading = _read(jacobian, sides, x, landing)
        errors.append(np.linalg.norm(moved - x))
        if errors[-1] <= tolerance:
            return moved / np.linalg.norm(moved), *reading, errors[0]
        if not errors[-1] <= reach:
            break
        x, reach = moved, 0.4 * errors[-1]
    return None


def trace_arc(jacobian, c, d, root, sense, pace, step):
    """From a root to the next, for a system with no imaginary root. Returns (stop, point)."""
    sides, x = np.column_stack([c, d]), root
    _, t, _, slope = _read(jacobian, sides, x)
    side = sense * np.linalg.slogdet(jacobian.Q @ x)[0]
    t, a0, slope = t * side * np.sign(slope), 0.0, abs(slope)
    gap, earlier, last = 0 * x, t, np.inf

    def predicted(h):
        u = h / last
        return x + u * u * (3 + 2 * u) * gap + h * (1 + u) * ((1 + u) * t + u * earlier)

    while step >= pace.shortest:
        reach = 8 * pace.aim * step
        if found := _corrected(jacobian, sides, predicted(step), pace.accept * step, reach):
            y, tangent, alpha, rate, error = found
            way = np.sign(tangent @ t)
            bend, a1, s0, s1 = 1 - way * tangent @ t, alpha * side, slope * step, way * rate * side
            if bend < pace.turn and min(a1, a0 + s0 / 2, a1 - s1 * step / 2) >= 0:
                gap, earlier, last = x - y, t, np.linalg.norm(x - y) * (1 + bend / 12)
                x, t, a0, slope = y, way * tangent, a1, s1
                growth = min(
                    (pace.aim * step / error) ** 0.25, (0.4 * pace.turn / abs(bend)) ** 0.5
                )
                step = min(step * min(max(growth, 0.4), 2.5), pace.longest)
                continue
            if bend < pace.turn and max(a1, s0, s1) < 0:
                guess = predicted(step * a0 / (a0 - a1))
                if landed := _corrected(jacobian, sides, guess, LANDED, reach, landing=True):
                    return ROOT, landed[0]
        step *= 0.4
    return STUCK, x
