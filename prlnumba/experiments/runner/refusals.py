"""Turning a bad setting, a full disk or a lost job into one message."""

import re
import traceback

from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from prlnumba.experiments.config.schema import UnknownKeyError
from prlnumba.experiments.runner.suggestions import nearest_choice, unknown_key

_REFUSALS = (ValueError, OverflowError, HydraException, OmegaConfBaseException, YAMLError)

# Lines about the libraries' insides, and advice to add an unknown key with "+", which we refuse.
_NOISE = re.compile(r"\s*(full_key:|object_type=|reference_type=|To append to your config).*")

_LAUNCHERS = ("joblib", "ray", "submitit")
_UNKNOWN_KEY = re.compile(
    r"Could not (?:override|delete from config\.) '(.+?)'(?:\.$| does not)", re.M
)
_BAD_CHOICE = re.compile(r"must be one of (.+); got '(.+)'$")


def is_refusal(error: BaseException) -> bool:
    """Whether the settings are at fault."""
    if not isinstance(error, AssertionError | RecursionError):
        return isinstance(error, _REFUSALS)
    # Hydra meets some bad settings in these ways, before any code of ours has run.
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    # That is where Hydra raises a job's error again, even from another process.
    if any(frame.f_code.co_name == "return_value" for frame in frames):
        return False
    modules = [frame.f_globals["__name__"] for frame in frames]
    is_hydras = isinstance(error, RecursionError) or modules[-1].startswith("hydra.")
    return is_hydras and not any(name.startswith("prlnumba.experiments") for name in modules)


def explain(error: BaseException) -> str | None:
    """The cause in a line or two, or None for a fault of the program's own."""
    if is_refusal(error):
        return _explain(error)
    if type(error).__module__.partition(".")[0] in _LAUNCHERS:
        return f"a job did not come back, perhaps for want of memory or time: {str(error).strip()}"
    if isinstance(error, OSError):
        return str(error).removeprefix(f"[Errno {error.errno}] ")
    # torch's allocator raises a plain RuntimeError.
    if isinstance(error, MemoryError) or "can't allocate memory" in str(error):
        return "out of memory; lower agent.buffer_size, agent.hidden, eval.runs or the size"
    return None


def _explain(error: BaseException) -> str:
    if isinstance(error, RecursionError):
        return "a setting is nested too deeply, or a config file includes itself"
    if isinstance(error, AssertionError):
        return (
            f"Hydra refuses a hydra.* setting: {traceback.extract_tb(error.__traceback__)[-1].line}"
        )
    text = _NOISE.sub("", str(error).split("\nConfig search path:")[0]).strip()
    if isinstance(error, OverrideParseException):
        return f"cannot read {error.override!r} as KEY=VALUE: {text}"
    if isinstance(error, UnknownKeyError):
        return unknown_key(error.key, error.key.rpartition(".")[0], error.schema)
    if (key := _UNKNOWN_KEY.match(text)) and "No match in the defaults" not in text:
        parent = str(getattr(error.__cause__, "full_key", "")).rpartition(".")[0]
        return unknown_key(key[1], parent, getattr(error.__cause__, "object_type", None))
    if key := re.search(r"full_key: (\S+)", str(error)):
        return f"{key[1]}: {text}"
    if wanted := re.search(r"Could not find 'hydra/launcher/(ray|submitit)", text):
        return f"that launcher is not installed: pip install 'prlnumba[{wanted[1]}]'"
    if isinstance(error, MissingConfigException) and error.options:
        group, _, given = str(error.missing_cfg_file).rpartition("/")
        guess = nearest_choice(given, error.options)
        advice = f"; did you mean {group}={guess}?" if guess else "."
        return f"{group} has no option {given!r}{advice} There are: {', '.join(error.options)}"
    if (bad := _BAD_CHOICE.search(text)) and (guess := nearest_choice(bad[2], bad[1].split(", "))):
        return f"{text}; did you mean {guess}?"
    if text.startswith("Config group override"):
        return "experiment=, env=, reward= and agent= each take an option's name; see --help"
    if isinstance(error, HydraException) and isinstance(error.__cause__, OmegaConfBaseException):
        return f"{text}\n{_explain(error.__cause__)}".strip()
    return text
