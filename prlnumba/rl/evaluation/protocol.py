"""The paper's protocol: walk each policy from the same starts, and count the roots at each step."""

import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prlnumba.rl.envs.walk import Count, WalkEnv
from prlnumba.rl.evaluation.policies import Policy
from prlnumba.rl.seeds import policy_stream, start_stream
from prlnumba.support.checkpoints import NO_CHECKPOINT, Checkpoint, State
from prlnumba.support.checks import Floats
from prlnumba.support.progress import progress_bar

log = logging.getLogger(__name__)


class Trajectory(NamedTuple):
    """One run, indexed by step; or many, indexed by run and then by step. Step 0 is the start."""

    states: Floats
    n_real: NDArray[np.int64]
    complete: NDArray[np.bool_]
    proved: NDArray[np.bool_]  # whether the solver proved each solution that it counted


def evaluate(
    env: WalkEnv,
    policies: Sequence[Policy],
    *,
    runs: int,
    steps: int,
    seed: int,
    checkpoint: Checkpoint = NO_CHECKPOINT,
) -> Iterator[dict[str, Trajectory]]:
    """Every policy's trajectory, one run at a time, so that stopping early leaves fair pairs."""
    # Each walk that has been taken, in order. A state that is yet to be counted has −1.
    walks: list[Trajectory] = []

    def take(state: State) -> None:
        if columns := state["walks"]:
            proved = state.get("proved", np.zeros_like(columns[-1]))
            walks.extend(Trajectory(*fields) for fields in zip(*columns, proved, strict=True))

    def state() -> State:
        if not walks:
            return {"walks": ()}
        *columns, proved = stack_runs(walks)
        return {"walks": columns, "proved": proved}

    total = runs * len(policies) * (steps + 1)
    checkpoint.resume(take)
    if done := sum(int((walk.n_real >= 0).sum()) for walk in walks):
        log.info("Resuming with %s of %s evaluated systems counted.", f"{done:,}", f"{total:,}")
    with (
        checkpoint.saved_at_end(state),
        progress_bar("Evaluating", total, unit="system", done=done) as bar,
    ):
        for run in range(runs):
            start = env.draw_start(start_stream(seed, run))
            known: dict[bytes, Count] = {}
            for place, policy in enumerate(policies, run * len(policies)):
                if place == len(walks):
                    states = policy.walk(start.copy(), steps, policy_stream(seed, run, policy.name))
                    _check_rules(policy, states, start, steps, env.cap)
                    flags = np.zeros((2, steps + 1), bool)
                    walks.append(Trajectory(states, np.full(steps + 1, -1), *flags))
                for _ in _count(env, walks[place], known):
                    bar.update()
                    if checkpoint.due():
                        checkpoint.save(state())
            yield {policy.name: walks[run * len(policies) + k] for k, policy in enumerate(policies)}


def _count(env: WalkEnv, walk: Trajectory, known: dict[bytes, Count]) -> Iterator[None]:
    """Fills in the missing counts, and pauses after each."""
    for step, state in enumerate(walk.states):
        key = state.tobytes()
        if walk.n_real[step] < 0:
            count = known.get(key) or env.count(state)
            walk.complete[step], walk.proved[step] = count.complete, count.proved
            # The number comes last, as it marks the state as counted.
            walk.n_real[step] = count.n_real
            yield
        known[key] = Count(int(walk.n_real[step]), walk.complete[step], walk.proved[step])


def stack_runs(runs: Sequence[Trajectory]) -> Trajectory:
    return Trajectory(*(np.stack(field) for field in zip(*runs, strict=True)))


def _check_rules(policy: Policy, states: Floats, start: Floats, steps: int, cap: float) -> None:
    """A policy that bent the rules would give figures that cannot be compared."""
    if states.shape != (steps + 1, *start.shape):
        broken = f"take {steps} steps"
    elif not policy.same_start:
        return
    elif not np.array_equal(states[0], start):
        broken = "leave from the shared start"
    elif not np.abs(states).max() <= 1:
        broken = "stay within [−1, 1]"
    elif np.abs(np.diff(states, axis=0)).max() > cap + 1e-15:
        broken = f"keep its steps within {cap:g}"
    else:
        return
    raise RuntimeError(f"the policy {policy.name!r} did not {broken}")
