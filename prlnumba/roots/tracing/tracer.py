"""Real roots alone, by following curves from root to root until nothing new turns up."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from prlnumba.roots.evidence import Basis, Evidence
from prlnumba.roots.proof.boxes import Prover
from prlnumba.roots.solutions import Solutions
from prlnumba.roots.tracing.clock import NO_DEADLINE, Clock, OutOfTime
from prlnumba.roots.tracing.frames import MAX_DENSE_N, Frame
from prlnumba.roots.tracing.loops import Loops
from prlnumba.roots.tracing.proved import UNPROVED, ProvedRoots, twins
from prlnumba.roots.tracing.singular import already_roots, nearly_roots, roots_near
from prlnumba.support.checkpoints import NO_CHECKPOINT, Checkpoint, State
from prlnumba.support.checks import Complexes, Floats, LimitError
from prlnumba.support.progress import Interrupted, progress_bar
from prlnumba.support.signals import deferred_interrupt
from prlnumba.support.storage import PathLike
from prlnumba.support.threads import serial_blas
from prlnumba.support.words import counted
from prlnumba.systems.equations import Equations

CHECKPOINT_VERSION = 1
# Roots times unknowns. The search then holds about 2 GiB.
MAX_TRACED_ENTRIES = 2**27
# It has settled when this many sweeps in a row, each with new starts and new curves, add no root.
QUIET_SWEEPS = 3
_MOST_SUSPECTS = 256
_SAME_SINGULAR = 1e-3
# To check that the roots differ, to hand them over and to save them.
_CLOSING_SECONDS_PER_ENTRY = 1.5e-7

_REASONS = {
    "settled": (
        "tracing stopped finding new ones, but it gives a lower bound and cannot rule out more; "
        "another seed (--seed) searches afresh"
    ),
    "budget": (
        "the time budget ran out during the search, so there may be many more; try a larger budget "
        "(--budget), with a checkpoint (--checkpoint) to keep the work"
    ),
    "restoring": (
        "the time budget ran out while the checkpoint's solutions were being proved again; it "
        "holds more, and is unchanged, so try a larger budget (--budget)"
    ),
    "interrupted": (
        "the search was interrupted, so there may be many more; with a checkpoint (--checkpoint), "
        "the same command goes on from where it stopped"
    ),
    "full": (
        f"the search stopped at its limit of {MAX_TRACED_ENTRIES:,} stored numbers, so there may "
        "be many more; another seed (--seed) may find others"
    ),
}

_log = logging.getLogger(__name__)


def check_traceable(system: Equations) -> None:
    if system.n > MAX_DENSE_N and not system.is_paired:
        raise LimitError(f"n = {system.n} is past the limit of {MAX_DENSE_N} for tracing")
    if not system.c.any():
        raise ValueError("with c = 0 no root is regular, so there is none to trace or to prove")


def trace(
    system: Equations,
    *,
    seed: int,
    deadline: float,
    checkpoint: PathLike | None,
    progress: bool,
) -> Solutions:
    """Stops by `deadline`, on the clock of time.monotonic, if it has not settled by then."""
    settings = {} if checkpoint is None else {"system": system.digest(), "seed": seed}
    store = Checkpoint(checkpoint, "tracing", CHECKPOINT_VERSION, settings)
    with serial_blas():
        search = Tracing(system, seed, progress=progress)
        if not store.resume(partial(search.restore, deadline=deadline)):
            # This shows at once whether the path can be written.
            store.save(search.state())
        with deferred_interrupt() as interrupt:
            stop = search.run(deadline, store, interrupt.is_set)
            found = search.solutions(stop)
    _log.info("at least %s: %s", counted(found.n_solutions, system.noun), found.reason)
    if interrupt.is_set():
        raise Interrupted(found)
    return found


class Tracing:
    """Work goes in rounds that the system and the seed alone decide, whatever the clock says."""

    def __init__(
        self, system: Equations, seed: int, *, progress: bool = False, keep_misses: bool = False
    ) -> None:
        check_traceable(system)
        prover = Prover(system)
        self._seed, self._progress, self.scaling = seed, progress, prover.scaling
        self._system, self._shown = system, system.solutions_in(2)
        self._frame = Frame(system, prover.scaling)
        self._roots = ProvedRoots(self._frame, prover)
        self._loops = Loops(self._frame, self._roots, keep_misses=keep_misses)
        self._sweeps = self._quiet_sweeps = self._before_sweep = 0
        self._growth, self._is_restored_in_part = [(0, 0)], False
        empty = np.empty((0, system.n))
        self._points = {"suspect": empty, "singular": empty, "not_isolated": empty}

    def run(
        self,
        deadline: float,
        store: Checkpoint = NO_CHECKPOINT,
        is_interrupted: Callable[[], bool] = bool,
    ) -> str:
        """Returns the key of the reason why it stopped."""
        if self._sweeps or self._is_restored_in_part:
            self._prove_guesses()
        if self._is_restored_in_part:
            return "restoring"
        loops = self._loops
        # The first round is never given up, so that each resumed run gets further.
        loops.clock = NO_DEADLINE
        with progress_bar(
            "tracing", None, unit="arc", show=self._progress, done=loops.followed
        ) as bar:
            while True:
                before = loops.followed
                with suppress(OutOfTime):
                    self._round()
                bar.set_postfix(solutions=self._shown * len(self._roots), refresh=False)
                bar.update(loops.followed - before)
                loops.clock = self._clock(deadline)
                if stop := self._stop(loops.clock, is_interrupted()):
                    break
                if store.due():
                    store.save(self.state())
        if store.path is not None:
            store.save(self.state())
        return stop

    def _clock(self, deadline: float) -> Clock:
        return Clock(deadline - self._roots.centres.size * _CLOSING_SECONDS_PER_ENTRY)

    def _stop(self, clock: Clock, is_interrupted: bool) -> str | None:
        reasons = {
            "settled": self._quiet_sweeps >= QUIET_SWEEPS,
            "interrupted": is_interrupted,
            "full": self._roots.centres.size >= MAX_TRACED_ENTRIES,
            "budget": time.monotonic() >= clock.deadline,
        }
        return next((reason for reason, holds in reasons.items() if holds), None)

    def _round(self) -> None:
        if self._quiet_sweeps >= QUIET_SWEEPS:
            return
        if (suspects := self._loops.advance()) is not None:
            if len(suspects) and len(self._points["suspect"]) < _MOST_SUSPECTS:
                self._keep("suspect", nearly_roots(self._frame, suspects[: 4 * _MOST_SUSPECTS]))
        elif len(self._points["suspect"]):
            self._examine_suspects()
        else:
            self._begin_sweep()
        if len(self._roots) > self._growth[-1][1]:
            self._growth.append((self._loops.followed, len(self._roots)))

    def _begin_sweep(self) -> None:
        frame, roots, loops = self._frame, self._roots, self._loops
        is_quiet = self._sweeps > 0 and len(roots) == self._before_sweep
        self._quiet_sweeps, self._before_sweep = (self._quiet_sweeps + 1) * is_quiet, len(roots)
        if frame.n == 1:
            # The sphere is two points, and holds no curve.
            roots.indices(np.ones((1, 1)))
            self._quiet_sweeps = QUIET_SWEEPS
        if self._quiet_sweeps >= QUIET_SWEEPS:
            return
        rng = np.random.default_rng([self._seed, self._sweeps])
        count = 32 if not self._sweeps else 256 if len(roots) else 1024
        known = roots.points(rng.integers(len(roots), size=count)) if len(roots) else frame.guesses
        _log.info("sweep %d, with %d found so far", self._sweeps + 1, self._shown * len(roots))
        if not self._sweeps:
            self._prove_guesses()
            loops.add_starts(frame.guesses)
            loops.add_starts(frame.guesses, backward=True)
        else:
            loops.add_directions(frame.new_directions(rng))
        loops.add_starts(frame.starts(rng, count, known))
        self._sweeps += 1

    def _prove_guesses(self) -> None:
        """Done before any curve is followed, so that the shortest budget has Newton's solution."""
        if len(solved := already_roots(self._frame, self._frame.guesses)):
            self._roots.indices(solved, thorough=True)

    def _keep(self, kind: str, points: Floats) -> None:
        points = np.concatenate([self._points[kind], points * self._frame.signs(points)[:, None]])
        is_first = twins(points, _SAME_SINGULAR) == np.arange(len(points))
        self._points[kind] = points[is_first][:_MOST_SUSPECTS]

    def _examine_suspects(self) -> None:
        """As many as about a second allows."""
        count = max(2**25 // self._frame.n**3, 2)
        suspects, later = np.split(self._points["suspect"], [count])
        regular, singular, on_curves = roots_near(self._frame, suspects, self._loops.clock)
        self._points["suspect"] = later
        unproved = regular[self._roots.indices(regular, thorough=True) == UNPROVED]
        self._keep("singular", np.concatenate([singular, unproved]))
        self._keep("not_isolated", on_curves)

    def solutions(self, stop: str) -> Solutions:
        frame, real = self._frame, self._roots.pairs()
        on_curves = frame.balanced(frame.sized(self._points["not_isolated"]))
        on_curves = np.ldexp(on_curves, self.scaling.of_roots)
        reason = _REASONS[stop]
        if len(on_curves):
            reason += "; there are also curves of solutions, which are not counted"
        if singular := self._shown * len(self._points["singular"]):
            verb = "is" if singular == 1 else "are"
            reason += (
                f"; another {singular:,} that it met {verb} repeated or nearly so, and unproved"
            )
        growth = np.array([*self._growth, (self._loops.followed, len(self._roots))]) * [1, 2]
        growth[:, 1] = np.minimum(growth[:, 1], len(real))
        tally = self._loops.tally()
        return Solutions(
            real=real,
            multiplicity=np.ones(len(real), np.int64),
            complex=real,
            not_isolated=np.concatenate([on_curves, -on_curves]).astype(complex),
            path_status=np.repeat(np.array(list(tally), object), list(tally.values())),
            system=self._system,
            evidence=Evidence(
                Basis.NONE,
                reason,
                roots_are_proved=True,
                lists_nonreal=False,
                settled=stop == "settled",
            ),
            method="tracing",
            seed=self._seed,
            growth=growth,
        )

    def near_misses(self, count: int) -> Complexes:
        """Guesses at the directions of the nearly real roots, in balanced coordinates."""
        if not self._loops.misses:
            return np.empty((0, self._frame.n), complex)
        depths, guesses = map(np.concatenate, zip(*self._loops.misses, strict=True))
        return self._frame.balanced(guesses[np.argsort(depths, kind="stable")[:count]])

    def state(self) -> State:
        return {
            "roots": self._roots.centres,
            "loops": self._loops.state(),
            "sweeps": [self._sweeps, self._quiet_sweeps, self._before_sweep],
            "growth": np.array(self._growth),
            "points": self._points,
        }

    def restore(self, state: State, deadline: float = math.inf) -> None:
        n = self._frame.n
        centres = np.asarray(state["roots"], float).reshape(-1, n)
        with progress_bar("proving again", len(centres), unit="root", show=self._progress) as bar:
            size = 4 * self._roots.proved_at_once
            for first in range(0, len(centres), size):
                if first and time.monotonic() >= self._clock(deadline).deadline:
                    self._is_restored_in_part = True
                    return
                self._roots.restore(part := centres[first : first + size])
                bar.update(len(part))
        _log.info("resumed with %d found", self._shown * len(centres))
        self._loops.restore(state["loops"])
        self._sweeps, self._quiet_sweeps, self._before_sweep = map(int, state["sweeps"])
        self._growth = [(int(arcs), int(count)) for arcs, count in state["growth"]] or [(0, 0)]
        self._points = {kind: state["points"][kind].reshape(-1, n) for kind in self._points}
