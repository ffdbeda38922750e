"""`maximize`: a system or network with as many real solutions as a climb can find."""

import os
from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from prlnumba.network.model import Network
from prlnumba.network.parameters import NetworkParameters
from prlnumba.network.system import network_digest
from prlnumba.search.result import SearchResult
from prlnumba.search.spaces import ArraySpace, NetworkSpace, Space, SystemSpace, entries_of
from prlnumba.search.walls.climbs import CappedClimb, Climb, OpenClimb, Visit
from prlnumba.support.checkpoints import Checkpoint, State, digest, restore, snapshot
from prlnumba.support.checks import check_cube, check_integer, check_positive, check_seed
from prlnumba.support.progress import on_interrupt, progress_bar
from prlnumba.support.storage import PathLike
from prlnumba.support.threads import serial_blas
from prlnumba.systems.quadrics import QuadricSystem

MAX_STEPS = 10**7
CHECKPOINT_VERSION = 1
# Outside this range the walls' gradients could overflow.
_SMALLEST_CAP, _LARGEST_CAP = 1e-30, 1e30


def maximize(
    start: ArrayLike | QuadricSystem | Network,
    *,
    steps: int = 200,
    cap: float | None = None,
    seed: int = 0,
    susceptances: ArrayLike | None = None,
    injections: ArrayLike | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> SearchResult:
    """Climbs from factors A of shape (n, n, n), a QuadricSystem or a Network.

    A step moves each entry, or each susceptance in per unit, by at most `cap`. With `cap=None`
    steps have any length and stalled climbs restart. For a network, `susceptances` and
    `injections` are bounds (low, high) in per unit: by default the first are ± twice the largest,
    and the injections stay as they are. Ctrl-C raises `Interrupted`, whose `partial` is the result
    so far. The file `checkpoint` is written now and then, and the search resumes from it.
    """
    steps = check_integer("steps", steps, 0, MAX_STEPS)
    cap = None if cap is None else check_cap(cap)
    seed = check_seed(seed)
    space, rng = space_of(start, cap, susceptances, injections), np.random.default_rng(seed)
    climb: Climb
    if cap is None:
        climb = OpenClimb(space, rng)
    else:
        climb = CappedClimb(space, space.start, np.full(space.start.shape, cap), rng)
    settings = {} if checkpoint is None else _settings(space) | {"cap": cap, "seed": seed}
    search = _Search(climb, steps, Checkpoint(checkpoint, "search", CHECKPOINT_VERSION, settings))
    with on_interrupt(lambda: search.best and search.result(space)), serial_blas():
        search.run(progress)
    return search.result(space)


class _Search:
    def __init__(self, climb: Climb, steps: int, checkpoint: Checkpoint) -> None:
        self._climb, self._checkpoint = climb, checkpoint
        self.best: Visit | None = None
        self._history, self._visits = np.zeros((steps + 1, 2), np.int64), 0
        self._unsaved: State | None = None

    def run(self, progress: bool) -> None:
        total = len(self._history)
        if self._checkpoint.resume(self._restore) and self._visits > total:
            raise ValueError(
                f"{self._checkpoint.path}: is from a search that is past steps = {total - 1:,}"
            )
        if self._checkpoint.path is not None:
            self._climb.before_solve = self._keep
        try:
            with progress_bar("climb", total, unit="step", show=progress, done=self._visits) as bar:
                for visit in islice(self._climb, total - self._visits):
                    self._history[self._visits] = visit.n_real, visit.complete
                    self._visits += 1
                    if self.best is None or visit.merit > self.best.merit:
                        self.best = visit
                        bar.set_postfix(best=visit.n_real, refresh=False)
                    bar.update()
        finally:
            self._save()

    def result(self, space: Space) -> SearchResult:
        assert self.best is not None
        point, n_real, is_complete, _ = self.best
        counts, complete = self._history[: self._visits].T
        return SearchResult(space.subject(point), n_real, is_complete, counts.copy(), complete > 0)

    def _keep(self) -> None:
        """At every step, so that Ctrl-C in the next one has a whole state to save."""
        history = self._history[: self._visits]
        self._unsaved = {"climb": snapshot(self._climb), "best": self.best, "history": history}
        # Saving at the start shows at once whether the path can be written.
        if not self._visits or self._checkpoint.due():
            self._save()

    def _save(self) -> None:
        state, self._unsaved = self._unsaved, None
        if state is not None:
            self._checkpoint.save(state)

    def _restore(self, state: State) -> None:
        restore(self._climb, state["climb"])
        self.best, self._visits = state["best"] and Visit(*state["best"]), len(state["history"])
        self._history[: self._visits] = state["history"][: len(self._history)]


def _settings(space: Space) -> dict[str, Any]:
    """Without `steps`, so that a finished search can be taken further."""
    # The start and its bounds are as given, whereas products may round otherwise elsewhere.
    subject = space.subject(space.start)
    if isinstance(space, NetworkSpace):
        fixed = network_digest(space.parameters.network)
    elif isinstance(subject, QuadricSystem):
        fixed = digest(subject.c, subject.factors is None)
    else:
        fixed = ""
    return {"start": digest(space.start, fixed), "bounds": digest(space.low, space.high)}


def check_cap(cap: object) -> float:
    if (size := check_positive("cap", cap, _LARGEST_CAP)) < _SMALLEST_CAP:
        raise ValueError(f"cap = {size:g} is below the limit of {_SMALLEST_CAP:g}")
    return size


def space_of(
    start: Any, cap: float | None, susceptances: ArrayLike | None, injections: ArrayLike | None
) -> Space:
    if isinstance(start, Network):
        parameters = NetworkParameters(start, susceptances, injections)
        parameters.check_own()
        return NetworkSpace(parameters)
    if isinstance(start, str | os.PathLike | Mapping):
        raise ValueError(
            "start must be an array, a QuadricSystem or a Network; use load_network or load_system"
        )
    if susceptances is not None or injections is not None:
        raise ValueError("susceptances and injections apply only to a start that is a Network")
    is_system = isinstance(start, QuadricSystem)
    system = start if is_system else QuadricSystem.from_factors(check_cube("start", start))
    if not system.c.any():
        raise ValueError("start has c = 0, so its only isolated root is the origin")
    largest = float(np.abs(entries_of(system)).max())
    radius = (largest or 1.0) if cap is None else max(largest, 1.0)
    return (SystemSpace if is_system else ArraySpace)(system, radius)
