"""Turning a bad setting, a full disk or a lost job into one message."""

import re

from hydra.errors import HydraException, OverrideParseException
from omegaconf.errors import OmegaConfBaseException

REFUSALS = (ValueError, OverflowError, HydraException, OmegaConfBaseException)

# Lines about the libraries' insides, and advice to add an unknown key with "+", which we refuse.
_NOISE = re.compile(r"\s*(full_key:|object_type=|reference_type=|To append to your config).*")


_LAUNCHERS = ("joblib", "ray", "submitit")


def explain(error: BaseException) -> str | None:
    """The cause in a line or two, or None for a fault of the program's own."""
    if isinstance(error, REFUSALS):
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
    text = _NOISE.sub("", str(error).split("\nConfig search path:")[0]).strip()
    if isinstance(error, OverrideParseException):
        return f"cannot read {error.override!r} as KEY=VALUE: {text}"
    if key := re.search(r"full_key: (\S+)", str(error)):
        return f"{key[1]}: {text}"
    if wanted := re.search(r"Could not find 'hydra/launcher/(ray|submitit)", text):
        return f"that launcher is not installed: pip install 'prlnumba[{wanted[1]}]'"
    if text.startswith("Config group override"):
        return "experiment=, env=, reward= and agent= each take an option's name; see --help"
    if isinstance(error, HydraException) and isinstance(error.__cause__, OmegaConfBaseException):
        return f"{text}\n{_explain(error.__cause__)}".strip()
    return text
