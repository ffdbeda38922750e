"""Clearing times beside those of ANDES, an independent simulator, on its own RAW and DYR files."""

from pathlib import Path

import numpy as np
import pytest

from prlnumba import transient_stability

andes = pytest.importorskip("andes")
pytestmark = pytest.mark.long
RAW = Path(andes.get_case("kundur/kundur.raw"))
NEAREST_MACHINE = [0, 1, 2, 3, 0, 1, 1, 2, 2, 3]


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
    clear, before = system.Fault.tc.callback, system.Bus.a.v.copy()

    def clear_and_guess(is_time):
        """From its own guess, ANDES's Newton often leaves a bus at 0 V: a fault that never ends."""
        if acted := clear(is_time):
            turns = system.GENCLS.delta.v - system.GENCLS.delta0.v
            system.dae.y[system.Bus.a.a] = before + turns[NEAREST_MACHINE]
        return acted

    system.Fault.tc.callback = clear_and_guess
    system.TDS.run()
    after = system.dae.ts.y[system.dae.ts.t > 0.11 + lasting][0, system.Bus.v.a]
    assert after.min() > 0.01, "ANDES left a bus at 0 V"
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
