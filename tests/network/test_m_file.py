import re

import pytest

from prlnumba.network.io.loading import load_network
from tests.network.samples import CASE, numbers_of, tiny_case

CLEAN = numbers_of(load_network(tiny_case()))
VERSION_1 = (
    CASE.replace("mpc = tiny", "[baseMVA, bus, gen, branch] = tiny")
    .replace("mpc.version = '2';", "")
    .replace("mpc.", "")
)


@pytest.fixture
def load(tmp_path):
    def load_text(text, encoding="utf-8"):
        path = tmp_path / "tiny.m"
        path.write_bytes(text.encode(encoding))
        return load_network(path)

    return load_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(load, encoding, newline):
    assert numbers_of(load(CASE.replace("\n", newline), encoding)) == CLEAN


SPELLINGS = {
    "commas": re.sub(r"(?<=\S)\t", ", ", CASE),
    "bare commas": re.sub(r"(?<=\S)\t", ",", CASE),
    "trailing commas": CASE.replace("0.9;", "0.9,;"),
    "no-break spaces": CASE.replace("\t", "\xa0"),
    "no semicolons": CASE.replace(";", ""),
    "one line": CASE.replace(";\n\t", "; ").replace("[\n", "[").replace(";\n]", "]"),
    "comments": CASE.replace("\n", " % it's [not] 'code'; ...\n% 1 2 3;\n"),
    "octave": CASE.replace("%", "#") + "endfunction",
    "block comment": CASE.replace("\t7\t1", "%{\n9 9\n %{\n%}\n];\n%}\n\t7\t1"),
    "false block comment": CASE.replace("\t7\t1", "%{ only this line\n\t7\t1"),
    "continued": CASE.replace("\t1.1", " ... it goes on\n% still\n1.1").replace("\t-3", "...\n-3"),
    "numbers": CASE.replace("25.5", "+2.55D1").replace("0.25", ".25").replace("\t60", "\t60."),
    "typeset minus": CASE.replace("-", "−"),
    "arithmetic": CASE.replace("\t60", "\t70 - 10")
    .replace("25.5", "(51)/2")
    .replace("40", "50-10"),
    "other struct": CASE.replace("mpc", "grid"),
    "letter case": CASE.replace("baseMVA", "basemva").replace("Inf", "inf"),
    "script": CASE.partition("\n")[2],
    "closed": CASE.replace("= tiny", "= tiny-2()") + "return;\nend\n",
    "other fields": CASE + "mpc.bus_name = {'a%]'; 'it''s'; \"c\"};\nmpc.if.map = [1 2];\n",
    "version 1": VERSION_1,
    "version 1 script": VERSION_1.partition("\n")[2],
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_give_the_clean_result(load, spelling):
    assert SPELLINGS[spelling] != CASE
    assert numbers_of(load(SPELLINGS[spelling])) == CLEAN


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("2^3^2", 64),
        ("8/2/2", 2),
        ("2./4.*3", 1.5),
        ("1 - -2*3", 7),
        ("sqrt(16) + cos(pi)", 3),
        ("mpc.bus(1, 10)^2 / mpc.baseMVA", 4),
    ],
)
def test_arithmetic_follows_matlab(load, expression, value):
    network = load(CASE + f"k = {expression};\nmpc.bus(:, 3) = k * mpc.bus(:, 3);")
    assert network.pd.tolist() == [0, 30 * value, 60 * value]


def test_columns_are_rescaled_in_order(load):
    network = load(
        CASE + "define_constants;\n"
        "mpc.bus(:, [PD, QD]) = mpc.bus(:, [QD PD]) / 2;\n"
        "mpc.bus(:, QD) = -mpc.bus(:, PD);\n"
        "mpc.branch(:, BR_R:BR_X) = mpc.branch(:, BR_R:BR_X) .* 2;\n"
    )
    assert network.pd.tolist() == [0, -5, 12.75]
    assert network.qd.tolist() == [0, 5, -12.75]
    assert network.x.tolist() == [0.2, 0.5, 0.4]
    assert "line 20, 21, 22" in network.notes[0]


