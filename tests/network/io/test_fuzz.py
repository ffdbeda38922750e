"""Damaged input either loads as a usable network or raises ValueError."""

import io
import json
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from prlnumba.network.io.loading import load_network
from prlnumba.network.model import Network
from tests.fuzzing import seeded, with_any_value
from tests.network.io.raw_files import raw_text
from tests.network.samples import CASE, tiny_case

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")


def mat_bytes():
    buffer = io.BytesIO()
    savemat(buffer, {"mpc": tiny_case() | {"bus_name": np.array(["a"], dtype=object)}})
    # The header holds the time of writing.
    return b"MATLAB".ljust(116) + buffer.getvalue()[116:]


TABLES = json.dumps(tiny_case(), default=np.ndarray.tolist)
SAMPLES = {
    ".m": (
        CASE + "mpc.bus_name = {'a'};\n[a, b, PD] = idx_gen;\nk = sqrt(mpc.bus(1, 10))^2;\n"
        "mpc.bus(:, [PD 4]) = mpc.bus(:, PD:4) / k;\n"
        "for j = 1:2, mpc.gen(j, 9) = f(j)'; end\nmpc.bus(mpc.bus(:, 2) == 1, end) = 1;\n"
    ).encode(),
    ".csv": b'title\nfrom;to;b\n1;2;0,5\n2;"x";-1\n',
    ".json": TABLES.encode(),
    ".mat": mat_bytes(),
    ".raw": raw_text(35, 2, 3, 2).encode(),
}
PIECES = [
    *(bytes([byte]) for byte in b"[](){};,:.'\"%#=+-*/^~\n\t 019e\0\x0e\xff"),
    *(b"...", b"%{\n", b"NaN", b"Inf", b"1e999", b"1e-320", b"mpc", b"end", b"null", b"[]", b""),
]


def check(source):
    try:
        network = load_network(source)
    except ValueError as error:
        assert not isinstance(source, os.PathLike) or str(source) in str(error)
        return
    assert np.isfinite(network.admittance()).all()
    assert np.isfinite(network.injections()).all()
    assert Network.from_dict(json.loads(json.dumps(network.to_dict(), allow_nan=False))) == network


@pytest.mark.parametrize("suffix", SAMPLES)
def test_damaged_files(suffix, tmp_path):
    path = tmp_path / f"damaged{suffix}"
    path.write_bytes(SAMPLES[suffix])
    load_network(path)
    edit = st.tuples(
        st.sampled_from(range(len(SAMPLES[suffix]))), st.integers(0, 3), st.sampled_from(PIECES)
    )

    @seeded
    @given(st.lists(edit, min_size=1, max_size=3))
    def run(edits):
        data = bytearray(SAMPLES[suffix])
        for start, removed, piece in edits:
            data[start : start + (len(piece) if suffix == ".mat" else removed)] = piece
        path.write_bytes(data)
        check(path)

    run()


@pytest.mark.parametrize(
    "text",
    [
        TABLES[:-1] + ', "dcline": [[1, 2, 0]]}',
        json.dumps(load_network(tiny_case()).to_dict()),
        (Path(__file__).parent / "inputs/powermodels_network.json").read_text(),
    ],
    ids=["tables", "stored", "powermodels"],
)
@seeded
@given(data=st.data())
def test_any_value_anywhere_in_a_dict(text, data):
    check(with_any_value(text, data))
