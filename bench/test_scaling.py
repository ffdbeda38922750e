"""How time and memory grow: with n, and at ten times the default samples, batch and training."""

import subprocess
import sys

import pytest

from prlnumba import QuadricSystem, estimate_count, sample_factors, solve

PEAK = """
import sys, time
import prlnumba, prlnumba.run
def work(size):
    {work}
work({warm_up})
began = time.perf_counter()
work({size})
# Unlike getrusage, this does not inherit the parent's peak.
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
print(time.perf_counter() - began, peak)
"""
COMMAND = "sys.argv = f'run {} hydra.run.dir={{size}}'.split(); prlnumba.run.main()"
# A warm-up size, the default size, and the work.
SIZES = {
    "estimate's samples": (
        100,
        20_000,
        "[prlnumba.estimate_count(prlnumba.sample_factors(10), samples=size) for _ in range(20)]",
    ),
    "score's points": (
        100,
        100_000,
        "prlnumba.paper_reward(prlnumba.sample_factors(10), n_points=size)",
    ),
    "batch's systems": (10, 1000, COMMAND.format("experiment=batch experiment.systems={size}")),
    # At n = 3, as the default's tenfold would take most of an hour.
    "training's steps": (
        100,
        8000,
        COMMAND.format(
            "env.n=3 reward.N=100 agent.timesteps={size} agent.search_calls=0 eval.runs=1"
        ),
    ),
}


@pytest.mark.parametrize("n", [6, 8, 10, 12, 14, 16])
def test_count_by_n(measure, n):
    system = QuadricSystem.from_factors(sample_factors(n))
    assert measure(
        f"growth: complete count, n = {n}", "prlnumba", lambda: solve(system), 5
    ).complete


@pytest.mark.filterwarnings("ignore::prlnumba.FewSamplesWarning")
@pytest.mark.parametrize("n", [10, 20, 40])
def test_estimate_by_n(measure, n):
    A, group = sample_factors(n), f"growth: a sample of the estimate, n = {n}"
    assert measure(group, "prlnumba", lambda: estimate_count(A, samples=4096), 5, 4096).value > 0


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory from /proc")
@pytest.mark.parametrize("name", SIZES)
def test_ten_times_the_default(benchmark, note, tmp_path, name):
    warm_up, default, work = SIZES[name]

    def seconds_and_peak(size):
        script = PEAK.format(work=work, warm_up=warm_up, size=size)
        done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
        assert done.returncode == 0, done.stderr
        return map(float, done.stdout.split()[-2:])

    benchmark.group = "the default size and ten times that, whole process"
    (short, small), (long, large) = benchmark.pedantic(
        lambda: [seconds_and_peak(size) for size in (default, 10 * default)]
    )
    note(
        f"Ten times the {name}: {short:.3g} s to {long:.3g} s ({long / short:.1f}x); "
        f"peak {small:.0f} MB to {large:.0f} MB ({large / small:.2f}x)"
    )


def test_the_command_on_case9(measure):
    command = [sys.executable, "-m", "prlnumba.cli", "solve", "case9"]
    output = measure(
        "prlnumba solve case9, whole process",
        "prlnumba",
        lambda: subprocess.run(command, capture_output=True, check=True),
        5,
    )
    assert b"8 operating points" in output.stdout and not output.stderr
