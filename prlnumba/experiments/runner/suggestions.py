"""What a mistyped key, group or option may have been meant as."""

from collections.abc import Iterable, Iterator
from dataclasses import fields, is_dataclass
from difflib import SequenceMatcher
from importlib.resources import files
from statistics import fmean

from hydra.conf import HydraConf
from hydra.core.config_store import ConfigStore

from prlnumba.experiments.catalogue import SCHEMAS
from prlnumba.experiments.config.schema import Config

_LEAST_LIKENESS = 0.6
# What the same name in another group is worth, beside a like name in the same one.
_ELSEWHERE = 0.8
_MOST_NAMED = 3


def unknown_key(key: str, parent: str, schema: object) -> str:
    """`schema` is the type of the group `parent`, as far as the key led."""
    if options := _options_with(key):
        return f"{key} is not a setting here; did you mean to add {_either(options)}?"
    siblings = [field.name for field in fields(schema)] if is_dataclass(schema) else []
    own = [f"{parent}.{name}".lstrip(".") for name in siblings]
    keys = dict.fromkeys([*own, *_known_keys()])
    # Of two keys that are as alike, one that needs no other option is the likelier.
    scores = {each: (_key_likeness(key, each), each in own) for each in keys if each != key}
    if (best := max(scores.values()))[0]:
        guesses = [_with_option(each, own) for each, score in scores.items() if score == best]
        return f"{key} is not a setting; did you mean {_either(guesses)}?"
    return f"{key} is not a setting" + f"; there are: {', '.join(own)}" * bool(own)


def nearest_choice(given: str, choices: Iterable[str]) -> str | None:
    likeness, choice = max(((_likeness(given, each), each) for each in choices), default=(0, ""))
    return choice if likeness else None


def _likeness(typed: str, name: str) -> float:
    """From 0, for a name that is too unlike, to 1. Capitals only break ties."""
    share = SequenceMatcher(None, typed.lower(), name.lower()).ratio()
    if len(typed) >= 3 and name.lower().startswith(typed.lower()):
        share = max(share, _LEAST_LIKENESS)
    return (share - 0.01 * (typed != name)) * (share >= _LEAST_LIKENESS)


def _key_likeness(typed: str, key: str) -> float:
    ours, theirs = (each.replace("/", ".").split(".") for each in (typed, key))
    parts = list(map(_likeness, ours, theirs))
    in_place = fmean(parts) if len(ours) == len(theirs) and all(parts) else 0.0
    if ("/" in typed) != ("/" in key):
        return in_place * _ELSEWHERE
    # Hydra has so many keys that one of them would be like almost any name.
    name = _likeness(ours[-1], theirs[-1]) * (theirs[0] != "hydra" or ours[0] == "hydra")
    return max(in_place, name * _ELSEWHERE * (name >= _ELSEWHERE))


def _known_keys() -> Iterator[str]:
    yield from _keys_of(Config, "")
    for group, options in SCHEMAS.items():
        for schema in options.values():
            yield from _keys_of(schema, f"{group}.")
    yield from _keys_of(HydraConf, "hydra.")
    folders = [each.name for each in (files("hydra.conf") / "hydra").iterdir() if each.is_dir()]
    for name in sorted({*folders, *ConfigStore.instance().list("hydra")}):
        if name.isidentifier() and not name.startswith("_"):
            yield f"hydra/{name}"


def _keys_of(schema: object, prefix: str) -> Iterator[str]:
    for field in fields(schema) if is_dataclass(schema) else ():
        yield prefix + field.name
        yield from _keys_of(field.type, f"{prefix}{field.name}.")


def _options_with(key: str) -> list[str]:
    """The options that have this key, unless all of its group's do."""
    group = key.partition(".")[0]
    schemas = SCHEMAS.get(group, {})
    owners = [name for name, schema in schemas.items() if key in _keys_of(schema, f"{group}.")]
    return [f"{group}={name}" for name in owners if len(owners) < len(schemas)]


def _with_option(key: str, own: list[str]) -> str:
    options = [] if key in own else _options_with(key)
    return f"{key} (with {_either(options)})" if options else key


def _either(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        return f"one of {', '.join(names)}"
    return " or ".join(names)
