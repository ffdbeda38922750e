"""Train an agent, then judge it by the paper's protocol against the baselines."""

import logging
import time
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from prlnumba.experiments.config.schema import Config, Experiment
from prlnumba.experiments.outcome import Outcome, flattened_settings
from prlnumba.experiments.runner.folders import stage_checkpoint
from prlnumba.experiments.runner.interrupts import Interruptible
from prlnumba.report.blocks import Block, Text
from prlnumba.report.formats import duration
from prlnumba.report.page import read_results
from prlnumba.report.studies.evaluation import evaluation_blocks, published_blocks, verdict
from prlnumba.report.studies.training.curves import training_blocks
from prlnumba.rl.agents.training import Agent, TrainingLog
from prlnumba.rl.envs.rewards import MEANINGS
from prlnumba.rl.envs.walk import FLAWS, WalkEnv
from prlnumba.rl.evaluation.policies import Policy
from prlnumba.rl.evaluation.protocol import Trajectory, evaluate, stack_runs
from prlnumba.rl.evaluation.summary import summarize
from prlnumba.rl.evaluation.trajectories import save_trajectories
from prlnumba.support.checkpoints import NO_CHECKPOINT
from prlnumba.support.checks import check_choice

log = logging.getLogger(__name__)


@dataclass
class Train(Experiment):
    def check(self, config: Config) -> None:
        check_choice("experiment.name", self.name, ("train",))
        env = config.build_env()
        config.agent.check(env)
        config.eval.check(env)
        if config.tensorboard and find_spec("tensorboard") is None:
            raise ValueError("tensorboard=true needs an extra: pip install 'prlnumba[tensorboard]'")

    def decided_by(self, config: Config) -> dict[str, Any]:
        own = {"experiment.name": self.name, "env's contents": config.env.contents()}
        return flattened_settings(asdict(config)) | own

    def run(self, config: Config, folder: Path) -> Outcome:
        if unused := config.reward.unused():
            log.info("Note: reward=%s does not use %s.", config.reward.name, ", ".join(unused))
        if not config.agent.LEARNS:
            log.info("Note: agent=%s does not train, and uses no reward.", config.agent.name)
        log.info("Timing one step ...")
        env = config.build_env()
        agent = config.agent.build(env, config.seed)
        baselines = config.agent.rivals(agent, config.eval.runs * config.eval.steps)
        baselines += config.env.baselines(env)
        _forecast(config, env, agent, [agent.policy(), *baselines])

        began = time.perf_counter()
        training = TrainingLog(_timesteps(config), stage_checkpoint(folder, "training", config))
        with Interruptible() as stage, _curves(config, training, folder):
            agent.train(training)
        agent.save(folder / "model.pt")
        trained = time.perf_counter()

        policies = [agent.policy(), *baselines]
        runs: list[dict[str, Trajectory]] = []
        with stage:
            checkpoint = stage_checkpoint(folder, "evaluation", config)
            if stage.interrupted:
                # These runs will not be those of the agent once it is fully trained.
                checkpoint = NO_CHECKPOINT
                log.info("Training stopped. Evaluating the agent as it is; Ctrl-C skips that.")
            sizes = {"runs": config.eval.runs, "steps": config.eval.steps}
            for run in evaluate(env, policies, **sizes, seed=config.seed, checkpoint=checkpoint):
                runs.append(run)

        data: dict[str, Any] = {
            "training": training.fields(),
            "evaluation": _keep_runs(config, policies, runs, folder),
        }
        return Outcome(
            title=f"{policies[0].label} on {config.env.describe()}",
            data=data,
            blocks=_report(config, **data),
            seconds={"training": trained - began, "evaluation": time.perf_counter() - trained},
            interrupted=stage.interrupted,
        )


def _timesteps(config: Config) -> int:
    return config.agent.timesteps if config.agent.LEARNS else 0


def _curves(config: Config, training: TrainingLog, folder: Path) -> AbstractContextManager:
    if not config.tensorboard:
        return nullcontext()
    from prlnumba.rl.agents.boards import tensorboard_curves

    return tensorboard_curves(training, folder / "tensorboard")


def _forecast(config: Config, env: WalkEnv, agent: Agent, policies: list[Policy]) -> None:
    score, count = env.seconds()
    # Each episode also scores its start; and of the policies, one never moves.
    training = _timesteps(config) * (score * (1 + 1 / env.L) + agent.seconds_per_step())
    step = count * (len(policies) - 1) + score * sum(policy.calls for policy in policies)
    evaluation = step * config.eval.runs * (config.eval.steps + 1)
    if not config.agent.LEARNS:
        log.info("This run will take about %s.", duration(evaluation))
        return
    log.info(
        "This run will take about %s: %s to train (%s steps, %s a reward) and %s to evaluate.",
        duration(training + evaluation),
        duration(training),
        f"{_timesteps(config):,}",
        duration(score),
        duration(evaluation),
    )


def _keep_runs(
    config: Config, policies: list[Policy], runs: list[dict[str, Trajectory]], folder: Path
) -> dict[str, Any] | None:
    names, trajectories = [policy.name for policy in policies], {}
    for name in names if runs else ():
        trajectories[name] = stack_runs([run.pop(name) for run in runs])
        save_trajectories(folder / "trajectories" / f"{name}.npz", trajectories[name])
    # In a folder that is used again, an older file would pass for this agent's.
    stale = {*_earlier_policies(folder), *names} - {*trajectories}
    for path in (folder / "trajectories").glob("*.npz"):
        if path.stem in stale:
            path.unlink()
    if not runs:
        return None
    thresholds = config.eval.thresholds or config.env.thresholds()
    return {"method": config.env.method()} | summarize(policies, trajectories, thresholds)


def _earlier_policies(folder: Path) -> list[str]:
    try:
        return list(read_results(folder / "results.json")["data"]["evaluation"]["policies"])
    except (ValueError, LookupError, TypeError):
        return []


def _report(
    config: Config, training: dict[str, Any], evaluation: dict[str, Any] | None
) -> list[Block]:
    blocks: list[Block] = []
    runs = evaluation["runs"] if evaluation else 0
    if training["steps"] < _timesteps(config) or runs < config.eval.runs:
        done = (
            f"It trained for {training['steps']:,} of {_timesteps(config):,} steps, and "
            f"finished {runs} of {config.eval.runs} evaluation runs."
        )
        blocks.append(Text(done, lead="This run was interrupted.", tone="warning"))
    if evaluation:
        blocks.append(verdict(evaluation, training["updates"] if config.agent.LEARNS else None))
        blocks += evaluation_blocks(evaluation, config.env.COUNTS)
        blocks += published_blocks(asdict(config))
    if not config.agent.LEARNS:
        return blocks
    meaning = MEANINGS[config.reward.name]
    return blocks + training_blocks(training, meaning, FLAWS, change=config.reward.change)
