"""Real roots alone, by following curves from root to root until nothing new turns up."""

import math
import time
from collections.abc import Callable

import numpy as np

from prlnumba.roots.evidence import Basis, Evidence
from prlnumba.roots.proof.boxes import Prover
from prlnumba.roots.solutions import Solutions
from prlnumba.roots.tracing.frames import MAX_DENSE_N, Frame
from prlnumba.roots.tracing.loops import Loops
from prlnumba.roots.tracing.proved import UNPROVED, ProvedRoots, twins
from prlnumba.roots.tracing.singular import nearly_roots, roots_near
from prlnumba.support.checkpoints import NO_CHECKPOINT, Checkpoint, State
from prlnumba.support.checks import Complexes, Floats
from prlnumba.support.progress import Interrupted, progress_bar
from prlnumba.support.signals import deferred_interrupt
from prlnumba.support.storage import PathLike
from prlnumba.support.threads import serial_blas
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
_RESTORED_AT_ONCE = 2**20

_BOUND = "tracing gives a lower bound"
_REASONS = {
    "settled": f"{_BOUND}, which has settled",
    "budget": f"{_BOUND}, and the time budget ran out before it settled",
    "interrupted": f"{_BOUND}, and it was interrupted before it settled",
    "full": f"{_BOUND}, and it stopped at the limit of {MAX_TRACED_ENTRIES:,} stored numbers",
}


def check_traceable(system: Equations) -> None:
    if system.n > MAX_DENSE_N and not system.is_paired:
        raise ValueError(f"n = {system.n} is past the limit of {MAX_DENSE_N} for tracing")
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
        if not store.resume(search.restore):
            # This shows at once whether the path can be written.
            store.save(search.state())
        with deferred_interrupt() as interrupt:
            stop = search.run(deadline, store, interrupt.is_set)
            found = search.solutions(stop)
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
        self._growth = [(0, 0)]
        empty = np.empty((0, system.n))
        self._points = {"suspect": empty, "singular": empty, "not_isolated": empty}

    def run(
        self,
        deadline: float,
        store: Checkpoint = NO_CHECKPOINT,
        is_interrupted: Callable[[], bool] = bool,
    ) -> str:
        """Returns the key of the reason why it stopped."""
        loops, last_round = self._loops, 0.0
        with progress_bar(
            "tracing", None, unit="arc", show=self._progress, done=loops.followed
        ) as bar:
            while True:
                began, before = time.monotonic(), loops.followed
                self._round()
                bar.set_postfix(solutions=self._shown * len(self._roots), refresh=False)
                bar.update(loops.followed - before)
                last_round = max(time.monotonic() - began, last_round / 2)
                if stop := self._stop(deadline - last_round, is_interrupted()):
                    break
                if store.due():
                    store.save(self.state())
        if store.path is not None:
            store.save(self.state())
        return stop

    def _stop(self, deadline: float, is_interrupted: bool) -> str | None:
        entries = self._roots.centres.size
        reasons = {
            "settled": self._quiet_sweeps >= QUIET_SWEEPS,
            "interrupted": is_interrupted,
            "full": entries >= MAX_TRACED_ENTRIES,
            "budget": time.monotonic() + entries * _CLOSING_SECONDS_PER_ENTRY >= deadline,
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
        if not self._sweeps:
            loops.add_starts(frame.guesses)
            loops.add_starts(frame.guesses, backward=True)
        else:
            loops.add_directions(frame.new_directions(rng))
        loops.add_starts(frame.starts(rng, count, known))
        self._sweeps += 1

    def _keep(self, kind: str, points: Floats) -> None:
        points = np.concatenate([self._points[kind], points * self._frame.signs(points)[:, None]])
        is_first = twins(points, _SAME_SINGULAR) == np.arange(len(points))
        self._points[kind] = points[is_first][:_MOST_SUSPECTS]

    def _examine_suspects(self) -> None:
        """As many as about a second allows."""
        count = max(2**25 // self._frame.n**3, 2)
        suspects, self._points["suspect"] = np.split(self._points["suspect"], [count])
        regular, singular, on_curves = roots_near(self._frame, suspects)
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
            reason += f"; another {singular:,} that it met are repeated or nearly so, and unproved"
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

    def restore(self, state: State) -> None:
        n = self._frame.n
        centres = np.asarray(state["roots"], float).reshape(-1, n)
        with progress_bar("proving again", len(centres), unit="root", show=self._progress) as bar:
            for part in np.array_split(centres, math.ceil(centres.size / _RESTORED_AT_ONCE) or 1):
                self._roots.restore(part)
                bar.update(len(part))
        self._loops.restore(state["loops"])
        self._sweeps, self._quiet_sweeps, self._before_sweep = map(int, state["sweeps"])
        self._growth = [(int(arcs), int(count)) for arcs, count in state["growth"]] or [(0, 0)]
        self._points = {kind: state["points"][kind].reshape(-1, n) for kind in self._points}
