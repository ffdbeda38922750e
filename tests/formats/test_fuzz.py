"""A sound result is accepted. A damaged one is refused by name, or else says only what is true."""

import json
import re
from html import unescape

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import prlnumba
from prlnumba import cli
from tests.formats.writing import SAMPLES
from tests.fuzzing import seeded, with_any_value

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
RESULTS = ["system-homotopy", "system-tracing", "network-homotopy", "network-tracing"]
RUN = (SAMPLES / "batch" / "results.json").read_text()
# Each changes the file's bytes, but not what it says.
HARMLESS = {
    "as written": lambda text: text.encode(),
    "sorted": lambda text: json.dumps(json.loads(text), sort_keys=True).encode(),
    "indented": lambda text: json.dumps(json.loads(text), indent=4).replace("\n", "\r\n").encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "a later key": lambda text: json.dumps(json.loads(text) | {"later": [1]}).encode(),
}


def sample(name):
    return (SAMPLES / "results" / f"{name}.json").read_text()


def verify(path, capsys):
    return cli.main(["verify", str(path)]), *capsys.readouterr()


@pytest.mark.parametrize("change", HARMLESS)
@pytest.mark.parametrize("name", RESULTS)
def test_a_sound_result_holds(name, change, tmp_path, capsys):
    text, path = sample(name), tmp_path / "sound.json"
    path.write_bytes(HARMLESS[change](text))
    status, output, errors = verify(path, capsys)
    assert status == 0, errors
    claim = "exactly" if name.endswith("homotopy") else "at least"
    assert f"holds: {claim} {json.loads(text)['n_real']} " in output


def residuals(path, solutions):
    """Of the file's equations at its solutions, worked out without the solver or the proof."""
    if not isinstance(solutions[0], dict):
        system, x = prlnumba.load_system(path), np.array(solutions, float)
        return np.einsum("kj,ijl,kl->ki", x, system.Q, x) - system.c
    grid = prlnumba.load_network(path)
    vm, va = (np.array([each[key] for each in solutions], float) for key in ("vm", "va"))
    V = vm * np.exp(1j * np.radians(va))
    mismatch = V * (V @ grid.admittance().T).conj() - grid.injections()
    second = np.where(grid.kinds == 1, mismatch.imag, np.abs(V) - grid.v_set)
    return np.hstack([mismatch.real[:, grid.kinds != 3], second])


def assert_is_true(path, sound):
    stored = json.loads(path.read_text())
    assert stored["n_real"] == len(stored["solutions"]) == sound["n_real"]
    assert stored["n_proved"] == sound["n_proved"]
    assert np.abs(residuals(path, stored["solutions"])).max() < 1e-6
    assert stored.get("multiplicity") == sound.get("multiplicity")
    for point, true in zip(stored["solutions"], sound["solutions"], strict=True):
        for key in ("multiplicity", "stable") if isinstance(true, dict) else ():
            assert point[key] == true[key]


@pytest.mark.parametrize("name", RESULTS)
def test_a_damaged_result_holds_only_if_it_is_true(name, tmp_path, capsys):
    text, path, statuses = sample(name), tmp_path / "damaged.json", set()
    sound = json.loads(text)

    @seeded
    @given(st.data())
    def run(data):
        path.write_text(json.dumps(with_any_value(text, data)))
        status, output, errors = verify(path, capsys)
        statuses.add(status)
        if status:
            assert str(path) in errors
            assert not output
        else:
            assert f" {sound['n_real']} " in output
            assert_is_true(path, sound)

    run()
    assert statuses == {0, 1, 2}, "some changes are harmless, some untrue and some malformed"


@pytest.fixture
def results(tmp_path, monkeypatch):
    monkeypatch.setattr("prlnumba.report.figures.figure_svg", lambda *figure: b"")
    return tmp_path / "results.json"


def cells_of(results):
    page = prlnumba.write_report(results).read_text("utf-8")
    assert page.rstrip().endswith("</html>")
    return [unescape(cell) for cell in re.findall(r"<td>(.*?)</td>", page, re.DOTALL)]


@pytest.mark.parametrize("change", HARMLESS)
def test_a_sound_run_is_drawn(change, results):
    results.write_bytes(HARMLESS[change](RUN))
    assert cells_of(results) == ["3", "6", "4.000", "1.461", "8", "0", "counts.npz"]


def test_a_damaged_run_is_drawn_as_it_stands_or_refused(results):
    drawn = set()

    @seeded
    @given(st.data())
    def run(data):
        stored = with_any_value(RUN, data)
        results.write_text(json.dumps(stored))
        try:
            cells = cells_of(results)
        except prlnumba.FileFormatError as error:
            drawn.add(False)
            assert str(results) in str(error)
        else:
            drawn.add(True)
            rows = [row for block in stored["report"] for row in block.get("rows", ())]
            assert cells == [str(cell) for row in rows for cell in row[1:]]

    run()
    assert drawn == {True, False}
