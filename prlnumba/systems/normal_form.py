"""Barvinok's normal form of ‖A_i x‖² = 1: tr(C_iᵀC_i) = 1 and Σ C_iᵀC_i = I."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from prlnumba.kernels.normal_form import (
    fixed_point_weights,
    gram_rows,
    inverse_root,
    scaled_factors,
)
from prlnumba.support.checks import Floats, check_choice, check_cube
from prlnumba.support.threads import serial_blas
from prlnumba.support.views import canvas, frame, notebook_view
from prlnumba.support.words import counted
from prlnumba.systems.factors import warn_if_symmetric

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

METHODS = ("fixed_point", "bfgs", "newton_cg")

_TOLERANCE = 1e-13
_FIXED_POINT_ROUNDS = 100
_NEWTON_ROUNDS = 200
_SINGULAR = 1e11


class UnscalableError(ValueError):
    """The system has no normal form, as some of its matrices together have too low a rank.

    The message names them. `solve` and `count_real` need no normal form.

    Examples
    --------
    >>> A = sample_factors(3)
    >>> A[1] = 0
    >>> try:
    ...     normalize(A)
    ... except UnscalableError as error:
    ...     print(error)
    the system is unscalable (it has no normal form): A[1] is zero
    """

    def __str__(self) -> str:
        return f"the system is unscalable (it has no normal form): {self.args[0]}"


@dataclass(frozen=True, eq=False)
class NormalForm:
    """The system ‖C_i y‖² = c_i, with tr(C_iᵀC_i) = 1 and Σ C_iᵀC_i = I, from `normalize`.

    Its length is the number of equations.

    Attributes
    ----------
    C : ndarray
        The factors, of shape (n, n, n).
    c : ndarray
        The right-hand sides, which are positive and sum to n.
    Z : ndarray
        The symmetric matrix that takes a root y to the original system's root x = Z y.
    trace_distance, sum_distance : float
        How far the two conditions are from being met.

    Examples
    --------
    >>> form = normalize(sample_factors(4))
    >>> len(form), round(float(form.c.sum()), 9)
    (4, 4.0)
    >>> count_real(QuadricSystem.from_factors(form.C, form.c)) == count_real(sample_factors(4))
    True
    """

    C: Floats
    c: Floats
    Z: Floats

    def __repr__(self) -> str:
        distances = (
            f"trace_distance={self.trace_distance:.1e}, sum_distance={self.sum_distance:.1e}"
        )
        return f"NormalForm(n={len(self.c)}, {distances})"

    def __len__(self) -> int:
        return len(self.c)

    def _headline(self) -> str:
        return f"Normal form of {counted(len(self), 'equation')} ‖Cᵢy‖² = cᵢ"

    def to_frame(self) -> "DataFrame":
        """A table with a row for each equation.

        Returns
        -------
        pandas.DataFrame
            `c`; and the `trace` and the least and greatest eigenvalues of C_iᵀC_i.

        Examples
        --------
        >>> list(normalize(sample_factors(3)).to_frame())
        ['c', 'trace', 'least_eigenvalue', 'greatest_eigenvalue']
        """
        with serial_blas(len(self)):
            spectra = np.square(np.linalg.svd(self.C, compute_uv=False))
        columns = {
            "c": self.c,
            "trace": spectra.sum(axis=1),
            "least_eigenvalue": spectra[:, -1],
            "greatest_eigenvalue": spectra[:, 0],
        }
        return frame(columns, "equation")

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draws each equation's right-hand side beside their mean, which is 1.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> normalize(sample_factors(3)).plot().axes[0].get_ylabel()
        'right-hand side cᵢ'
        """
        figure, ax = canvas(ax, self._headline())
        ax.bar(np.arange(len(self)), self.c)
        ax.axhline(1, color="k", linestyle="--", linewidth=1, label="mean")
        ax.set(xlabel="equation i", ylabel="right-hand side cᵢ")
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
        ax.legend()
        return figure

    def _repr_html_(self) -> str:
        return notebook_view(self._headline(), self.to_frame())

    @property
    def trace_distance(self) -> float:
        """Euclidean distance of the traces of C_iᵀC_i from ones."""
        return float(np.linalg.norm(np.square(self.C).sum(axis=(1, 2)) - 1))

    @property
    def sum_distance(self) -> float:
        """Frobenius distance of Σ C_iᵀC_i from the identity."""
        n = len(self.c)
        with serial_blas(n):
            return float(np.linalg.norm(_gram(self.C).sum(axis=0) - np.eye(n)))


