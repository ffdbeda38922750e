"""Traced real roots together with the nearly real ones beside their curves, for a search."""

import time
from dataclasses import replace

import numpy as np

from prlnumba.roots.homotopy.ends import Ends, Status, cluster_labels
from prlnumba.roots.homotopy.paths import DOUBLE_CHECK, record_regular
from prlnumba.roots.methods import DEFAULT_BUDGET
from prlnumba.roots.projective import ProjectiveSystem
from prlnumba.roots.solutions import Solutions
from prlnumba.roots.tracing.tracer import Tracing
from prlnumba.support.checks import Complexes
from prlnumba.support.threads import serial_blas
from prlnumba.systems.equations import Equations

# Several curves pass each nearly real pair, so there are far more guesses than pairs.
_GUESSES_PER_ROOT, _FEWEST_GUESSES = 6, 2000


def trace_with_near_real(system: Equations, seed: int) -> Solutions:
    """`complex` also holds the conjugate pairs that are about to turn real. Those are unproved."""
    with serial_blas():
        search = Tracing(system, seed, keep_misses=True)
        found = search.solutions(search.run(time.monotonic() + DEFAULT_BUDGET))
        guesses = search.near_misses(_FEWEST_GUESSES + _GUESSES_PER_ROOT * found.n_real // 2)
        near = _conjugate_pairs(ProjectiveSystem(system, search.scaling), guesses)
    half = np.concatenate([found.real[: found.n_real // 2], near])
    return replace(found, complex=np.concatenate([half, -half]))


def _conjugate_pairs(target: ProjectiveSystem, guesses: Complexes) -> Complexes:
    ends = Ends(*guesses.shape)
    units = guesses / np.linalg.norm(guesses, axis=1, keepdims=True)
    record_regular(ends, np.arange(len(units)), units, target, DOUBLE_CHECK)
    paths = ends.paths(Status.REGULAR)
    paths = paths[np.abs(ends.points.imag[paths]).max(axis=1) > ends.radii[paths]]
    points, scales = (
        np.concatenate([z[paths], z[paths].conj()]) for z in (ends.points, ends.scales)
    )
    firsts = np.unique(cluster_labels(points, np.tile(ends.radii[paths], 2)))
    return target.affine(points[firsts], scales[firsts])
