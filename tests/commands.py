"""Running `python -m prlnumba.run` as a user does, and comparing what it wrote."""

import json
import os
import subprocess
import sys

RUN = [sys.executable, "-m", "prlnumba.run"]


def run(*arguments, before=(), **variables):
    command = [*before, *RUN, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)


def outputs(folder):
    """Everything that the seed decides, by file."""
    files = {}
    for path in folder.rglob("*"):
        if path.name == "results.json":
            files[path.relative_to(folder)] = json.loads(path.read_text()) | {"timings": None}
        elif path.suffix in (".npz", ".pt", ".json"):
            files[path.relative_to(folder)] = path.read_bytes()
    assert files
    return files


def threads(folder):
    paths = folder.rglob("results.json")
    return {json.loads(path.read_text())["timings"]["threads"] for path in paths}
