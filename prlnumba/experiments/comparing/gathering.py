"""Telling finished runs apart by their settings."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from prlnumba.experiments.outcome import flattened_settings

Fields = Mapping[str, Any]
Runs = Mapping[Path, Fields]  # each results.json, by its path


def run_settings(run: Fields) -> dict[str, Any]:
    return flattened_settings(run["config"], ("env", "reward", "agent", "eval", "experiment"))


def varied_keys(settings: Sequence[Fields]) -> list[str]:
    keys = dict.fromkeys(key for each in settings for key in each)
    return [key for key in keys if any(each.get(key) != settings[0].get(key) for each in settings)]


def labels(runs: Runs, alone: str = "seed") -> list[str]:
    """Each names the settings in which the runs differ, or the key `alone` if there is one run."""
    settings = [run_settings(run) for run in runs.values()]
    names = _labels(settings, varied_keys(settings) or [alone])
    if len(set(names)) < len(names):
        raise ValueError("two of the runs have the same settings")
    return names


def grouped(runs: Runs, *, apart_from: Collection[str]) -> dict[str, dict[Path, Fields]]:
    """Runs that agree on every other key, by their label. That of a lone group is empty."""
    settings = [
        {key: value for key, value in run_settings(run).items() if key not in apart_from}
        for run in runs.values()
    ]
    groups: dict[str, dict[Path, Fields]] = defaultdict(dict)
    for label, path in zip(_labels(settings, varied_keys(settings)), runs, strict=True):
        groups[label][path] = runs[path]
    return groups


def _labels(settings: Sequence[Fields], varied: Sequence[str]) -> list[str]:
    # Without keys that only follow from an option, as agent.hidden does from agent=td3.
    kept = list(varied)
    for key in reversed(varied):
        name = f"{key.partition('.')[0]}.name"
        pairs = {(each.get(name), str(each.get(key))) for each in settings}
        if key != name and name in varied and len(pairs) == len(dict(pairs)):
            kept.remove(key)
    return [
        ", ".join(f"{_short(key)} = {_text(each[key])}" for key in kept if key in each)
        for each in settings
    ]


def _short(key: str) -> str:
    return key.removesuffix(".name").removeprefix("agent.").removeprefix("experiment.")


def _text(value: object) -> str:
    return "null" if value is None else str(value)
