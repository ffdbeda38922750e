"""PSS/E, PowerModels and other tools' files, against their own solutions."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from prlnumba import FileFormatError, load_network, operating_points
from tests.network.io.raw_files import admittance, raw_text
from tests.network.samples import gap, numbers_of, tiny_case

INPUTS = Path(__file__).parent / "inputs"
EXPECTED = json.loads((INPUTS / "expected.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore:powermodels_network. at bus")


@pytest.mark.parametrize("name", [name for name in EXPECTED if (INPUTS / name).exists()])
def test_the_tools_own_solution_is_among_the_points(name):
    points, known = operating_points(INPUTS / name), EXPECTED[name]
    assert gap(points, known["bus_ids"], known["vm"], known["va"]) < 1e-9
    assert points.exact
    assert points.n_real == known.get("n_real", points.n_real)


@pytest.fixture
def load(tmp_path):
    def load_text(text, name="grid.raw"):
        (tmp_path / name).write_text(text)
        return load_network(tmp_path / name)

    return load_text


@pytest.mark.parametrize("version", [32, 33, 34, 35])
def test_every_unit_code_gives_the_same_grid(load, version):
    for codes in product((1, 2, 3), (1, 2, 3), (1, 2)):
        network = load(raw_text(version, *codes))
        assert network.bus_ids == (1, 2, 3, 4, 5)
        np.testing.assert_allclose(network.admittance(), admittance(), rtol=1e-11, atol=1e-13)
        np.testing.assert_allclose(network.injections(), [0, 0.25, -0.4 - 0.1j, 0, -0.1 - 0.03j])
        assert network.v_set[:2].tolist() == [1.03, 1.01]


def test_remote_regulation_is_locked_where_it_settles(load):
    with pytest.warns(UserWarning, match="regulates another bus"):
        points = operating_points(load(raw_text().replace("1.01,0,100", "1.01,5,100")))
    assert points.vm[points.normal, 4] == pytest.approx(1.01, abs=1e-8)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("40,10,0,0", "40,10,5,0", "line 10: .*constant current"),
        ("0,100,33", "0,100,30", "line 1: is of RAW version 30"),
        ("0,100,33", "1,100,33", "only changes to another case"),
        ("3,'1',1,1.5", "8,'1',1,1.5", "line 14: bus 8 is unknown"),
        ("0.01,0.1,", "0.01,x,", "line 19: X is 'x'"),
    ],
)
def test_faults_in_a_raw_file_name_their_line(load, old, new, message):
    with pytest.raises(FileFormatError, match=message):
        load(raw_text().replace(old, new))


def test_a_raw_file_cut_before_its_last_element_is_refused(load):
    text = raw_text()
    for length in range(0, text.index(",3.5"), 7):
        with pytest.raises(FileFormatError):
            load(text[:length])


def test_powermodels_shunts_and_taps_follow_its_branch_model():
    stored = json.loads((INPUTS / "powermodels_network.json").read_text())
    branch = stored["branch"]["1"]
    others = load_network(stored | {"branch": stored["branch"] | {"1": branch | {"br_status": 0}}})
    branch |= {"g_fr": 0.01, "b_fr": 0.02, "g_to": 0.03, "b_to": 0.05, "tap": 1.1, "shift": 0.2}
    y, t = 1 / (branch["br_r"] + 1j * branch["br_x"]), 1.1 * np.exp(0.2j)
    own = [[(y + 0.01 + 0.02j) / 1.21, -y / t.conjugate()], [-y / t, y + 0.03 + 0.05j]]
    at = [others.bus_ids.index(branch[end]) for end in ("f_bus", "t_bus")]
    gained = load_network(stored).admittance() - others.admittance()
    np.testing.assert_allclose(gained[np.ix_(at, at)], own)


def test_numbers_in_quotes_are_read(load, tmp_path):
    from prlnumba import load_system

    network = load_network(tiny_case())
    stored = network.to_dict() | {
        key: list(map(repr, network.to_dict()[key])) for key in ("x", "kinds")
    }
    assert numbers_of(load(json.dumps(stored), "grid.json")) == numbers_of(network)
    (tmp_path / "system.json").write_text('{"Q": [[["4"]]], "c": ["9e0"]}')
    system = load_system(tmp_path / "system.json")
    assert (system.Q.item(), system.c.item()) == (4, 9)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("grid.xml", '<n xmlns="http://www.powsybl.org/schema/iidm/1_0"/>', "IIDM.*pypowsybl"),
        ("grid.txt", "08/19/93 UW\nBUS DATA FOLLOWS\n", "IEEE Common.*cdf2mpc"),
        ("grid.sav", "\x01", "PSS/E.*RAW"),
        ("grid.xyz", "1", r"must end in \.m"),
    ],
)
def test_another_format_is_named_with_a_way_to_convert_it(load, name, text, message):
    with pytest.raises(FileFormatError, match=message):
        load(text, name)
