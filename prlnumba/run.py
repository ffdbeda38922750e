"""The Hydra entry: python -m prlnumba.run [-m] [GROUP=OPTION ...] [KEY=VALUE ...]."""

import os
import sys
from pathlib import Path

import hydra
from omegaconf import DictConfig

from prlnumba.experiments.catalogue import register_schemas
from prlnumba.experiments.launch import Launch, NotLaunched
from prlnumba.experiments.runner.job import run_job
from prlnumba.experiments.runner.refusals import explain, is_refusal
from prlnumba.support.progress import is_interrupt

# Run from a checkout, Python takes the package from there, where conf/ is not inside it.
_CHECKOUT_CONFIGS = Path(__file__).absolute().parents[1] / "conf"
_IN_CHECKOUT = not Path(__file__).with_name("conf").is_dir()
_CONFIGS = str(_CHECKOUT_CONFIGS) if _IN_CHECKOUT else "pkg://prlnumba.conf"


@hydra.main(config_path=_CONFIGS, config_name="config", version_base="1.3")
def _launch(composed: DictConfig) -> None:
    run_job(composed)


def main() -> None:
    register_schemas()
    wants_traceback = os.environ.get("HYDRA_FULL_ERROR") == "1"
    # Otherwise Hydra prints every error as a traceback and exits 1.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    Launch.resume = ""
    try:
        _launch()
    except (Exception, KeyboardInterrupt, NotLaunched) as raised:
        error = (raised.__cause__ or raised) if isinstance(raised, NotLaunched) else raised
        if wants_traceback:
            raise error from error.__cause__
        if is_interrupt(error):
            print(f"Interrupted.\n{Launch.resume}".strip(), file=sys.stderr)
            sys.exit(130)
        if (cause := explain(error)) is None:
            raise
        code, advice = (2, "") if is_refusal(error) else (1, Launch.resume)
        print(f"error: {cause}\n{advice}".strip(), file=sys.stderr)
        sys.exit(code)
    finally:
        if not wants_traceback:
            del os.environ["HYDRA_FULL_ERROR"]


if __name__ == "__main__":
    main()
