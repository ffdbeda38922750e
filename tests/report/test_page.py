import base64
import json
import re
from xml.etree import ElementTree

import pytest

from prlnumba.experiments.outcome import Outcome, results_fields
from prlnumba.report.blocks import Figure, Heading, Panel, Series, Table, Text
from prlnumba.report.export import export_report
from prlnumba.report.formats import duration
from prlnumba.report.page import write_report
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
        Table(MARKUP, [MARKUP, "b"], [[MARKUP, MARKUP]], MARKUP, notes=[MARKUP]),
        Figure(MARKUP, [Panel(MARKUP, MARKUP, series, MARKUP, y_scale="log")], MARKUP),
    ]
    path = stored(tmp_path, blocks, MARKUP)
    page = write_report(path).read_text(encoding="utf-8")
    assert "<script" not in page
    assert "<td>&lt;script&gt;$\\oops$</td>" in page
    narrow, wide = re.findall(r'(?:src|srcset|href)="([^"]*)"', page)
    for source in (narrow, wide):
        svg = base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"))
        assert MARKUP in ElementTree.fromstring(svg).itertext()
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


def test_a_later_releases_keys_are_passed_over(tmp_path):
    path = stored(tmp_path, [Figure("f", [Panel("x", "y", [Series("s", [1, 2], [3, 4])])])])
    page = write_report(path).read_bytes()
    path.write_text(re.sub(r'"(kind|x_label|style)":', r'"later": 1, \g<0>', path.read_text()))
    assert path.read_text().count('"later"') == 3
    assert write_report(path).read_bytes() == page


def test_a_rows_note_is_shown_and_exported(tmp_path):
    table = Table("T", ["name", "x"], [["a", "1"], ["b", "2"]], notes=["", "The second."])
    page = write_report(path := stored(tmp_path, [table])).read_text("utf-8")
    assert page.count('<tr class="note">') == 1
    assert page.index("<td>2</td>") < page.index("The second.")
    (exported,) = export_report(path, tmp_path)
    assert exported.read_text().splitlines()[-1] == "| b | 2 | The second. |"


def test_the_terminal_shows_only_notices_and_headline_tables(tmp_path):
    blocks = [
        Text("quiet"),
        Text("loud", "Note:", "warning"),
        Table("Hidden", ["a"], [["b"]]),
        Table("Shown", ["name", "x"], [["a", "123"]], headline=True),
    ]
    report = json.loads(stored(tmp_path, blocks).read_text())["report"]
    assert terminal_summary(report) == "Note: loud\n\nShown\nname    x\na     123"


def test_durations():
    found = [duration(seconds) for seconds in (0.0123, 75, 300, 40_000, 400_000)]
    assert found == ["12.3 ms", "75 s", "5.0 min", "11 h", "4.6 days"]
