"""Each group times prlnumba beside a peer. The run ends with a table of the ratios."""

from collections import defaultdict

import pytest

_medians = defaultdict(dict)
_notes = []


def pytest_ignore_collect(config):
    return not config.getoption("benchmark_only", False) or None


@pytest.fixture
def measure(benchmark):
    """measure(group, who, call, rounds, units): `units` is how much work one call does.

    A peer's time may serve a second group, named by `also`.
    """

    def run(group, who, call, rounds, units=1, also=None):
        benchmark.group, benchmark.extra_info["units"] = group, units
        result = benchmark.pedantic(call, rounds=rounds, warmup_rounds=int(rounds > 1))
        if benchmark.stats is not None:
            for each in filter(None, (group, also)):
                _medians[each][who] = benchmark.stats.stats.median / units
        return result

    return run


@pytest.fixture
def note():
    return _notes.append


def _time(seconds):
    unit, size = next(
        (pair for pair in (("s", 1), ("ms", 1e-3), ("us", 1e-6)) if seconds >= pair[1]),
        ("ns", 1e-9),
    )
    return f"{seconds / size:.3g} {unit}"


def pytest_terminal_summary(terminalreporter):
    if _medians:
        terminalreporter.section("prlnumba against its peers (medians)")
    for group, times in _medians.items():
        for who, seconds in times.items():
            ratio = (
                f"{seconds / times['prlnumba']:,.1f}x"
                if who != "prlnumba" and "prlnumba" in times
                else ""
            )
            terminalreporter.line(f"{group:44} {who:24} {_time(seconds):>9} {ratio:>10}")
    for line in _notes:
        terminalreporter.line(line)
