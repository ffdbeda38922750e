"""Carries uniform directions towards those that nearly solve the system, with exact weights.

A direction u moves on the sphere in the potential Σ_i (√(uᵀQ_i u + lift) − aim_i)² / (2·var_i),
switched on by degrees. Each move preserves volume and each change of momentum preserves its
Gaussian law, so the kinetic energy lost is the whole log importance weight, whatever the force
or the step. The potential decides only the variance of an estimate, never its mean.
"""

from typing import NamedTuple

from numpy.typing import NDArray

from prlnumba.kernels.runtime.compiling import inline, serial
from prlnumba.kernels.simd.lanes import Lanes, convert, fma, sqrt
from prlnumba.kernels.simd.linear import dot, make_unit, norm2, remove_component
from prlnumba.kernels.simd.memory import Pointer, flat
from prlnumba.kernels.simd.product import multiply
from prlnumba.kernels.simd.stream import fill_normal


class Annealing(NamedTuple):
    Q: NDArray  # (Q_i)_jk at [k, i, j]
    aim: NDArray
    precision: NDArray  # 1 / var_i
    lift: float
    strength: NDArray  # of the potential, at each step
    duration: NDArray  # of each step
    persistence: float  # the share of the momentum that survives a step


@inline
def _drift(u: Pointer, p: Pointer, n: int, duration: float) -> None:
    """Turns u along its great circle, by an angle that needs no trigonometry."""
    speed2 = norm2(p, n)
    tangent2 = speed2 * (duration * duration / 4)
    inverse = 1 / (1 + tangent2)
    cosine, reach = (1 - tangent2) * inverse, inverse * duration
    pull = -reach * speed2
    for k in range(n):
        u[k], p[k] = fma(reach, p[k], cosine * u[k]), fma(pull, u[k], cosine * p[k])


@serial
def draw_direction(plan: Annealing, stream: Pointer, u: Pointer, spare: Pointer) -> Lanes:
    """Draws u; returns its log weight against the uniform law. Uses n² + 2n spare entries."""
    n = len(plan.aim)
    p, push, rows = spare, spare + n, spare + 2 * n
    fill_normal(stream, u, n)
    make_unit(u, n)
    log_weight = convert(0, u[0])
    for k in range(n):
        p[k] = 0
    for step in range(len(plan.strength)):
        kept = plan.persistence if step else 0.0
        fresh = (1 - kept * kept) ** 0.5
        fill_normal(stream, push, n)
        for k in range(n):
            p[k] = fma(p[k], kept, push[k] * fresh)
            push[k] = 0
        remove_component(p, u, n)
        _drift(u, p, n, plan.duration[step] / 2)
        multiply(flat(plan.Q), n * n, n, u, rows)
        impulse = plan.duration[step] * plan.strength[step]
        for i in range(n):
            row = rows + i * n
            length = sqrt(abs(dot(row, u, n)) + plan.lift)
            force = (plan.aim[i] / length - 1) * (plan.precision[i] * impulse)
            for k in range(n):
                push[k] = fma(force, row[k], push[k])
        remove_component(push, u, n)
        for k in range(n):
            log_weight = fma(push[k], fma(push[k], -0.5, -p[k]), log_weight)
            p[k] = p[k] + push[k]
        _drift(u, p, n, plan.duration[step] / 2)
        make_unit(u, n)
    return log_weight
