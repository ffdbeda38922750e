"""The paper's way to the normal form: minimise log det Σ e^(t_i) Q_i over Σ t_i = 0 in SciPy."""

import warnings

import numpy as np
from scipy.optimize import minimize

from prlnumba.support.checks import Floats

_STALLED = 1e-3
# Weights this far apart may be running off to infinity, which BFGS takes for convergence.
_SUSPICIOUS_SPREAD = 1e3


def _weights(free: Floats) -> Floats:
    return np.exp(np.append(free, -free.sum()))


def objective(free: Floats, Q: Floats) -> tuple[float, Floats]:
    """f and its gradient in the first n − 1 of the t_i. Row i of Q is the flattened Q_i."""
    n, weights = len(Q), _weights(free)
    S = (weights @ Q).reshape(n, n)
    traces = weights * (Q @ np.linalg.inv(S).ravel())
    return np.linalg.slogdet(S)[1], traces[:-1] - traces[-1]


def hessian(free: Floats, Q: Floats) -> Floats:
    """With the diagonal term tr(S⁻¹e^(t_i)Q_i), which the paper's formula lacks."""
    n, weights = len(Q), _weights(free)
    parts = np.linalg.inv((weights @ Q).reshape(n, n)) @ (weights[:, None] * Q).reshape(n, n, n)
    products = parts.reshape(n, -1) @ parts.transpose(0, 2, 1).reshape(n, -1).T
    full = np.diag(np.trace(parts, axis1=1, axis2=2)) - products
    return full[:-1, :-1] - full[:-1, -1:] - full[-1:, :-1] + full[-1, -1]


def minimized_weights(Q: Floats, newton_steps: int) -> tuple[Floats, bool]:
    """The weights e^(t_i), and whether they can be trusted to be near a minimum."""
    n = len(Q)
    if n == 1:
        return np.ones(1), True
    with warnings.catch_warnings():
        # A failed line search shows in the gradient, which is checked below.
        warnings.simplefilter("ignore")
        result = minimize(objective, np.zeros(n - 1), (Q,), "BFGS", jac=True)
        is_settled = bool(np.abs(result.jac).max() < _STALLED)
        if newton_steps and is_settled:
            options = {"maxiter": newton_steps, "xtol": 1e-14}
            result = minimize(
                objective, result.x, (Q,), "Newton-CG", jac=True, hess=hessian, options=options
            )
    weights = _weights(result.x)
    sizes = weights * Q[:, :: n + 1].sum(axis=1)
    return weights, is_settled and bool(sizes.max() < _SUSPICIOUS_SPREAD * sizes.min())
