import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prlnumba import QuadricSystem, load_system, sample_factors, save_system, solve
from prlnumba.support.storage import atomic_writer
from prlnumba.systems.export import julia_input, phcpack_input
from tests.peers import needs_phcpack, phcpack_roots, real_rows

A = sample_factors(3, seed=1)
SYSTEMS = [
    QuadricSystem.from_factors(A, [1, 2, 3]),
    QuadricSystem(A + A.swapaxes(1, 2), [1, 0, -3]),
]


@pytest.mark.parametrize("suffix", [".npz", ".json"])
@pytest.mark.parametrize("system", SYSTEMS)
def test_round_trip_is_exact(tmp_path, system, suffix):
    save_system(tmp_path / f"s{suffix}", system)
    loaded = load_system(tmp_path / f"s{suffix}")
    for name in ("Q", "c", "factors"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(system, name))


def test_a_bare_array_is_factors_and_a_symmetric_one_is_queried(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(A))
    np.testing.assert_array_equal(load_system(tmp_path / "a.npy").factors, A)
    np.save(tmp_path / "q.npy", SYSTEMS[1].Q)
    with pytest.warns(UserWarning, match="read as factors"):
        load_system(tmp_path / "q.npy")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
def test_json_in_any_encoding(tmp_path, encoding):
    text = json.dumps({"name": "é", "A": A.tolist()}, indent=1, ensure_ascii=False)
    (tmp_path / "s.JSON").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    np.testing.assert_array_equal(load_system(tmp_path / "s.JSON").factors, A)


def test_a_stack_needs_an_index(tmp_path):
    np.savez(tmp_path / "s.npz", A=[A, 2 * A], c=[[1, 1, 1], [4, 5, 6]])
    assert load_system(tmp_path / "s.npz", index=1).c.tolist() == [4, 5, 6]
    with pytest.raises(ValueError, match="2 systems; choose one"):
        load_system(tmp_path / "s.npz")
    with pytest.raises(ValueError, match="index = 2 is past the limit of 1"):
        load_system(tmp_path / "s.npz", index=2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"Q": [[[1]]],\n "c": [1,]}', "line 2: not valid JSON"),
        ('{"Q": [[[NaN]]]}', r"Q\[0, 0, 0\] is NaN"),
        ('{"Q": [[["one"]]]}', "numbers only"),
        ('{"Q": [[[1]], [[1, 2]]]}', "not a rectangular array"),
        ('{"Q": [[1]]}', r"shape \(n, n, n\)"),
        ('{"Q": [[[1]]], "A": [[[1]]]}', "exactly one of"),
        ('{"Q": [[[1]]], "c": [1, 2]}', r"c must have shape \(1,\)"),
        ('{"Q": [[[1]]], "C": [2]}', "called 'c'"),
        ('{"Q": [[[1]]], "Q": [[[2]]]}', "appears twice"),
        ('{"Q": [[[1, 2], [3, 4]], [[1, 0], [0, 1]]]}', r"Q\[0\] is not symmetric"),
        ('{"format": "prlnumba-system", "format_version": 3, "Q": [[[1]]]}', "upgrade"),
        ("[" * 100_000, "nested too deeply"),
        ("", "empty"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_json_names_the_file_and_cause(tmp_path, text, cause):
    (tmp_path / "s.json").write_text(text)
    with pytest.raises(ValueError, match=rf"s\.json.*{cause}"):
        load_system(tmp_path / "s.json")


def test_a_long_text_among_numbers_takes_no_memory(tmp_path):
    (tmp_path / "s.json").write_text(json.dumps({"Q": ["x" * 10**6, *[0] * 10**6]}))
    with pytest.raises(ValueError, match="numbers only"):
        load_system(tmp_path / "s.json")


def test_a_networks_trajectories_are_not_read_as_a_system(tmp_path):
    np.savez(tmp_path / "t.npz", A=A, format="prlnumba-trajectories", format_version=1)
    with pytest.raises(ValueError, match="a network's parameters"):
        load_system(tmp_path / "t.npz")


def test_pickles_and_huge_headers_are_refused(tmp_path):
    np.save(tmp_path / "p.npy", np.array([{}]))
    with pytest.raises(ValueError, match="pickled"):
        load_system(tmp_path / "p.npy")
    with (tmp_path / "h.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**4,) * 3}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(ValueError, match="past the limit"):
        load_system(tmp_path / "h.npy")


@pytest.mark.filterwarnings("ignore")
@given(st.sampled_from([".npz", ".json"]), st.randoms(use_true_random=False))
def test_damage_gives_a_message_or_a_system(tmp_path_factory, suffix, rng):
    path = tmp_path_factory.mktemp("damage") / f"s{suffix}"
    save_system(path, SYSTEMS[0])
    whole = path.read_bytes()
    for _ in range(20):
        at = rng.randrange(len(whole))
        path.write_bytes(whole[:at] + rng.randbytes(1) + whole[at + rng.choice([1, 9, 10**6]) :])
        try:
            assert load_system(path).n == 3
        except ValueError as error:
            assert path.name in str(error)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "kept").write_text("old")
    with (
        pytest.raises(OSError, match=r"cannot write .*kept: No space"),
        atomic_writer(tmp_path / "kept") as file,
    ):
        file.write(b"half")
        raise OSError(28, "No space left on device")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept", "old")]


@needs_phcpack
@pytest.mark.parametrize("system", SYSTEMS)
def test_phcpack_reads_the_export(tmp_path, system):
    roots = phcpack_roots(phcpack_input(system), tmp_path, "-0")
    assert len(roots) == 8
    ours, theirs = solve(system).real, real_rows(roots)
    np.testing.assert_allclose(theirs[np.lexsort(theirs.T[::-1])], ours, atol=1e-9)


def test_the_julia_export_spells_out_each_equation():
    lines = julia_input(
        QuadricSystem([[[1, -0.25], [-0.25, 0]], [[0, 0], [0, 2]]], [3, 0])
    ).splitlines()
    assert lines[2:7] == [
        "@var x[1:2]",
        "F = System([",
        "    1.0000000000000000E+00*x[1]^2 - 5.0000000000000000E-01*x[1]*x[2]"
        " - 3.0000000000000000E+00,",
        "    2.0000000000000000E+00*x[2]^2,",
        "]; variables = x)",
    ]
