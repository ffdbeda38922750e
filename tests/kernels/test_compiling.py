import os
import subprocess
import sys

import pytest

from prlnumba.kernels.paths import tracker
from prlnumba.kernels.runtime import caching

RESULTS = """
import hashlib, sys, prlnumba as p
A = p.sample_factors(9, seed=4)
found = p.solve(p.QuadricSystem.from_factors(A))
estimate = p.estimate_count(A, samples=5000, gradient=True)
arrays = found.complex, estimate.gradient, p.operating_points("case6ww").va
print([hashlib.sha256(a.tobytes()).hexdigest() for a in arrays], estimate)
print(p.paper_reward(A, n_points=3000, n_tuples=20), p.normalize(p.sample_factors(40)).c.tobytes())
assert not {"torch", "hydra"} & set(sys.modules)
"""


EVERY_CALLER = """
import multiprocessing, prlnumba as p
from concurrent.futures import ThreadPoolExecutor
def results(seed):
    A = p.sample_factors(6, seed=seed)
    score = p.paper_reward(A, n_points=3000, n_tuples=20)
    counts = p.count_real(p.sample_factors(6, count=8, seed=seed)).tolist()
    return score, p.estimate_count(A, samples=5000), counts
expected = list(map(results, range(12)))
with ThreadPoolExecutor(4) as threads:
    assert list(threads.map(results, range(12))) == expected
if "fork" in multiprocessing.get_all_start_methods():
    with multiprocessing.get_context("fork").Pool(1) as child:
        assert child.map_async(results, range(12)).get(300) == expected
assert results(0) == expected[0]
"""


def run_with_threads(count, script=RESULTS, **settings):
    names = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
    environment = os.environ | dict.fromkeys(names, str(count)) | settings
    return subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
    )


def test_threads_change_nothing_and_a_second_run_compiles_nothing():
    one, three = run_with_threads(1), run_with_threads(3)
    assert one.stdout == three.stdout
    assert "compiling" not in three.stderr


# GNU OpenMP kills a forked child that uses it, and the work queue aborts on a second caller.
@pytest.mark.parametrize("layer", ["default", "workqueue"])
def test_pythons_threads_and_a_forked_child_get_the_same_results(layer):
    run_with_threads(2, EVERY_CALLER, NUMBA_THREADING_LAYER=layer)


def test_the_cache_key_covers_callees_in_other_files():
    names = {name.rpartition(".")[2] for name in caching.imported_by(tracker.__name__)}
    assert {"tracker", "linear", "lanes", "arithmetic"} <= names and "kac_rice" not in names


def test_the_cache_key_follows_every_form_of_import(tmp_path, monkeypatch):
    files = {
        "a/top": "from prlnumba.b.c.deep import f\nimport prlnumba.plain\n",
        "b/c/deep": "def f():\n    from prlnumba.d import whole\n",
        "d/whole": "from prlnumba.a.top import g\n",
        "plain": "",
        "unused": "",
    }
    for name, text in files.items():
        (path := tmp_path / "prlnumba" / f"{name}.py").parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    monkeypatch.setattr(caching, "_PACKAGES", tmp_path)
    wanted = {"prlnumba." + name.replace("/", ".") for name in files if name != "unused"}
    assert caching.imported_by("prlnumba.a.top") == wanted


def test_a_first_run_says_that_it_compiles_and_needs_no_place_to_write(tmp_path):
    (tmp_path / "file").touch()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache")}
    script = (
        "import numpy; from prlnumba.roots.homotopy.ends import cluster_labels\n"
        "assert not cluster_labels(numpy.ones((2, 1), complex), numpy.ones(2)).any()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
    )
    assert "compiling kernels" in done.stderr and "cannot keep the kernels" in done.stderr
