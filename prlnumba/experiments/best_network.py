"""The best network that an agent visited: its file, and the run that led to it."""

from pathlib import Path
from typing import Any

import numpy as np

from prlnumba.experiments.behaviour import thinned
from prlnumba.network.elements import KIND_NAMES
from prlnumba.rl.envs.network import NetworkEnv
from prlnumba.rl.evaluation.protocol import Trajectory
from prlnumba.support.storage import write_json

BEST_NETWORK_FILE = "best_network.json"


def keep_best_network(env: NetworkEnv, runs: Trajectory, folder: Path) -> dict[str, Any]:
    """Writes its file, and gives the `best_network` field of results.json."""
    # Of equal counts, a complete one says more. As in the tables, the starts are left out.
    merit = (2 * runs.n_real + runs.complete)[:, 1:]
    run, before = divmod(int(merit.argmax()), merit.shape[1])
    step = before + 1
    best = env.network_at(runs.states[run, step])
    write_json(folder / BEST_NETWORK_FILE, best.to_dict())

    steps = np.union1d(thinned(runs.states.shape[1]), [step])
    networks = [env.network_at(state) for state in runs.states[run, steps]]
    path = {
        "step": steps.tolist(),
        "n_real": runs.n_real[run, steps].tolist(),
        "complete": runs.complete[run, steps].tolist(),
        "susceptances": [network.susceptances().tolist() for network in networks],
    }
    if (injected := env.parameters.buses).size:
        path["injections"] = [each.injections().real[injected].tolist() for each in networks]
    return {
        "file": BEST_NETWORK_FILE,
        "run": run,
        "step": step,
        "n_real": int(runs.n_real[run, step]),
        "complete": bool(runs.complete[run, step]),
        "buses": [str(bus) for bus in best.bus_ids],
        "kinds": [KIND_NAMES[kind] for kind in best.kinds],
        "links": np.column_stack([best.from_bus, best.to_bus]).tolist(),
        "injected_buses": injected.tolist(),
        "path": path,
    }
