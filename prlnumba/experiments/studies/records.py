"""The most real solutions that an open search finds for each graph or size, stored with proof."""

import math
import time
from collections.abc import Generator, Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from prlnumba.experiments.config.schema import Config, Experiment
from prlnumba.experiments.outcome import Outcome, flattened_settings
from prlnumba.experiments.runner.folders import CHECKPOINTS
from prlnumba.experiments.runner.interrupts import Interruptible
from prlnumba.experiments.study import MAX_LIST, Row, note_unused_overrides
from prlnumba.network.io.graphs import lossless_network
from prlnumba.network.io.loading import load_network
from prlnumba.network.model import Network
from prlnumba.network.operating import operating_points
from prlnumba.network.parameters import NetworkParameters
from prlnumba.network.results import network_result
from prlnumba.network.topology import Topology
from prlnumba.report.studies.records import records_blocks
from prlnumba.roots.results import system_result
from prlnumba.roots.solver import solve
from prlnumba.search.maximum import MAX_STEPS, SearchResult, maximize
from prlnumba.search.spaces import MAX_CLIMB_N, NetworkSpace
from prlnumba.support.checkpoints import digest
from prlnumba.support.checks import check_choice, check_integer
from prlnumba.support.progress import Interrupted
from prlnumba.support.storage import write_json
from prlnumba.systems.quadrics import QuadricSystem
from prlnumba.systems.sampling import sample_factors

# A lossless network's count depends only on its parameters' ratios.
_BOUNDS = (-1.0, 1.0)
# With more complex roots than this, a file leaves out the non-real ones to stay small.
_MOST_WITNESSES = 500
# With no injections, N buses have 2^(N−1) solutions or more, and each step finds them all.
MAX_RECORD_BUSES = 18


@dataclass
class Records(Experiment):
    cases: list[str]
    sizes: list[int]
    steps: int

    def check(self, config: Config) -> None:
        check_choice("experiment.name", self.name, ("records",))
        check_integer("experiment.steps", self.steps, 1, MAX_STEPS)
        for index, n in enumerate(self.sizes):
            check_integer(f"experiment.sizes[{index}]", n, 1, MAX_CLIMB_N)
        searches = len(self.cases) + len(self.sizes)
        check_integer("experiment.cases and experiment.sizes: their number", searches, 1, MAX_LIST)
        names = [name for name, *_ in self._starts(config.seed)]
        if len({name.lower() for name in names}) < len(names):
            raise ValueError("experiment.cases and experiment.sizes must not hold a name twice")

    def decided_by(self, config: Config) -> dict[str, Any]:
        graphs = [repr(Topology.of(load_network(case))) for case in self.cases]
        return flattened_settings(asdict(config), ["experiment"]) | {"graphs": digest(*graphs)}

    def run(self, config: Config, folder: Path) -> Outcome:
        note_unused_overrides(self.name)
        began, stored = time.perf_counter(), {}
        with Interruptible() as stage:
            for row, found in self._searches(config.seed, folder / CHECKPOINTS):
                stored[row["name"], row["injections"]] = _store(row, found, folder)
        rows = list(stored.values())
        return Outcome(
            "Records",
            {"records": rows},
            records_blocks(rows, stage.interrupted),
            {"total": time.perf_counter() - began},
            stage.interrupted,
        )

    def _starts(self, seed: int) -> Iterator[tuple[str, Network | QuadricSystem, int]]:
        """Each search's name, its random start, and the bound on its count."""
        for index, case in enumerate(self.cases):
            try:
                network = _on_graph_of(load_network(case), np.random.default_rng(seed))
                check_integer("the number of buses", network.n_buses, 2, MAX_RECORD_BUSES)
                bound = NetworkSpace(NetworkParameters(network)).bound
            except ValueError as error:
                raise ValueError(f"experiment.cases[{index}]: {error}") from error
            yield Path(case).stem, network, bound
        for n in self.sizes:
            A = sample_factors(n, distribution="uniform", seed=seed)
            yield f"dense{n}", QuadricSystem.from_factors(A), 2**n

    def _searches(self, seed: int, checkpoints: Path) -> Iterator[tuple[Row, SearchResult]]:
        for name, start, bound in self._starts(seed):
            row: Row = {"name": name, "injections": None, "bound": bound}
            if not isinstance(start, Network):
                yield from _search(row, start, checkpoints, steps=self.steps, seed=seed)
                continue
            as_zero, as_free = (row | {"injections": kind} for kind in ("zero", "free"))
            search = partial(_search, checkpoints=checkpoints, seed=seed, susceptances=_BOUNDS)
            zero = yield from search(as_zero, start, steps=self.steps)
            if zero.n_real == bound:
                continue
            # This stage begins at the best so far, so it gets the smaller share.
            free = yield from search(as_free, zero.best, steps=self.steps // 4, injections=_BOUNDS)
            idle = _without_injections(free.best, zero)
            if idle.complete >= zero.complete and idle.n_real > zero.n_real:
                yield as_zero, idle


def _search(
    row: Row, start: Any, checkpoints: Path, **settings: Any
) -> Generator[tuple[Row, SearchResult], None, SearchResult]:
    """Yields the best, even after Ctrl-C, and returns it."""
    try:
        found = maximize(start, checkpoint=checkpoints / f"search-{_stem(row)}.npz", **settings)
    except Interrupted as stop:
        if stop.partial is not None:
            yield row, stop.partial
        raise
    yield row, found
    return found


def _stem(row: Row) -> str:
    return "-".join(filter(None, [row["name"], row["injections"]]))


def _without_injections(network: Network, zero: SearchResult) -> SearchResult:
    """As one more step of the search `zero`: a gain may not have needed its injections."""
    idle = maximize(network.with_parameters(injections=np.zeros(network.n_buses)), steps=0)
    return replace(
        idle,
        history=np.append(zero.history, idle.history),
        history_complete=np.append(zero.history_complete, idle.history_complete),
    )


def _on_graph_of(case: Network, rng: np.random.Generator) -> Network:
    """Lossless lines, unit voltages and no injections, as in the literature on counts."""
    edges = Topology.of(case).edges
    susceptances = rng.uniform(-0.5, 0.5, len(edges)).tolist()
    return lossless_network(case.name, case.bus_ids, edges, susceptances, slack=case.slack)


def _store(row: Row, found: SearchResult, folder: Path) -> Row:
    """Solves and proves the best afresh, so that the record does not rest on the search."""
    best, negative = found.best, None
    if isinstance(best, Network):
        result = network_result(operating_points(best, budget=math.inf, progress=True))
        result["solutions"] = [{"vm": each["vm"], "va": each["va"]} for each in result["solutions"]]
        negative = int((best.susceptances() < 0).sum())
    else:
        result = system_result(best, solve(best, budget=math.inf, progress=True))
    row |= {key: result[key] for key in ("n_real", "n_proved", "complete", "exact", "method")}
    if row["bound"] > _MOST_WITNESSES and result["nonreal"]["re"]:
        result |= {"exact": False, "nonreal": {"re": [], "im": []}}
    file = f"records/{_stem(row)}.json"
    write_json(folder / file, result)
    # As in the search, a lower bound is the best only if no count is complete.
    peaks = np.maximum.accumulate(found.history * (found.history_complete | (not found.complete)))
    gains = np.flatnonzero(np.diff(peaks, prepend=-1))
    return row | {
        "negative_susceptances": negative,
        "file": file,
        "steps": len(peaks) - 1,
        "gains": {"step": gains.tolist(), "n_real": peaks[gains].tolist()},
    }
