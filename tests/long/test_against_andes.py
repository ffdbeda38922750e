"""Clearing times beside those of ANDES, an independent simulator, on its own RAW and DYR files."""

from pathlib import Path

import numpy as np
import pytest

from prlnumba import transient_stability

andes = pytest.importorskip("andes")
pytestmark = pytest.mark.long
RAW = Path(andes.get_case("kundur/kundur.raw"))


def slips(dyr, bus, line, lasting, horizon):
    system = andes.load(
        str(RAW), addfile=str(dyr), setup=False, no_output=True, default_config=True
    )
    system.add("Fault", {"bus": bus, "tf": 0.1, "tc": 0.1 + lasting, "xf": 1e-5})
    ends = list(zip(system.Line.bus1.v, system.Line.bus2.v, strict=True))
    system.add(
        "Toggle", {"model": "Line", "dev": system.Line.idx.v[ends.index(line)], "t": 0.1 + lasting}
    )
    system.setup()
    system.PFlow.run()
    config = system.TDS.config
    config.tf, config.tstep, config.criteria, config.no_tqdm = 0.1 + lasting + horizon, 0.004, 0, 1
    system.TDS.run()
    spread = np.ptp(system.dae.ts.x[:, system.GENCLS.delta.a], axis=1).max()
    assert spread >= 2 * np.pi or system.dae.t >= config.tf - 1e-6, "ANDES did not finish"
    return spread >= 2 * np.pi


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("bus", "line"), [(7, (7, 8)), (9, (8, 9)), (6, (6, 7))])
def test_the_clearing_time_is_within_a_hundredth(bus, line, tmp_path):
    # Without the switching event that ANDES keeps in its copy.
    records = RAW.with_name("kundur_gencls.dyr").read_text().split("\n")
    (dyr := tmp_path / "machines.dyr").write_text("\n".join(r for r in records if "GENCLS" in r))
    time = transient_stability(RAW, dyr, fault_bus=bus, trip=line, horizon=3).clearing_time
    print(bus, line, time)
    assert not slips(dyr, bus, line, 0.99 * time, 3) and slips(dyr, bus, line, 1.01 * time, 3)
