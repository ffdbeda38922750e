import pytest

from prlnumba.network.io.loading import load_network

EDGES = "from,to,susceptance\n3,1,1.5\n1,2,-0.25\n2,3,49\n"
ROWS = EDGES.partition("\n")[2]


@pytest.fixture
def load(tmp_path):
    def load_text(text, encoding="utf-8"):
        path = tmp_path / "edges.csv"
        path.write_bytes(text.encode(encoding))
        return load_network(path)

    return load_text


SPELLINGS = {
    "clean": EDGES,
    "crlf": EDGES.replace("\n", "\r\n"),
    "no last newline": EDGES.strip(),
    "tabs": EDGES.replace(",", "\t"),
    "spaces": EDGES.replace(",", "   "),
    "padded": EDGES.replace(",", " , "),
    "decimal commas": EDGES.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'from,to,b\n3,1,"1,5"\n1,2,"-0,25"\n"2","3","49"\n',
    "excel hint": "sep=;\n" + EDGES.replace(",", ";"),
    "title": "Netz Zürich, 2024,,\n,,\n" + EDGES,
    "title in words": "Lines from A to B\n" + EDGES,
    "empty rows": EDGES.replace("\n", "\n\n,,\n"),
    "empty columns": EDGES.replace("\n", ",,\n"),
    "letter case": EDGES.upper(),
    "aliases": "From Bus,to_bus,B (p.u.)\n" + ROWS,
    "order": "b,name,target,source\n1.5,x,1,3\n-0.25,,2,1\n49,z,3,2\n",
    "pandas index": ",source,target,weight\n0,3.0,1,1.5\n1,1.0,2,-0.25\n2,2.0,3,4.9e1\n",
    "no header": ROWS,
    "no header, title": "My grid\n" + ROWS,
    "no header, decimal commas": ROWS.replace(",", ";").replace(".", ","),
    "no header, spaces": "# from to b\n" + ROWS.replace(",", " "),
    "header in a comment": "# b from to\n1.5 3 1\n-0.25 1 2\n49 2 3\n",
    "numpy": "# from,to,b\n3.000000000000000000e+00,1,1.5\n1,2,-0.25\n2,3,49\n",
    "comments": "# a grid\n" + EDGES.replace("1.5\n", "1.5 # strong\n% next\n"),
    "typeset minus": EDGES.replace("-", "−"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_give_the_clean_result(load, spelling, encoding):
    network = load(SPELLINGS[spelling], encoding)
    assert (network.bus_ids, network.slack) == ((3, 1, 2), 0)
    assert (network.from_bus.tolist(), network.to_bus.tolist()) == ([0, 1, 2], [1, 2, 0])
    assert network.b.tolist() == [1.5, -0.25, 49]


def test_labels_stay_text(load):
    network = load('from,to,b\nZürich,<script>,1\n<script>,=1+1,2\n"a, b",=1+1,3\n', "latin-1")
    assert network.bus_ids == ("Zürich", "<script>", "=1+1", "a, b")


def test_one_bus_in_two_encodings_does_not_become_two(load):
    text = "from,to,b\n1,Zürich,1\n1,2,1\n".encode().decode("latin-1") + "2,Zürich,1\n"
    with pytest.raises(ValueError, match=r"line 4: .*in encoding"):
        load(text, "latin-1")


def test_three_decimals_after_a_comma_go_with_semicolons(load):
    assert load("from;to;b\n1;2;1,234\n").b.tolist() == [1.234]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EDGES + "3,4", "line 5: .*cut off"),
        (EDGES + "3,4,1,5\n", "line 5: has 4 cells.*decimal commas"),
        (EDGES + "3,4,nan\n", "line 5: .*not a finite number"),
        (EDGES + "3,4,5 S\n", "line 5: .*no unit"),
        (EDGES + "3,4,1e999\n", "line 5: .*finite"),
        (EDGES + ",4,1\n", "line 5: a bus is missing"),
        (EDGES + "#REF!,#REF!,#REF!\n", "line 5: a bus is missing"),
        (EDGES + "#N/A,1,2\n", "line 5: a bus is missing"),
        (EDGES + '3,4,"1\n', "line 5: a quote"),
        (EDGES + "3,3,1\n", "line 5: .*to itself"),
        (EDGES + "1,3,1.5\n", "line 5: repeats line 2 in reverse"),
        (EDGES + '3,4,"1,5"\n', "line 5: .*mix decimal"),
        (EDGES + "3,a,1\n2,A,1\n", "line 6: .*letter case"),
        (EDGES + "3,\u00fc,1\n2,u\u0308,1\n", "line 6: .*do not show"),
        (EDGES + "3,2\u200b,1\n", "line 5: .*do not show"),
        (EDGES + "3,\x1b[32m2,1\n", "line 5: .*control character"),
        ('from,to,b\n1,2,"1,234"\n', "line 2: .*decimals or thousands"),
        ("from,to,b,name\n1,2,1,5\n2,3,2,5,x\n", "line 3: has 5 cells"),
        ("from,to,r,x,b\n1,2,0,1,0.1\n", "line 1: has the column r, x"),
        ("from,to,reactance\n1,2,0.1\n", "line 1: has the column reactance"),
        ("from,to,b,weight\n1,2,1,2\n", "line 1: .*could each be the susceptance"),
        ("from,to,length\n" + ROWS, "line 1: the header has no column named susceptance"),
        ("# from,to,length\n" + ROWS, "line 1: the header has no column"),
        ("one,other,length\n" + ROWS, "line 1: .*neither an edge nor a known header"),
        ("# from,to,x\n" + ROWS, "line 1: has the column x"),
        ("3,4,oops\n" + ROWS, "line 1: .*neither an edge"),
        ("3,4,1\n" + EDGES, "line 1: an edge stands above"),
        ("0,1,2\n1,0,3\n2,3,0\n", "line 1: .*matrix"),
        ("from,to,b\n", "no edges"),
        ("hello\n", "expected a header"),
        pytest.param(EDGES + "x" * 10_001, "limit of 10,000 characters", id="long line"),
        pytest.param(EDGES + "\n" * 200_000, "limit of 200,000 lines", id="many lines"),
        pytest.param(EDGES + "1,2,3\n" * 50_000, "limit of 50,000 branches", id="many edges"),
    ],
)
def test_faults_and_ambiguities_are_named(load, text, message):
    with pytest.raises(ValueError, match=rf"edges\.csv.*{message}"):
        load(text)


