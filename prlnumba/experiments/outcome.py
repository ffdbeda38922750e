"""What an experiment hands back, and the results.json made from it."""

import platform
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numba

from prlnumba import __version__
from prlnumba.report.blocks import Block, block_fields
from prlnumba.report.page import RESULTS_VERSION
from prlnumba.support.storage import stamp

_LIBRARIES = ("numpy", "scipy", "numba", "torch", "gymnasium", "stable-baselines3", "hydra-core")


@dataclass
class Outcome:
    title: str
    data: dict[str, Any]  # the numbers; the seed alone decides them, so no timings go here
    blocks: list[Block]  # the report, from top to bottom
    seconds: dict[str, float] = field(default_factory=dict)
    interrupted: bool = False
    files: dict[str, Callable[[Path], None]] = field(default_factory=dict)  # writers, by name


def results_fields(
    outcome: Outcome, command: str, config: Mapping[str, Any], fingerprint: str | None
) -> dict[str, Any]:
    software = {"prlnumba": __version__, "python": platform.python_version()}
    return stamp("results", RESULTS_VERSION) | {
        "title": outcome.title,
        "command": command,
        "interrupted": outcome.interrupted,
        "config": config,
        "fingerprint": fingerprint,
        "software": software | {name: version(name) for name in _LIBRARIES},
        "timings": {"threads": numba.get_num_threads(), "seconds": outcome.seconds},
        "data": outcome.data,
        "report": [block_fields(block) for block in outcome.blocks],
    }


def flattened_settings(
    config: Mapping[str, Any], groups: Sequence[str] = ("env", "reward", "agent", "eval")
) -> dict[str, Any]:
    settings = {"seed": config["seed"]}
    for group in groups:
        settings |= {f"{group}.{key}": value for key, value in config[group].items()}
    return settings
