import os
import subprocess
import sys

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


def run_with_threads(count):
    names = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
    environment = os.environ | dict.fromkeys(names, str(count))
    return subprocess.run(
        [sys.executable, "-c", RESULTS], env=environment, capture_output=True, text=True, check=True
    )


def test_threads_change_nothing_and_a_second_run_compiles_nothing():
    one, three = run_with_threads(1), run_with_threads(3)
    assert one.stdout == three.stdout
    assert "compiling" not in three.stderr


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
        "from prlnumba.kernels.rewards.unrolled import unrolled_code; assert unrolled_code((0, 0))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
    )
    assert "compiling kernels" in done.stderr and "cannot keep the kernels" in done.stderr
