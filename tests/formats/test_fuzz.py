"""A damaged result is refused, or else says only what is true."""

import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

import prlnumba
from prlnumba import cli
from tests.formats.writing import SAMPLES
from tests.fuzzing import seeded, with_any_value

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")


@pytest.mark.parametrize("name", ["system-homotopy", "network-homotopy", "network-tracing"])
def test_verify(name, tmp_path, capsys):
    text, path = (SAMPLES / "results" / f"{name}.json").read_text(), tmp_path / "damaged.json"

    @seeded
    @given(st.data())
    def run(data):
        path.write_text(json.dumps(with_any_value(text, data)))
        status, (output, errors) = cli.main(["verify", str(path)]), capsys.readouterr()
        if status:
            assert str(path) in errors
        else:
            assert f" {json.loads(text)['n_real']} real solutions" in output

    run()


def test_a_report(tmp_path, monkeypatch):
    monkeypatch.setattr("prlnumba.report.figures.figure_svg", lambda figure: b"")
    text, path = (SAMPLES / "batch" / "results.json").read_text(), tmp_path / "results.json"

    @seeded
    @given(st.data())
    def run(data):
        path.write_text(json.dumps(with_any_value(text, data)))
        with suppress(ValueError):
            assert prlnumba.write_report(path).read_text("utf-8").rstrip().endswith("</html>")

    run()
