"""Train an agent, then judge it by the paper's protocol against the baselines."""

import logging
import time
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from prlnumba.experiments.behaviour import behaviour_fields
from prlnumba.experiments.best_network import BEST_NETWORK_FILE, keep_best_network
from prlnumba.experiments.config.schema import Config, Experiment
from prlnumba.experiments.outcome import Outcome, flattened_settings
from prlnumba.experiments.runner.folders import stage_checkpoint
from prlnumba.experiments.runner.interrupts import Interruptible
from prlnumba.report.blocks import Block, Heading, Text
from prlnumba.report.formats import duration
from prlnumba.report.page import read_results
from prlnumba.report.studies.evaluation import (
    OPERATING_POINT,
    SOLUTION,
    bound_warnings,
    evaluation_blocks,
    follows_paper,
    published_blocks,
)
from prlnumba.report.studies.training.behaviour import behaviour_figures
from prlnumba.report.studies.training.best_network import before_and_after, best_run_figures
from prlnumba.report.studies.training.curves import training_blocks
from prlnumba.report.studies.training.verdict import baselines_table, verdict
from prlnumba.rl.agents.training import Agent, TrainingLog
from prlnumba.rl.envs.network import NetworkEnv
from prlnumba.rl.envs.rewards import DEFAULT_DELTA, MEANINGS, NETWORK_DELTA
from prlnumba.rl.envs.walk import FLAWS, WalkEnv
from prlnumba.rl.evaluation.policies import Policy
from prlnumba.rl.evaluation.protocol import Trajectory, evaluate, stack_runs
from prlnumba.rl.evaluation.summary import AGENT, summarize
from prlnumba.rl.evaluation.trajectories import save_trajectories
from prlnumba.support.checkpoints import NO_CHECKPOINT
from prlnumba.support.checks import check_choice

log = logging.getLogger(__name__)

_PERTURBED = "what the reward perturbs"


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
        if model := config.agent.contents():
            own["agent's contents"] = model
        if (config.env.name, config.reward.name) == ("network", "kac_rice"):
            own[_PERTURBED] = "the network"
        return flattened_settings(asdict(config)) | own

    def formerly(self, settings: dict[str, Any]) -> list[dict[str, Any]]:
        """The first release perturbed a network's ellipsoids, and by their default δ."""
        if _PERTURBED not in settings:
            return []
        former = settings | {_PERTURBED: None}
        is_default = settings["reward.delta"] == NETWORK_DELTA
        return [former, *[former | {"reward.delta": DEFAULT_DELTA}] * is_default]

    def run(self, config: Config, folder: Path) -> Outcome:
        _refuse_own_output(config, folder)
        if unused := config.reward.unused():
            log.info("Note: reward=%s does not use %s.", config.reward.name, ", ".join(unused))
        if not config.agent.steps_to_train():
            log.info("Note: agent=%s does not train.", config.agent.name)
        log.info("Timing one step ...")
        env = config.build_env()
        checkpoint = stage_checkpoint(folder, "training", config)
        agent = config.agent.as_begun(checkpoint).build(env, config.seed)
        baselines = config.agent.rivals(agent, config.eval.runs * config.eval.steps)
        baselines += config.env.baselines(env)
        _forecast(config, env, agent, [agent.policy(), *baselines])

        began = time.perf_counter()
        training = TrainingLog(config.agent.steps_to_train(), checkpoint)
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

        trajectories = _keep_runs(policies, runs, folder)
        data: dict[str, Any] = {
            "training": training.fields(),
            "evaluation": _evaluation(config, policies, trajectories),
            **_policy_fields(env, agent, trajectories, folder),
        }
        return Outcome(
            title=f"{policies[0].label} on {config.env.describe()}",
            data=data,
            blocks=_report(config, data),
            seconds={"training": trained - began, "evaluation": time.perf_counter() - trained},
            interrupted=stage.interrupted,
        )


def _refuse_own_output(config: Config, folder: Path) -> None:
    case = getattr(config.env, "case", None)
    if case and Path(case).resolve() == (folder / BEST_NETWORK_FILE).resolve():
        raise ValueError(f"env.case: this run would replace {case}; choose another hydra.run.dir")


def _curves(config: Config, training: TrainingLog, folder: Path) -> AbstractContextManager:
    if not config.tensorboard:
        return nullcontext()
    from prlnumba.rl.agents.boards import tensorboard_curves

    return tensorboard_curves(training, folder / "tensorboard")