@pytest.mark.parametrize(
    ("text", "message", "susceptances"),
    [
        ("from,to,b,flow\n1,2,1,7\n", "left out: flow", [1]),
        ("from,to,b\n1,2,1\n1,2,1\n", "parallel lines, on line 3", [1, 1]),
        ("from,to,b\n1,2,1\n#1,3,2\n", "look like edges.*line 3", [1]),
        ("from,to,b,name\n1,2,1,a\n#1,3,2,b\n", "look like edges.*line 3", [1]),
        ("from to b\n1 2 1\n#1 3 2\n", "look like edges.*line 3", [1]),
        ("from,to,b\n1,2,-4\n", "every susceptance is negative", [-4]),
        ("from;to;b\n1;2;1.234\n", "read as a decimal point", [1.234]),
    ],
)
def test_doubtful_readings_warn(load, text, message, susceptances):
    with pytest.warns(UserWarning, match=message):
        assert load(text).b.tolist() == susceptances


@pytest.mark.parametrize(
    "text",
    [
        "from;to;b\n1;2;1.250,25\n2;3;2.500\n",
        'from,to,b\n1,2,"1,250.25"\n2,3,"2,500"\n',
        "from;to;b\n1;2;1 250,25\n2;3;2\u202f500\n",
        "from;to;b\n1;2;1'250.25\n2;3;2'500\n",
        "from,to,b\n-,-,p.u.\n1,2,1250.25\n2,3,2500\n",
        "from,to,b\nbus,bus,[pu]\n1,2,1250.25\n2,3,2500\nTotal,,3750.25\n",
        "from\tto\tb\n1\t2\t1250.25\n2\t3\t2500\n\tSum:\t3750.25\n",
    ],
)
def test_grouped_digits_units_and_totals(tmp_path, text):
    (tmp_path / "lines.csv").write_text(text, encoding="utf-8")
    network = load_network(tmp_path / "lines.csv")
    assert (network.bus_ids, network.b.tolist()) == ((1, 2, 3), [1250.25, 2500])


@pytest.mark.parametrize(
    ("rows", "message"),
    [("-;-;ohm\n1;2;3", "line 2: .*reactance"), ("1;2;1.250,25\n2;3;0.5", "line 3: 0.5 mixes")],
)
def test_units_and_marks_that_mislead_are_refused(tmp_path, rows, message):
    (tmp_path / "lines.csv").write_text(f"from;to;b\n{rows}\n")
    with pytest.raises(ValueError, match=message):
        load_network(tmp_path / "lines.csv")
