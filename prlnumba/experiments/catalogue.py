"""Every option of the config groups that has keys of its own, by its name in conf/."""

from hydra.core.config_store import ConfigStore

from prlnumba.experiments.agents import Agents
from prlnumba.experiments.batch import Batch
from prlnumba.experiments.climb_config import ClimbConfig
from prlnumba.experiments.compare import Compare
from prlnumba.experiments.config import Config, EllipsoidsConfig, Td3Config
from prlnumba.experiments.delta_study import DeltaStudy
from prlnumba.experiments.estimate_accuracy import EstimateAccuracy
from prlnumba.experiments.estimate_time import EstimateTime
from prlnumba.experiments.gaussian_mean import GaussianMean
from prlnumba.experiments.guided_config import GuidedConfig
from prlnumba.experiments.network_config import NetworkConfig
from prlnumba.experiments.newton_cg import NewtonCg
from prlnumba.experiments.normalization import Normalization
from prlnumba.experiments.records import Records
from prlnumba.experiments.train import Train
from prlnumba.experiments.transfer import Transfer
from prlnumba.experiments.tune_dials import TuneDials

SCHEMAS: dict[str, dict[str, type]] = {
    "experiment": {
        "train": Train,
        "batch": Batch,
        "delta_study": DeltaStudy,
        "compare": Compare,
        "estimate_accuracy": EstimateAccuracy,
        "estimate_time": EstimateTime,
        "gaussian_mean": GaussianMean,
        "newton_cg": NewtonCg,
        "normalization": Normalization,
        "records": Records,
        "agents": Agents,
        "transfer": Transfer,
        "tune_dials": TuneDials,
    },
    "env": {"ellipsoids": EllipsoidsConfig, "network": NetworkConfig},
    "agent": {"climb": ClimbConfig, "guided": GuidedConfig, "td3": Td3Config},
}


def register_schemas() -> None:
    store = ConfigStore.instance()
    store.store(name="config_schema", node=Config)
    for group, options in SCHEMAS.items():
        for name, schema in options.items():
            # Outside the group, so that --help does not offer a schema as an option.
            store.store(name=f"{group}_{name}_schema", node=schema)