def _forecast(config: Config, env: WalkEnv, agent: Agent, policies: list[Policy]) -> None:
    score, count = env.seconds()
    # Each episode also scores its start; and of the policies, one never moves.
    scoring = score * (1 + 1 / env.L) * config.agent.SCORES_ITS_ENV
    training = config.agent.steps_to_train() and config.agent.steps_to_train() * (
        scoring + agent.seconds_per_step()
    )
    step = count * (len(policies) - 1) + score * sum(policy.calls for policy in policies)
    evaluation = step * config.eval.runs * (config.eval.steps + 1)
    if not config.agent.steps_to_train():
        log.info("This run will take about %s.", duration(evaluation))
        return
    log.info(
        "This run will take about %s: %s to train (%s steps, %s a reward) and %s to evaluate.",
        duration(training + evaluation),
        duration(training),
        f"{config.agent.steps_to_train():,}",
        duration(score),
        duration(evaluation),
    )


def _keep_runs(
    policies: list[Policy], runs: list[dict[str, Trajectory]], folder: Path
) -> dict[str, Trajectory]:
    names, trajectories = [policy.name for policy in policies], {}
    for name in names if runs else ():
        trajectories[name] = stack_runs([run.pop(name) for run in runs])
        save_trajectories(folder / "trajectories" / f"{name}.npz", trajectories[name])
    # In a folder that is used again, an older file would pass for this agent's.
    stale = {*_earlier_policies(folder), *names} - {*trajectories}
    for path in (folder / "trajectories").glob("*.npz"):
        if path.stem in stale:
            path.unlink()
    return trajectories


def _evaluation(
    config: Config, policies: list[Policy], trajectories: dict[str, Trajectory]
) -> dict[str, Any] | None:
    if not trajectories:
        return None
    thresholds = config.eval.thresholds or config.env.thresholds()
    return {"method": config.env.method()} | summarize(policies, trajectories, thresholds)


def _earlier_policies(folder: Path) -> list[str]:
    try:
        return list(read_results(folder / "results.json")["data"]["evaluation"]["policies"])
    except (ValueError, LookupError, TypeError):
        return []


def _policy_fields(
    env: WalkEnv, agent: Agent, trajectories: dict[str, Trajectory], folder: Path
) -> dict[str, Any]:
    fields = {}
    if trajectories:
        runs, points = trajectories[AGENT].n_real.shape
        actions = agent.actions(runs, points - 1) if hasattr(agent, "actions") else {}
        fields["behaviour"] = behaviour_fields(trajectories, env.cap, actions)
    if trajectories and isinstance(env, NetworkEnv):
        fields["best_network"] = keep_best_network(env, trajectories[AGENT], folder)
    else:
        # In a folder that is used again, an older file would pass for this agent's.
        (folder / BEST_NETWORK_FILE).unlink(missing_ok=True)
    return fields


def _report(config: Config, data: dict[str, Any]) -> list[Block]:
    training, evaluation, settings = data["training"], data["evaluation"], asdict(config)
    blocks: list[Block] = []
    runs = evaluation["runs"] if evaluation else 0
    if training["steps"] < config.agent.steps_to_train() or runs < config.eval.runs:
        done = (
            f"It trained for {training['steps']:,} of {config.agent.steps_to_train():,} steps, and "
            f"finished {runs} of {config.eval.runs} evaluation runs."
        )
        blocks.append(Text(done, lead="This run was interrupted.", tone="warning"))
    if evaluation:
        best = data.get("best_network")
        noun = OPERATING_POINT if best else SOLUTION
        updates = training["updates"] if config.agent.steps_to_train() else None
        blocks = [
            verdict(evaluation, updates, noun, as_in_paper=follows_paper(settings, runs)),
            *blocks,
            *bound_warnings(evaluation),
            baselines_table(evaluation),
            *([before_and_after(best)] if best else []),
            *evaluation_blocks(evaluation, config.env.COUNTS, noun),
            *published_blocks(settings, runs),
            Heading("What the policy does"),
            *(best_run_figures(best) if best else []),
            *behaviour_figures(data["behaviour"], evaluation),
        ]
    if not config.agent.steps_to_train():
        return blocks
    return blocks + training_blocks(training, MEANINGS[config.reward.name], FLAWS, settings)
