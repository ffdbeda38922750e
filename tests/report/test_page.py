import base64
import json
import re

import pytest

from prlnumba.experiments.outcome import Outcome, results_fields
from prlnumba.report.blocks import Figure, Heading, Panel, Series, Table, Text
from prlnumba.report.formats import duration
from prlnumba.report.page import write_report
from prlnumba.report.studies.evaluation import verdict
from prlnumba.report.terminal import terminal_summary

MARKUP = "<script>$\\oops$"


def stored(folder, blocks, title="Title", **edits):
    results = results_fields(Outcome(title, {}, blocks), title, {"group": {"key": title}}, None)
    (folder / "results.json").write_text(json.dumps(results | edits))
    return folder / "results.json"


def test_text_stays_text_and_the_page_needs_no_other_file(tmp_path):
    series = [
        Series(MARKUP, [1, 2, 3], [1, None, 300], [0.5, None, 200], [2, None, 400]),
        Series("points", [1, 2], [3, 4], [2, 3], [4, 5], "points"),
    ]
    blocks = [
        Heading(MARKUP),
        Text(MARKUP, MARKUP, "bad"),
        Table(MARKUP, [MARKUP, "b"], [[MARKUP, MARKUP]], MARKUP),
        Figure(MARKUP, [Panel(MARKUP, MARKUP, series, MARKUP, y_scale="log")], MARKUP),
    ]
    path = stored(tmp_path, blocks, MARKUP)
    page = write_report(path).read_text(encoding="utf-8")
    assert "<script" not in page
    assert "<td>&lt;script&gt;$\\oops$</td>" in page
    (source,) = re.findall(r'(?:src|href)="([^"]*)"', page)
    svg = base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"))
    assert b"<svg" in svg
    assert b"<script" not in svg
    assert write_report(path).read_text(encoding="utf-8") == page


@pytest.mark.parametrize(
    ("edits", "cause"),
    [
        ({"format_version": 2}, "upgrade prlnumba"),
        ({"format": "prlnumba-model"}, "not a prlnumba-results file"),
        ({"report": [{"kind": "table"}]}, "missing or malformed"),
        ({"timings": {}}, "missing or malformed"),
    ],
)
def test_a_foreign_file_is_refused(tmp_path, edits, cause):
    with pytest.raises(ValueError, match=cause):
        write_report(stored(tmp_path, [], **edits))
    assert not (tmp_path / "report.html").exists()


def test_the_terminal_shows_only_notices_and_headline_tables(tmp_path):
    blocks = [
        Text("quiet"),
        Text("loud", "Note:", "warning"),
        Table("Hidden", ["a"], [["b"]]),
        Table("Shown", ["name", "x"], [["a", "123"]], headline=True),
    ]
    report = json.loads(stored(tmp_path, blocks).read_text())["report"]
    assert terminal_summary(report) == "Note: loud\n\nShown\nname    x\na     123"


@pytest.mark.parametrize(
    ("gains", "runs", "updates", "tone", "lead"),
    [
        ([(1, 5), (2, 6)], 20, 9, "good", "beat every baseline"),
        ([(1, 5), (-1, 6)], 20, 9, "bad", "did not help measurably"),
        ([(1, 5), (-3, -1)], 20, 9, "bad", "did worse"),
        ([(1, 5), (2, 6)], 20, 0, "bad", "Nothing was learnt"),
        ([(None, None)] * 2, 1, 9, "warning", "One run cannot show"),
    ],
)
def test_the_verdict_claims_only_what_the_intervals_show(gains, runs, updates, tone, lead):
    evaluation = {
        "runs": runs,
        "policies": {
            name: {"label": name, "average": {"mean": 60}, "incomplete": 0}
            for name in ("agent", "a", "b")
        },
        "agent_minus": {
            name: {"mean": 1, "low": low, "high": high}
            for name, (low, high) in zip("ab", gains, strict=True)
        },
    }
    text = verdict(evaluation, updates)
    assert text.tone == tone
    assert lead in text.lead


def test_durations():
    found = [duration(seconds) for seconds in (0.0123, 75, 300, 40_000, 400_000)]
    assert found == ["12.3 ms", "75 s", "5.0 min", "11 h", "4.6 days"]
