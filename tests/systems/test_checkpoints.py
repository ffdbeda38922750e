import errno
import os
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from prlnumba.support.checkpoints import Checkpoint
from prlnumba.support.storage import atomic_writer

LEAVES = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(2**130), 2**130),
    st.floats(),
    st.text(),
    arrays.arrays(st.sampled_from(["?", "i8", "f4", "c16"]), arrays.array_shapes(min_side=0)),
    arrays.from_dtype(np.dtype("f4")),
)
TREES = st.recursive(
    LEAVES, lambda t: st.lists(t) | st.dictionaries(st.text("ab"), t), max_leaves=6
)


def stored(path, settings=None):
    states = []
    Checkpoint(path, "test", 1, settings or {}).resume(states.append)
    return states[0]


@given(TREES)
def test_a_state_comes_back_as_it_was(tmp_path_factory, tree):
    path = tmp_path_factory.getbasetemp() / "state.npz"
    Checkpoint(path, "test", 1, {}).save({"tree": tree})
    assert repr(stored(path)["tree"]) == repr(tree)


def test_damage_is_refused_or_harmless(tmp_path):
    path, values = tmp_path / "state.npz", np.arange(40.0)
    Checkpoint(path, "test", 1, {}).save({"values": values})
    whole, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    for place in rng.integers(len(whole), size=150):
        flipped = whole[:place] + bytes([whole[place] ^ 1 << rng.integers(8)]) + whole[place + 1 :]
        for damaged in (flipped, whole[:place]):
            path.write_bytes(damaged)
            try:
                np.testing.assert_array_equal(stored(path)["values"], values)
            except ValueError as error:
                refused += str(path) in str(error)
                assert str(path) in str(error)
    assert refused > 200


def test_a_pickle_is_never_loaded(tmp_path):
    np.savez(tmp_path / "state.npz", state=np.array([os.getcwd], object))
    with pytest.raises(ValueError, match="never loaded"):
        stored(tmp_path / "state.npz")


def test_a_bad_interval_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PRLNUMBA_CHECKPOINT_SECONDS", "soon")
    with pytest.raises(ValueError, match="PRLNUMBA_CHECKPOINT_SECONDS must be a number"):
        stored(tmp_path / "state.npz")


def fail(number):
    def call(*arguments, **options):
        raise OSError(number, os.strerror(number))

    return call


@pytest.mark.parametrize("system", ["as it is", "no nameless files", "no links"])
def test_a_full_disk_leaves_the_last_checkpoint(tmp_path, monkeypatch, system):
    if system == "no nameless files":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    elif system == "no links":
        monkeypatch.setattr(os, "link", fail(errno.EPERM))
    checkpoint = Checkpoint(path := tmp_path / "state.npz", "test", 1, {})
    checkpoint.save({"step": 1})
    monkeypatch.setattr(os, "fsync", fail(errno.ENOSPC))
    with pytest.raises(OSError, match=r"cannot write .*state\.npz: No space left"):
        checkpoint.save({"step": 2})
    assert (stored(path), list(tmp_path.iterdir())) == ({"step": 1}, [path])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has files with no name")
def test_a_file_being_written_cannot_be_seen(tmp_path):
    with atomic_writer(tmp_path / "file") as file:
        file.write(b"half")
        assert not list(tmp_path.iterdir())
