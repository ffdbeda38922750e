"""Every key refuses wild values by name, within seconds, with no traceback, in 4 GB."""

import contextlib
import io
import multiprocessing
import os
import sys
import time
from pathlib import Path

import pytest
import yaml

from prlnumba.experiments.catalogue import SCHEMAS
from prlnumba.experiments.runner.folders import RunFolder
from prlnumba.run import main

pytestmark = [pytest.mark.long, pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")]

CONF = Path(__file__).parents[2] / "conf"
OPTIONS = [f"{group}={name}" for group, options in SCHEMAS.items() for name in options]
OPTIONS += ["reward=kac_rice", "reward=paper", "seed=0"]
HUGE = str(10**30)
# Any large value of these is harmless.
UNLIMITED = {"agent.learning_starts", "agent.buffer_size", "reward.clip"}


def wild_settings(option):
    group, name = option.split("=")
    if group == "seed":
        keys = {"seed": 0, "eval.runs": 0, "eval.steps": 0, "eval.thresholds": []}
    else:
        own = yaml.safe_load((CONF / group / f"{name}.yaml").read_text())
        keys = {f"{group}.{key}": value for key, value in own.get(group, own).items()}
    for key, default in keys.items():
        if key.endswith((".defaults", ".name")) or isinstance(default, bool):
            continue
        values = ["nan"] if key in UNLIMITED else ["nan", HUGE]
        if isinstance(default, list):
            values = [f"[{value}]" for value in (*values, "[1]")]
        yield from (f"{key}={value}" for value in (*values, "-1"))


def faults(option, folder):
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9))
    os.chdir(folder)
    RunFolder.begin = lambda self: sys.exit("accepted")
    found = []
    for setting in wild_settings(option):
        key = setting.split("=")[0]
        sys.argv = ["run", *[option] * (not option.startswith("seed")), setting]
        began, said, code = time.process_time(), io.StringIO(), 0
        try:
            with contextlib.redirect_stderr(said):
                main()
        except SystemExit as stop:
            code = stop.code
        seconds = time.process_time() - began
        if code != 2 or key not in said.getvalue() or seconds > 5:
            found.append(f"{setting}: exit {code} in {seconds:.1f} s, {said.getvalue()}")
    return found


@pytest.mark.parametrize("option", OPTIONS)
def test_wild_values_are_refused(option, tmp_path):
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=lambda: theirs.send(faults(option, tmp_path)))
    process.start()
    process.join()
    assert process.exitcode == 0
    assert ours.recv() == []