def test_index_names_go_by_position(load):
    network = load(CASE + "[~, QG, PG] = idx_gen;\nmpc.gen(:, QG) = mpc.gen(:, QG) * 2;")
    assert network.gen_p.tolist() == [0, 80]


@pytest.mark.parametrize(
    "statement",
    [
        "mpc.bus(2, 3) = 50;",
        "mpc.branch(3, :) = [];",
        "mpc.bus(:, 3) = 0;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) + 1;",
        "mpc.bus(:, 3) = 1 ./ mpc.bus(:, 3);",
        "mpc.bus(:, 3) = mpc.bus(:, 3) .^ 2;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) .* mpc.bus(:, 4);",
        "mpc.bus(:, 3) = mpc.branch(:, 3);",
        "mpc.bus(:, [3 4]) = mpc.bus(:, 3);",
        "mpc.bus(:, 14) = mpc.bus(:, 3);",
        "mpc.bus(:, PD) = mpc.bus(:, PD) * 2;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) / 0;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * 2i;",
        "mpc.bus(:, 3) *= 2;",
        "mpc.Bus(:, 3) = mpc.bus(:, 3);",
        "mpc.bus = mpc.bus';",
        "mpc.baseMVA = 10;",
        "mpc = scale_load(2, mpc);",
        "mpc = 1;",
        "other = mpc;",
        "if 0, mpc.bus(:, 3) = mpc.bus(:, 3) * 2; end",
        "for k = 1:2, end",
        "return; mpc.bus(:, 3) = mpc.bus(:, 3) * 2;",
        "eval('mpc.baseMVA = 1');",
        "load other.mat",
        "!ls",
        "k = sqrt(-1);",
        "k = [1 (2)3];",
        "[a, b] = deal(1, 2);",
    ],
)
def test_other_statements_are_refused_with_their_line(load, statement):
    with pytest.raises(ValueError, match=r"tiny\.m, line 19: "):
        load(CASE + statement + "\n")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\t25.5", "", "line 8: this row has 12 columns, where others have 13"),
        ("25.5", "25,5", "line 8: this row has 14 columns"),
        ("25.5", "NaN", "line 8: Qd .* NaN"),
        ("\t20\t7", "\t20\t8", "line 16: tbus .* 8, an unknown bus"),
        ("0.03\t0.2", "0\t0", "line 17: .*zero impedance"),
        ("\t20\t2\t", "%{\n\n%}\n\t20 ...\n3\t", "line 10: bus 20 is a second slack"),
        ("mpc.gen", "%{\nmpc.gen", "line 10: the block comment is never closed"),
        ("= tiny", "= tiny(scale)", "line 1: the function takes arguments"),
    ],
)
def test_faults_name_their_line(load, old, new, message):
    with pytest.raises(ValueError, match=message):
        load(CASE.replace(old, new))


def test_a_file_cut_anywhere_is_refused(load):
    text = CASE.replace("bus = [", "bus = [ % in kW here, converted to MW below")
    text += "mpc.bus(:, [3, 4]) = mpc.bus(:, [3, 4]) / 1e3;"
    assert load(text).pd.tolist() == [0, 0.03, 0.06]
    for length in range(1, len(text)):
        with pytest.raises(ValueError, match=r"cut off|not closed|line 19: 'e' is not"):
            load(text[:length])


@pytest.mark.parametrize(
    ("tail", "message"),
    [
        pytest.param("k = " + "(" * 5000, "nesting is past the limit of 32", id="parentheses"),
        pytest.param("k = " + "[{" * 5000, "nesting is past the limit of 32", id="brackets"),
        pytest.param("k" + ".k" * 5000 + " = 1;", "nesting is past the limit of 32", id="fields"),
        pytest.param(";" * 500_001, "limit of 500,000 tokens", id="tokens"),
        pytest.param("k = [\n" + "1\n" * 200_002, "limit of 200,000 rows", id="rows"),
        pytest.param(
            "t = [\n" + "1 1\n" * 50_000 + "];\n" + "t(:, 1) = t(:, 1)" + " * 1" * 500,
            "computed entries",
            id="work",
        ),
        pytest.param("%" * 2**23, "limit of 8 MiB", id="size"),
    ],
)
def test_limits(load, tail, message):
    with pytest.raises(ValueError, match=message):
        load(CASE + tail)
