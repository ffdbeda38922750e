"""Between the growth of networks, which only steers, and the records, which are counted."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from prlnumba.network.elements import PQ
from prlnumba.network.io.loading import load_network
from prlnumba.network.model import Network
from prlnumba.network.points.solving import operating_points
from prlnumba.search.lines.growth import MAX_GROWN_BUSES, Growth
from prlnumba.search.maximum import maximize
from prlnumba.search.result import SearchResult, best_so_far
from prlnumba.support.checkpoints import Checkpoint
from prlnumba.support.checks import Floats
from prlnumba.support.progress import is_interrupt

GROWTH_VERSION = 1
# The scout's count may be off, so the solver counts this many of its best.
_FINALISTS = 3
_MANY_BUSES, _FAINT = 8, 1e-4


def _lines_of(network: Network) -> Floats | None:
    """Its matrix of susceptances, if it is a complete graph that can be grown."""
    lines = np.zeros((network.n_buses,) * 2)
    lines[network.from_bus, network.to_bus] = network.susceptances()
    lines += lines.T
    is_complete = np.count_nonzero(lines) == 2 * network.n_branches == lines.size - len(lines)
    is_plain = not ((network.kinds == PQ).any() or network.injections().any())
    return lines if is_complete and is_plain and 2 < len(lines) <= MAX_GROWN_BUSES else None


def can_grow(start: object) -> bool:
    return isinstance(start, Network) and _lines_of(start) is not None


def known_networks(folder: Path) -> list[Floats]:
    """The complete graphs among a folder's records."""
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder")
    networks = [_lines_of(load_network(path)) for path in sorted(folder.glob("*-zero.json"))]
    if not (known := [lines for lines in networks if lines is not None]):
        raise ValueError(f"{folder} has no record of a complete graph, named NAME-zero.json")
    return known


def is_traced(network: Network) -> bool:
    """Faint lines put most complex roots so far out that homotopy takes minutes, and loses some."""
    sizes = np.abs(network.susceptances())
    return network.n_buses >= _MANY_BUSES and sizes.min() < _FAINT * sizes.max()


def one_step_on(search: SearchResult, network: Network, objective: str) -> SearchResult:
    """The search with this network as one more step, and as its best."""
    if is_traced(network):
        points = operating_points(network, method="tracing")
        stable = int(points.stable.sum()) if objective == "stable" else None
        counts = np.array([points.n_proved if stable is None else stable])
        last = replace(
            search, best=network, n_real=points.n_proved, complete=False, n_stable=stable
        )
        last = replace(last, history=counts, history_complete=np.array([False]))
    else:
        last = maximize(network, steps=0, objective=objective)
    return replace(
        last,
        history=np.append(search.history, last.history),
        history_complete=np.append(search.history_complete, last.history_complete),
    )


def grown(
    growth: Growth, climbs: int, checkpoint: Checkpoint, search: SearchResult, objective: str
) -> Iterator[SearchResult]:
    """Yields a better result than `search`, if growing finds one; after Ctrl-C too."""
    lines = _lines_of(search.best)
    assert lines is not None
    growth.offer(lines)
    try:
        growth.grow(len(lines), climbs, checkpoint)
    except BaseException as error:
        if is_interrupt(error):
            yield from _finalists(growth, search, objective)
        raise
    yield from _finalists(growth, search, objective)


def _finalists(growth: Growth, search: SearchResult, objective: str) -> Iterator[SearchResult]:
    best, network = search, search.best
    for peak in growth.best(network.n_buses)[:_FINALISTS]:
        if peak.found > best_so_far(best)[-1]:
            b = peak.lines[network.from_bus, network.to_bus] / np.abs(peak.lines).max()
            trial = one_step_on(search, network.with_parameters(susceptances=b), objective)
            best = trial if trial.history[-1] > best_so_far(best)[-1] else best
    if best is not search:
        yield best
