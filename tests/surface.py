"""The command's flags and the config keys. Run as a module, it adds new ones to surface.json."""

import json
from pathlib import Path

from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from prlnumba.cli import _parser
from prlnumba.experiments.catalogue import register_schemas

CONF = Path(__file__).parents[1] / "conf"
SNAPSHOT = Path(__file__).with_suffix(".json")


def composed(overrides):
    register_schemas()
    with initialize_config_dir(str(CONF), version_base="1.3"):
        return compose("config", list(overrides))


def _keys(settings, prefix=""):
    for key, value in settings.items():
        yield from _keys(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]


def _flags(parser):
    for action in parser._actions:
        for name in action.option_strings or [action.dest]:
            yield name + " VALUE" * (action.nargs != 0 and bool(action.option_strings))
            yield from (f"{name} {choice}" for choice in action.choices or ())


def commands():
    return next(action.choices for action in _parser()._actions if action.metavar == "COMMAND")


def surface():
    found = {f"prlnumba {name}": set(_flags(parser)) for name, parser in commands().items()}
    found["prlnumba"] = {flag for action in _parser()._actions for flag in action.option_strings}
    found["config"] = set(_keys(OmegaConf.to_container(composed([]))))
    # The group "tuning" has no keys of its own.
    for path in set(CONF.glob("*/*.yaml")) - set(CONF.glob("tuning/*")):
        group, option = path.parent.name, f"{path.parent.name}={path.stem}"
        found[option] = set(_keys(OmegaConf.to_container(composed([option])[group]), f"{group}."))
    return found


if __name__ == "__main__":
    kept = json.loads(SNAPSHOT.read_text())
    for place, names in surface().items():
        kept[place] = sorted(names.union(kept.get(place, ())))
    rows = (f" {json.dumps(place)}: {json.dumps(kept[place])}" for place in sorted(kept))
    SNAPSHOT.write_text("{\n" + ",\n".join(rows) + "\n}\n")
