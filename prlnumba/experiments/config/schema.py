"""The types and checks of the settings. Their values are in conf/."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, fields, is_dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, ClassVar

from omegaconf import DictConfig, ListConfig, OmegaConf

from prlnumba.experiments.outcome import Outcome
from prlnumba.report.studies.evaluation import BOTH_SIGNS
from prlnumba.rl.agents.training import MAX_TIMESTEPS, Agent
from prlnumba.rl.envs.ellipsoids import EllipsoidsEnv
from prlnumba.rl.envs.rewards import SETTINGS_USED, Scorer
from prlnumba.rl.envs.walk import WalkEnv, check_walk
from prlnumba.rl.evaluation.policies import Policy, gaussian_draws, no_move, random_walk
from prlnumba.rl.evaluation.summary import default_thresholds
from prlnumba.roots.methods import MAX_COUNTED_N, repeated_method
from prlnumba.support.checkpoints import Checkpoint
from prlnumba.support.checks import (
    LimitError,
    check_choice,
    check_integer,
    check_positive,
    check_seed,
)
from prlnumba.support.storage import FileFormatError, NewerFormatError

MAX_EVAL_RUNS = MAX_EVAL_STEPS = 10_000
MAX_EVAL_ENTRIES = 2**25
MAX_THRESHOLDS = 20
MAX_LAYERS, MAX_WIDTH, MAX_BATCH = 8, 4096, 8192
MAX_WEIGHTS = 2 * 10**8  # model.pt must stay within the limit on a file that is read
MAX_BUFFER_BYTES = 2**33
_REFUSAL_KINDS = (LimitError, NewerFormatError, FileFormatError, ValueError)


class UnknownKeyError(ValueError):
    """`schema` is the type of the key's group."""

    def __init__(self, key: str, schema: object) -> None:
        super().__init__(key, schema)
        self.key, self.schema = key, schema

    def __str__(self) -> str:
        return f"{self.key} is not a setting"


@contextmanager
def about(prefix: str) -> Iterator[None]:
    """Puts `prefix` before a refusal's message, and keeps its public class."""
    try:
        yield
    except ValueError as error:
        kind = next(each for each in _REFUSAL_KINDS if isinstance(error, each))
        raise kind(f"{prefix}{error}") from error


def keys_of(group: str) -> AbstractContextManager[None]:
    """Turn a check's "L must be …" into "agent.L must be …"."""
    return about(f"{group}.")


@dataclass
class RewardConfig:
    """One type for every reward, so that a sweep over rewards can set any of these keys."""

    name: str
    change: bool
    delta: float | None = None
    N: int | None = None
    M: int | None = None
    clip: float | None = None

    def given(self) -> dict[str, Any]:
        settings = {"delta": self.delta, "N": self.N, "M": self.M, "clip": self.clip}
        return {key: value for key, value in settings.items() if value is not None}

    def check(self) -> None:
        with keys_of("reward"):
            check_choice("name", self.name, SETTINGS_USED)
            for key in ("delta", "N", "M"):
                if key in SETTINGS_USED[self.name] and key not in self.given():
                    raise ValueError(f"{key} must be a number with reward={self.name}, got null")
            Scorer(self.name, **self.given())

    def unused(self) -> list[str]:
        return [f"reward.{key}" for key in self.given() if key not in SETTINGS_USED[self.name]]


@dataclass
class AgentConfig:
    name: str
    L: int
    cap: float
    timesteps: int

    SCORES_ITS_ENV: ClassVar[bool] = True  # in training

    def steps_to_train(self) -> int:
        return self.timesteps

    def contents(self) -> str | None:
        """A digest of what the settings name but do not hold."""
        return None

    def as_begun(self, training: Checkpoint) -> "AgentConfig":
        """These settings, with whatever they leave open as an unfinished training chose it."""
        return self

    def check(self, env: WalkEnv) -> None:
        """Checks whatever the environment has not: it has checked L and cap."""
        check_integer("agent.timesteps", self.timesteps, 1, MAX_TIMESTEPS)

    def build(self, env: WalkEnv, seed: int) -> Agent:
        raise NotImplementedError

    def rivals(self, agent: Any, evaluated_steps: int) -> list[Policy]:
        """The baselines that belong to this kind of agent, given the one that `build` made."""
        return []


@dataclass
class Td3Config(AgentConfig):
    hidden: list[int]
    learning_rate: float
    gamma: float
    batch_size: int
    buffer_size: int
    learning_starts: int
    action_noise: float

    def check(self, env: WalkEnv) -> None:
        super().check(env)
        with keys_of("agent"):
            check_choice("name", self.name, ("td3",))
            check_integer("hidden: the number of layers", len(self.hidden), 1, MAX_LAYERS)
            for layer, width in enumerate(self.hidden):
                check_integer(f"hidden[{layer}]", width, 1, MAX_WIDTH)
            layers = pairwise([math.prod(env.shape), *self.hidden, math.prod(env.shape)])
            weights = sum(inputs * outputs for inputs, outputs in layers)
            check_integer("hidden: the actor's number of weights", weights, 1, MAX_WEIGHTS)
            check_positive("learning_rate", self.learning_rate, 1.0)
            check_integer("batch_size", self.batch_size, 2, MAX_BATCH)
            check_integer("learning_starts", self.learning_starts, 0)
            for key, value in (("gamma", self.gamma), ("action_noise", self.action_noise)):
                if not 0 <= value <= 1:
                    raise ValueError(f"{key} must be between 0 and 1, got {value}")
            check_integer("buffer_size", self.buffer_size, 1)
            # A transition holds two states and an action, in single precision.
            fitting = MAX_BUFFER_BYTES // (12 * math.prod(env.shape) + 12)
            if min(self.buffer_size, self.timesteps) > fitting:
                raise LimitError(
                    f"buffer_size = {self.buffer_size:,} is past the limit of {fitting:,}, "
                    f"which fills {MAX_BUFFER_BYTES // 2**30} GiB at this size"
                )

    def build(self, env: WalkEnv, seed: int) -> Agent:
        # Imported late, so that a bad setting is refused without waiting for torch.
        from prlnumba.rl.agents.td3 import Td3Agent

        return Td3Agent(
            env,
            seed=seed,
            hidden=self.hidden,
            action_noise=self.action_noise,
            learning_rate=self.learning_rate,
            gamma=self.gamma,
            batch_size=self.batch_size,
            buffer_size=min(self.buffer_size, self.timesteps),
            learning_starts=self.learning_starts,
        )


