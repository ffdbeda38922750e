"""Independent populations of particles, whose mean is the estimate and whose spread its error."""

import logging
import math

import numpy as np

from prlnumba.kernels.rewards.populations import run_populations
from prlnumba.kernels.runtime.workers import thread_count
from prlnumba.kernels.simd.arithmetic import WIDTH
from prlnumba.network.model import Network
from prlnumba.network.topology import Topology
from prlnumba.reward.estimates import DEFAULT_SAMPLES, Estimate
from prlnumba.reward.networks.levels import levels_for, log_constant
from prlnumba.reward.networks.tables import grid_of, injection_order, pattern_of
from prlnumba.support.checks import Floats, LimitError, check_integer

log = logging.getLogger(__name__)

MAX_ESTIMATE_BUSES = 200
# An admittance or an injection over δ. Its square must leave a double a few digits.
MAX_STIFFNESS = 1e7
# The standard error is trusted with this many populations, if their logarithms spread no wider.
FEW_POPULATIONS, WIDEST_SPREAD = 30, 1.0

_POPULATIONS, _FIRST_GROUPS, _MOST_GROUPS = 64, 8, 256
# In multiply-adds for a group of particles: about a second of one thread.
_SECOND = 6 * 10**8
_LONGEST_POPULATION, _DEFAULT_WORK = 5 * _SECOND, 60 * _SECOND


def one_population(
    network: Network, delta: float, particles: int, rng: np.random.Generator
) -> tuple[float, Floats]:
    """An estimate with no standard error, and the gradient of its logarithm.

    For a few samples, one population gives a far steadier gradient than several smaller ones.
    """
    pattern = pattern_of(Topology.of(network))
    levels = levels_for(pattern, grid := grid_of(network, pattern, delta))
    levels = levels._replace(sweeps=2 * levels.sweeps)
    logs, gradients = np.empty(1), np.zeros((1, network.n_branches + len(pattern.unknowns)))
    seed = rng.integers(2**63, dtype=np.uint64)
    run_populations(pattern, grid, levels, -(-particles // WIDTH), seed, 0, logs, gradients)
    return math.exp(logs[0] + log_constant(pattern, levels)), gradients[0, : network.n_branches]


class NetworkSampler:
    def __init__(
        self,
        network: Network,
        delta: float,
        seed: int,
        with_gradient: bool,
        samples: int | None,
        has_target: bool,
    ) -> None:
        name = network.name
        network.check_one_slack("the estimate")
        check_integer(f"{name}: the number of buses", network.n_buses, 2, MAX_ESTIMATE_BUSES)
        self._pattern = pattern = pattern_of(Topology.of(network))
        self._grid = grid = grid_of(network, pattern, delta)
        largest = max(np.abs(grid.admittances).max(), np.abs(grid.injections).max())
        if largest > MAX_STIFFNESS * delta:
            raise LimitError(
                f"{name}: an admittance or an injection of {largest:.3g} per unit is past the "
                f"limit of {MAX_STIFFNESS:,.0f} times delta; raise delta, or merge short lines"
            )
        self._levels, self._seed = levels_for(pattern, grid), np.uint64(seed)
        step = len(pattern.products) + 8 * len(pattern.jacobian) + 6 * len(pattern.factor)
        self._work = 2 * len(self._levels.pulls) * (step + 40 * len(pattern.unknowns))
        self._most_groups = min(max(_LONGEST_POPULATION // self._work, 1), _MOST_GROUPS)
        self._parameters = (network.n_branches + len(pattern.unknowns)) * with_gradient
        self.drawn = self._numbered = self._round_end = 0
        if samples is None:
            affordable = WIDTH * max(_DEFAULT_WORK // self._work, FEW_POPULATIONS)
            samples = min(DEFAULT_SAMPLES, affordable)
        self.most = samples
        # Large populations lose fewer operating points on the way, but the error needs many.
        groups = samples // (WIDTH * _POPULATIONS)
        self._begin(min(groups, _FIRST_GROUPS) if has_target else groups)

    def _begin(self, groups: int) -> None:
        self._groups = min(max(groups, 1), self._most_groups)
        self._estimates, self._gradient = np.empty(0), np.zeros(self._parameters)

    def still_needed(self, rel_error: float | None) -> int:
        """The error is looked at between rounds, which the thread count does not affect."""
        if rel_error is None:
            return self.most
        if self.drawn >= self._round_end:
            populations = self._next_round(rel_error)
            self._round_end = self.drawn + populations * WIDTH * self._groups
        return self._round_end - self.drawn

    def _next_round(self, rel_error: float) -> int:
        if not (count := len(self._estimates)):
            return _POPULATIONS
        if (estimate := self.estimate()).reliable:
            shortfall = (estimate.stderr / (rel_error * estimate.value)) ** 2
            return math.ceil(count * min(1.1 * shortfall - 1, 4)) if shortfall > 1 else 0
        room = self.most - self.drawn >= 4 * WIDTH * self._groups * _POPULATIONS
        if not (room and self._groups < self._most_groups):
            # More populations of this size would spread as widely.
            return 0
        log.info("Populations of %d disagree, so larger ones follow.", WIDTH * self._groups)
        self._begin(4 * self._groups)
        return _POPULATIONS

    def draw(self, wanted: int) -> int:
        size = WIDTH * self._groups
        # A second or two for each thread, so that Ctrl-C is heard. No result depends on the slices.
        at_once = thread_count() * max(_SECOND // (self._work * self._groups), 1)
        count = min(-(-wanted // size), at_once)
        logs, gradients = np.empty(count), np.zeros((count, self._parameters))
        tables = self._pattern, self._grid, self._levels
        run_populations(*tables, self._groups, self._seed, self._numbered, logs, gradients)
        estimates = np.exp(logs + log_constant(self._pattern, self._levels))
        # One statement, so that Ctrl-C cannot leave the sums out of step.
        self._estimates, self._gradient, self._numbered, self.drawn = (
            np.append(self._estimates, estimates),
            sum(estimates[:, None] * gradients, self._gradient),
            self._numbered + count,
            self.drawn + count * size,
        )
        return count * size

    def estimate(self) -> Estimate:
        estimates, count, gradient = self._estimates, len(self._estimates), None
        top = float(estimates.max(initial=0)) or 1.0
        shares = estimates / top
        stderr = top * float(shares.std(ddof=1)) / math.sqrt(count) if count > 1 else math.inf
        effective = float(shares.sum() ** 2 / (np.square(shares).sum() or 1))
        reliable = (
            count >= FEW_POPULATIONS and shares.all() and np.log(shares).std() <= WIDEST_SPREAD
        )
        if self._parameters:
            by_branch, by_equation = np.split(
                self._gradient / max(count, 1), [len(self._grid.branch_cells)]
            )
            gradient = np.append(by_branch, by_equation[injection_order(self._pattern)])
        return Estimate(
            float(estimates.sum()) / max(count, 1),
            stderr,
            self.drawn,
            effective,
            gradient,
            None,
            bool(reliable),
        )
