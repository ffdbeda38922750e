"""Each kernel's twin in plain NumPy. The benchmarks time the batched ones too."""

import itertools
import math

import flint
import numpy as np
from scipy import special, stats
from scipy.spatial import ConvexHull


def paper_terms(Q, diagonals, c, points, clip=np.inf):
    """p·|det D_xG| for every tuple Q[t] and point, as (tuples, points)."""
    count, n = points.shape
    sizes = np.abs(points)
    large = (sizes**2 >= 0.5).sum(axis=1)
    rank = np.where(large > 0, n - large + (large - 1) // 2, n - 1)
    rows = np.arange(count)
    pivots = np.argsort(sizes, axis=1)[rows, rank]
    x_i, b = points[rows, pivots][:, None], diagonals.T[pivots]
    terms = np.empty((len(Q), count))
    for t, matrices in enumerate(Q):
        J = (points @ matrices.reshape(n * n, n).T).reshape(count, n, n)
        e = c - (J @ points[:, :, None])[:, :, 0]
        a = np.einsum("jii->ij", matrices)[pivots]
        g = a + e / x_i**2
        log_weights = np.clip(((a - b) ** 2 - (g - b) ** 2).sum(axis=1) / 2, -clip, clip)
        J[rows, :, pivots] += e / x_i
        terms[t] = np.exp(log_weights) * np.abs(np.linalg.det(J)) * (2 / x_i[:, 0] ** 2) ** n
    return terms


def unit(x):
    return x / np.linalg.norm(x, axis=-1, keepdims=True)


def tangent(x, u):
    return x - (x * u).sum(axis=-1, keepdims=True) * u


def annealed_directions(plan, count, rng):
    n = len(plan.aim)
    Q = plan.Q.astype(float).reshape(n, n * n).T
    u, p, log_weights = unit(rng.standard_normal((count, n))), 0, np.zeros(count)

    def drift(u, p, duration):
        speed2 = (p * p).sum(axis=1, keepdims=True)
        t2 = speed2 * duration**2 / 4
        cosine, reach = (1 - t2) / (1 + t2), duration / (1 + t2)
        return cosine * u + reach * p, cosine * p - reach * speed2 * u

    for step, (strength, duration) in enumerate(zip(plan.strength, plan.duration, strict=True)):
        kept = plan.persistence * (step > 0)
        p = tangent(kept * p + math.sqrt(1 - kept**2) * rng.standard_normal((count, n)), u)
        u, p = drift(u, p, duration / 2)
        rows = (u @ Q.T).reshape(count, n, n)
        lengths = np.sqrt((rows @ u[:, :, None])[:, :, 0] + plan.lift)
        forces = (plan.aim / lengths - 1) * plan.precision * strength * duration
        push = tangent((forces[:, None, :] @ rows)[:, 0], u)
        log_weights -= (push * (p + push / 2)).sum(axis=1)
        u, p = drift(u, p + push, duration / 2)
    return u, log_weights


def von_mises_fisher_cosines(n, kappa, rng):
    b = (n - 1) / (2 * kappa + np.sqrt(4 * kappa**2 + (n - 1) ** 2))
    x0, cosines, waiting = (1 - b) / (1 + b), np.empty_like(kappa), np.ones(kappa.shape, bool)
    while waiting.any():
        z, bw, xw = rng.beta((n - 1) / 2, (n - 1) / 2, waiting.sum()), b[waiting], x0[waiting]
        cosines[waiting] = w = (1 - (1 + bw) * z) / (1 - (1 - bw) * z)
        odds = kappa[waiting] * (w - xw) + (n - 1) * np.log((1 - xw * w) / (1 - xw**2))
        waiting[waiting] = odds < np.log(rng.random(len(w)))
    return cosines


def kac_rice_terms(C, c, delta, count, rng, plan=None):
    """Unbiased samples of the mean count, from uniform directions or with annealing."""
    n = len(c)
    u, log_terms = unit(rng.standard_normal((count, n))), 0.0
    if plan is not None:
        u, log_terms = annealed_directions(plan, count, rng)
    m = (u @ C.reshape(n * n, n).T).reshape(count, n, n)
    m_length = np.linalg.norm(m, axis=2)
    s = delta**2 * rng.noncentral_chisquare(n * n, 1 / delta**2, count)
    r = np.sqrt(c.sum() / s)
    rho = np.sqrt(c) / r[:, None]

    def log_density(square, centre, dimension):
        """Of the squared length of a Gaussian vector whose mean has length `centre`."""
        length, order = np.sqrt(square), dimension / 2 - 1
        bessel = np.log(special.ive(order, length * centre / delta**2) / (2 * delta**2))
        return bessel - (length - centre) ** 2 / (2 * delta**2) + order * np.log(length / centre)

    log_terms += (log_density(rho**2, m_length, n) - 2 * np.log(r[:, None])).sum(axis=1)
    log_terms += (n - 1) * np.log(r) - log_density(s, 1.0, n * n) - np.log(2 * s / r)
    cosines = von_mises_fisher_cosines(n, rho * m_length / delta**2, rng)[:, :, None]
    mean = m / m_length[:, :, None]
    sideways = unit(tangent(rng.standard_normal((count, n, n)), mean))
    w = rho[:, :, None] * (cosines * mean + np.sqrt(1 - cosines**2) * sideways)
    pulled = (w.swapaxes(0, 1) @ C).swapaxes(0, 1)
    pulled += delta * rho[:, :, None] * rng.standard_normal((count, n, n))
    J = rho[:, :, None] ** 2 * u[:, None] + tangent(pulled, u[:, None])
    sphere = 2 * math.pi ** (n / 2) / math.gamma(n / 2)
    return sphere * np.exp(log_terms + n * np.log(2 * r)) * np.abs(np.linalg.det(J))


def agree(first, second, sigmas=4.5):
    """Whether two (mean, standard error) pairs could be of one quantity."""
    return abs(first[0] - second[0]) < sigmas * math.hypot(first[1], second[1])


def mean_and_error(values):
    return np.mean(values), stats.sem(values)


def track(G, F, gamma, points, steps=1500):
    """Small fixed steps with Newton's corrector, on the first n − 1 forms."""
    x = points.copy()
    for s in [*np.linspace(1, 0, steps), 0, 0, 0]:
        H = (s * gamma * G + (1 - s) * F)[:-1]
        for _ in range(2):
            x = unit(x - newton_steps(H, x))
    return x


def real_count(Q, c, start):
    """Of xᵀQ_i x = c_i, where all roots are regular and c's last entry is not zero."""
    F = np.concatenate([Q[:-1] - (c[:-1] / c[-1])[:, None, None] * Q[-1], Q[-1:]])
    ends = track(start.matrices, F / np.abs(F).max(), np.exp(1.2j), start.points)
    assert (projective_distances(ends, ends) < 1e-6).sum() == len(ends)
    roots = ends * np.sqrt(c[-1] / np.einsum("pj,jk,pk->p", ends, Q[-1], ends))[:, None]
    return 2 * np.count_nonzero(np.abs(roots.imag).max(axis=1) < 1e-8)


def newton_steps(H, x):
    rows = np.einsum("ijk,pk->pij", H, x)
    values = np.pad(np.einsum("pij,pj->pi", rows, x) / 2, ((0, 0), (0, 1)))
    return np.linalg.solve(np.concatenate([rows, x.conj()[:, None]], 1), values[..., None])[..., 0]


def polyhedral_residuals(homotopy, logs, own, s):
    """Each node's equation at the logarithms of its root."""
    y, fading = np.pad(logs, ((0, 0), (0, 1))), np.expm1(own[:, -1:] * s) * (1 + 0.6j)
    tails, heads = homotopy.ends.T
    monomials = np.exp(y[:, tails] - y[:, heads] - own[:, :-1] * fading)
    nodes = np.eye(y.shape[1])[:, :-1]
    terms = (
        nodes[tails] * homotopy.coefficients[:, :1] + nodes[heads] * homotopy.coefficients[:, 1:]
    )
    return monomials @ terms - homotopy.constants


def projective_distances(a, b):
    overlaps = a.conj() @ b.T
    return np.linalg.norm(a[:, None] * (overlaps / np.abs(overlaps))[..., None] - b, axis=2)


def fixed_point_weights(Q, rounds):
    c = 1 / np.trace(Q, axis1=1, axis2=2)
    for _ in range(rounds):
        c = 1 / np.einsum("jk,ikj->i", np.linalg.inv(np.tensordot(c, Q, 1)), Q)
    return c


def least_squares_exponents(Q, c):
    """Row and column exponents that bring the nonzero coefficients nearest to one."""
    n, rows, logs = len(c), [], []
    for i, j, k in [*np.argwhere(np.tril(Q)), *((i, n, n) for i in np.flatnonzero(c))]:
        rows.append(np.bincount([i, n + j, n + k], minlength=2 * n + 1))
        logs.append(np.log2(abs(Q[i, j, k] if j < n else c[i])))
    exponents = np.linalg.lstsq(np.array(rows), -np.array(logs))[0]
    return exponents[:n], exponents[n:]


def krawczyk_bounds(Q, c, points):
    """Newton's steps and the bounds (a, b, L), with no allowance for rounding."""
    J = np.einsum("ijk,pk->pij", Q, points)
    F, Y = np.einsum("pij,pj->pi", J, points) - c, np.linalg.inv(J)
    a = np.einsum("pij,pj->pi", np.abs(Y), np.abs(F)).max(axis=1) / 2
    b = np.abs(np.eye(len(c)) - Y @ J).sum(axis=2).max(axis=1)
    L = (np.abs(Y) @ np.abs(Q).sum(axis=(1, 2))).max(axis=1)
    return np.einsum("pij,pj->pi", Y, F) / 2, np.array([a, b, L])


def flint_proves_root(Q, c, point, radius=1e-7):
    """Krawczyk's test as the textbook has it, on a real box if the point is real."""
    n, is_real = len(c), not np.imag(point).any()
    with flint.ctx.workprec(200):
        spread = flint.arb(0, radius)
        offsets = flint.acb_mat(n, 1, [flint.acb(spread, 0 if is_real else spread)] * n)
        x, forms = (
            flint.acb_mat(n, 1, [complex(z) for z in point]),
            flint.acb_mat(np.reshape(Q, (n * n, n)).tolist()),
        )

        def jacobian(z):
            return 2 * flint.acb_mat(n, n, (forms * z).entries())

        Y = flint.acb_mat(np.linalg.inv(2 * np.asarray(Q) @ point).astype(complex).tolist())
        values = jacobian(x) * x / 2 - flint.acb_mat(n, 1, list(c))
        image = (
            -Y * values + (flint.acb_mat(np.eye(n).tolist()) - Y * jacobian(x + offsets)) * offsets
        )
        return all(abs(z.real) < radius and abs(z.imag) < radius for z in image.entries())


def normalised_volume(tails, heads):
    """Of the hull of the origin and the arcs, with node 0 left out."""
    nodes = np.eye(max(*tails, *heads) + 1)[:, 1:]
    points = np.vstack([nodes[tails] - nodes[heads], nodes[0]])
    return round(ConvexHull(points).volume * math.factorial(points.shape[1]))


def xoshiro128_plus_plus(state, count):
    def rotate(word, by):
        return (word << by | word >> (32 - by)) & 0xFFFFFFFF

    a, b, c, d = map(int, state)
    for _ in range(count):
        yield (rotate((a + d) & 0xFFFFFFFF, 7) + a) & 0xFFFFFFFF
        shifted = b << 9 & 0xFFFFFFFF
        c ^= a
        d ^= b
        b ^= c
        a ^= d
        c ^= shifted
        d = rotate(d, 11)


def sign_patterns(n):
    return np.array(list(itertools.product([-1.0, 1.0], repeat=n)))