@dataclass
class EnvConfig:
    name: str

    COUNTS: ClassVar[str] = BOTH_SIGNS  # what the report says of the counts

    def build(self, agent: AgentConfig, reward: RewardConfig) -> WalkEnv:
        """Checks this group's settings too, so it must be quick."""
        raise NotImplementedError

    def baselines(self, env: WalkEnv) -> list[Policy]:
        return [random_walk(env), no_move(env)]

    def contents(self) -> str | None:
        """A digest of what the settings name but do not hold."""
        return None

    def method(self) -> str:
        """The name of the method by which evaluation counts."""
        raise NotImplementedError

    def thresholds(self) -> list[int]:
        """The counts of interest, unless eval.thresholds gives them."""
        raise NotImplementedError

    def describe(self) -> str:
        raise NotImplementedError


@dataclass
class EllipsoidsConfig(EnvConfig):
    n: int

    def build(self, agent: AgentConfig, reward: RewardConfig) -> WalkEnv:
        with keys_of("env"):
            check_choice("name", self.name, ("ellipsoids",))
            # Whatever the reward, evaluation counts the roots.
            check_integer("n", self.n, 1, MAX_COUNTED_N)
            return EllipsoidsEnv(
                self.n,
                L=agent.L,
                cap=agent.cap,
                reward=reward.name,
                change=reward.change,
                **reward.given(),
            )

    def baselines(self, env: WalkEnv) -> list[Policy]:
        return [*super().baselines(env), gaussian_draws(self.n)]

    def method(self) -> str:
        return repeated_method(self.n)

    def thresholds(self) -> list[int]:
        return default_thresholds(self.n)

    def describe(self) -> str:
        return f"{self.n} ellipsoids in {self.n} unknowns"


@dataclass
class EvalConfig:
    runs: int
    steps: int
    thresholds: list[int] | None

    def check(self, env: WalkEnv) -> None:
        check_integer("eval.runs", self.runs, 1, MAX_EVAL_RUNS)
        check_integer("eval.steps", self.steps, 1, MAX_EVAL_STEPS)
        systems = self.runs * (self.steps + 1)
        fitting = min(MAX_EVAL_ENTRIES // math.prod(env.shape), 10**6)
        check_integer("eval.runs × (eval.steps + 1)", systems, 1, fitting)
        if self.thresholds is not None:
            check_integer("eval.thresholds: their number", len(self.thresholds), 1, MAX_THRESHOLDS)
            for index, threshold in enumerate(self.thresholds):
                check_integer(f"eval.thresholds[{index}]", threshold, 0, 2**62)


@dataclass
class Experiment:
    """An experiment is a subclass: its fields are its `experiment.*` keys."""

    name: str

    def check(self, config: "Config") -> None:
        """Refuse a bad setting, at once, with a ValueError that names its key."""

    def check_folder(self, folder: Path) -> None:
        """Refuse an output folder, before anything is written there."""

    def decided_by(self, config: "Config") -> dict[str, Any] | None:
        """All that decides the result, files' contents included; None if a run cannot resume."""
        return None

    def formerly(self, settings: dict[str, Any]) -> list[dict[str, Any]]:
        """What `decided_by` could have given in an earlier release, where it now gives this."""
        return []

    def run(self, config: "Config", folder: Path) -> Outcome:
        raise NotImplementedError


@dataclass
class Config:
    seed: int
    tensorboard: bool
    env: EnvConfig
    reward: RewardConfig
    agent: AgentConfig
    eval: EvalConfig
    experiment: Experiment

    def build_env(self) -> WalkEnv:
        self.reward.check()
        with keys_of("agent"):
            check_walk(self.agent.L, self.agent.cap)
        return self.env.build(self.agent, self.reward)


def checked_config(composed: DictConfig) -> Config:
    _check_keys(composed, "")
    config = OmegaConf.to_object(composed)
    assert isinstance(config, Config)
    check_seed(config.seed)
    config.experiment.check(config)
    return config


def _check_keys(node: DictConfig, prefix: str) -> None:
    """Hydra lets +key=… add a key that nothing reads, and ~key remove one that is needed."""
    schema = OmegaConf.get_type(node)
    if not is_dataclass(schema):
        return
    known = [field.name for field in fields(schema)]
    for key in node:
        if key not in known:
            raise UnknownKeyError(f"{prefix}{key!s}", schema)
    for key in known:
        if key not in node:
            raise ValueError(f"{prefix}{key} needs a value")
        if isinstance(node[key], DictConfig):
            _check_keys(node[key], f"{prefix}{key}.")
        # OmegaConf checks the type of a list's items only if they are not lists or dicts.
        elif isinstance(node[key], ListConfig) and any(map(OmegaConf.is_config, node[key])):
            raise ValueError(f"{prefix}{key} must be a flat list")
