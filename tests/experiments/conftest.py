import json
import shutil
from pathlib import Path

import pytest
from hydra import compose, initialize_config_dir

from prlnumba.experiments.catalogue import register_schemas
from prlnumba.experiments.config.schema import checked_config
from prlnumba.experiments.runner.folders import CHECKPOINTS
from prlnumba.run import main


@pytest.fixture(scope="session")
def configure():
    def call(*overrides):
        register_schemas()
        with initialize_config_dir(str(Path(__file__).parents[2] / "conf"), version_base="1.3"):
            return checked_config(compose("config", list(overrides)))

    return call


@pytest.fixture
def outcome(configure, tmp_path):
    """Runs an experiment without drawing its report. Its keys are given as keywords."""

    def call(name, *overrides, **keys):
        own = [f"experiment.{key}={value}" for key, value in keys.items()]
        config = configure(f"experiment={name}", *own, *overrides)
        shutil.rmtree(tmp_path / CHECKPOINTS, ignore_errors=True)
        return config.experiment.run(config, tmp_path)

    return call


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs the command in this process, and gives its exit code and its results.json."""

    def call(*arguments):
        folder, code = tmp_path / "out", 0
        monkeypatch.delenv("HYDRA_FULL_ERROR", raising=False)
        monkeypatch.setattr("sys.argv", ["run", *arguments, f"hydra.run.dir={folder}"])
        try:
            main()
        except SystemExit as stop:
            code = stop.code
        path = folder / "results.json"
        return code, json.loads(path.read_text()) if path.exists() else None

    return call