def normalize(A: ArrayLike, method: str = "fixed_point") -> NormalForm:
    """Barvinok's normal form of ‖A_i x‖² = 1, which has the same number of real solutions.

    Parameters
    ----------
    A : array_like
        The factors, of shape (n, n, n), with n up to 400.
    method : {"fixed_point", "bfgs", "newton_cg"}
        "fixed_point" reaches rounding error. "bfgs" is the paper's method, at SciPy's default
        tolerance, and "newton_cg" follows it with the paper's five Newton-CG steps. A system that
        is too ill-conditioned for the chosen method is finished by Newton's method.

    Returns
    -------
    NormalForm

    Raises
    ------
    UnscalableError
        If the system has no normal form.

    Warns
    -----
    UserWarning
        If every matrix of A is symmetric, as A may then hold Q and not factors.

    Examples
    --------
    >>> form = normalize(sample_factors(5))
    >>> form.trace_distance < 1e-12, form.sum_distance < 1e-12
    (True, True)
    """
    check_choice("method", method, METHODS)
    # A read-only array would be another type to Numba, and compile everything again.
    factors = np.require(check_cube("A", A), requirements="W")
    warn_if_symmetric(factors)
    n = len(factors)
    with serial_blas(n), np.errstate(all="ignore"):
        Q = np.empty((n, n * n))
        gram_rows(factors, Q)
        try:
            if method == "fixed_point":
                c, is_settled = fixed_point_weights(Q, _FIXED_POINT_ROUNDS, _TOLERANCE)
            else:
                # SciPy's optimisers are slow to import, and only this comparison needs them.
                from prlnumba.systems.paper_scaling import minimized_weights

                c, is_settled = minimized_weights(Q, newton_steps=5 * (method == "newton_cg"))
            c *= n / c.sum()
        except np.linalg.LinAlgError:
            return _careful_form(factors)
        Z, is_accurate = inverse_root((c @ Q).reshape(n, n))
        if not (is_settled and is_accurate):
            return _careful_form(factors)
        # Q has served, and at n = 250 fresh memory costs as much as the products.
        C = Q.reshape(n, n, n)
        scaled_factors(factors, c, Z, C)
    return NormalForm(C, c, Z)


def _gram(A: Floats) -> Floats:
    return A.transpose(0, 2, 1) @ A


def _careful_form(A: Floats) -> NormalForm:
    """Newton's method on the factors themselves, for ill-conditioned or nearly split systems."""
    n = len(A)
    sizes = np.abs(A).max(axis=(1, 2))
    if not sizes.all():
        raise UnscalableError(f"A[{np.argmin(sizes)}] is zero")
    A, t = A / sizes[:, None, None], np.zeros(n)
    if not np.abs(A).max(axis=(0, 1)).all() or _whitened(A, t) is None:
        raise UnscalableError("the matrices A_i have a common null vector")
    traces = np.ones(n)
    for _ in range(_NEWTON_ROUNDS):
        whitened = _whitened(A, t)
        if whitened is None or np.ptp(t) > 300:
            break
        C, Z = whitened
        T = _gram(C).reshape(n, n * n)
        traces = T[:, :: n + 1].sum(axis=1)
        distance = np.linalg.norm(traces - 1)
        if distance > 0.1:
            t -= np.log(np.maximum(traces, 1e-30))
            t -= t.max()
            continue
        step = np.linalg.solve(np.diag(traces + 1e-14) - T @ T.T + 1 / n, 1 - traces)
        if distance < 1e-9:
            if np.ptp(step) > 0.3 and distance > 1e-12:
                # The distance falls only as the weights run off to infinity.
                traces = 1 - step
                break
            return _finished(C, Z, np.exp(t / 2) / sizes)
        t += step / max(1, np.ptp(step) / 2)
        t -= t.max()
    crowded = np.flatnonzero(traces < 1 - 1e-3 * np.abs(traces - 1).max()).tolist()
    raise UnscalableError(f"the matrices A{crowded} together have too low a rank")


def _whitened(A: Floats, t: Floats) -> tuple[Floats, Floats] | None:
    """(C, Z) with C_i = e^(t_i/2) A_i Z and Σ C_iᵀC_i = I, or None if the sum is singular."""
    n = len(A)
    stacked = (A * np.exp(t / 2)[:, None, None]).reshape(n * n, n)
    widths = np.abs(stacked).max(axis=0)
    if not widths.all():
        return None
    left, singular, right = np.linalg.svd(stacked / widths, full_matrices=False)
    if singular[0] > _SINGULAR * singular[-1]:
        return None
    return left.reshape(n, n, n), right.T / singular / widths[:, None]


def _finished(C: Floats, Z: Floats, roots_of_c: Floats) -> NormalForm:
    """Removes the last of the error, and turns the form so that Z is symmetric."""
    n = len(C)
    for _ in range(3):
        T = _gram(C).reshape(n, n * n)
        traces = T[:, :: n + 1].sum(axis=1)
        step = np.linalg.lstsq(np.diag(traces) - T @ T.T + 1 / n, 1 - traces, rcond=1e-10)[0]
        whitened = _whitened(C, step)
        assert whitened is not None
        C, Z, roots_of_c = whitened[0], Z @ whitened[1], roots_of_c * np.exp(step / 2)
    scale = roots_of_c.max() * np.linalg.norm(roots_of_c / roots_of_c.max()) / np.sqrt(n)
    left, _, right = np.linalg.svd(Z)
    turn = right.T @ left.T
    return NormalForm(C @ turn, (roots_of_c / scale) ** 2, Z @ turn * scale)


def pull_back(form: NormalForm, by_C: Floats, by_log_c: Floats) -> Floats:
    """The gradient by A of a function of the normal form that rotations of y leave unchanged."""
    C, c, n = form.C, form.c, len(form.c)
    with serial_blas(n):
        T = _gram(C).reshape(n, n * n)
        B = C.reshape(n * n, n).T @ by_C.reshape(n * n, n)
        B = (B + B.T) / 2
        by_weights = ((by_C * C).sum(axis=(1, 2)) - T @ B.ravel()) / 2
        by_weights += by_log_c - c * by_log_c.sum() / n
        # The weights follow A so as to keep the traces at one; these are the multipliers.
        multipliers = np.linalg.lstsq(np.eye(n) - T @ T.T, by_weights, rcond=1e-10)[0]
        inner = by_C + C @ (2 * (multipliers @ T).reshape(n, n) - B)
        inner -= 2 * multipliers[:, None, None] * C
        return np.sqrt(c)[:, None, None] * inner @ form.Z.T
