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


EDITS = {
    "mpc.bus(2, 3) = 50;": [0, 50, 60],
    "mpc.bus(end, 3:4) = [1; 2];": [0, 30, 1],
    "mpc.bus(:, 3) = [1 2 3]';": [1, 2, 3],
    "mpc.bus(:, 3) = mpc.bus(:, 3) .^ 2 + 1;": [1, 901, 3601],
    "mpc.bus(:, 3) = 2.*mpc.bus(:, 3) .* mpc.bus(:, 2);": [0, 120, 120],
    "mpc.bus(mpc.bus(:, 2) == 1 | mpc.bus(:, 1) > 15, 3) = 5;": [0, 5, 5],
    "k = find(mpc.bus(:, 1) ~= 7); mpc.bus(k, 3) = ones(size(k, 1), 1);": [1, 1, 60],
    "mpc.bus(3, :) = []; mpc.branch(2:3, :) = [];": [0, 30],
    "mpc.bus = [mpc.bus; 4 1 9 zeros(1, 10)]; mpc.branch(end + 1, [1 2 4 11]) = [4 7 1 1];": [
        *(0, 30, 60, 9)
    ],
    "old = mpc.bus; old(2, 3) = 1; mpc.bus(3, 3) = old(2, 3) + mpc.bus(2, 3);": [0, 30, 31],
    "return; mpc.bus(:, 3) = 0;": [0, 30, 60],
}


@pytest.mark.parametrize("statement", EDITS)
def test_changes_to_a_table_are_applied(load, statement):
    assert load(CASE + statement + "\n").pd.tolist() == EDITS[statement]


@pytest.mark.parametrize(
    "statement",
    [
        "clc; close all; format long",
        "clear k other",
        "clearvars -except mpc",
        "warning off MATLAB:singularMatrix",
        "mpc.branch(:, 6:8) = 9900;",
        "mpc.branch(:, 6) = max(mpc.branch(:, 7), 10);",
        "mpc.bus(isnan(mpc.bus(:, 12)), [12 13]) = 1;",
        "mpc.gencost = repmat([2 0 0 3 0.1 20 0], 2, 1); mpc.gencost(1, 5) = 4;",
        "mpc.bus_name = cell(3, 1); mpc.bus_name{2} = 'it''s';",
        "for k = 1:3, mpc.branch(k, 6) = 10 * k; end",
        "if nargout > 1\n  disp('a'); \nelse\n  mpc.gen(1, 9) = 5;\nend",
        "results = runpf(mpc, mpoption('verbose', 0)); printpf(results)",
        "[a, b] = deal(1, 2); other = mpc; k = sqrt(-1); c = a' + b';",
        "fprintf('%d buses\\n', size(mpc.bus, 1));",
    ],
)
def test_what_cannot_change_the_equations_is_passed_over(load, statement):
    assert numbers_of(load(CASE + statement + "\n")) == CLEAN


def test_a_script_may_start_by_clearing(load):
    script = "clear all; clc\nmpc = struct();\n" + CASE.partition("\n")[2]
    assert numbers_of(load(script)) == CLEAN
    with pytest.raises(ValueError, match="has no baseMVA"):
        load(script + "clear\n")


@pytest.mark.parametrize(
    "statement",
    [
        "mpc.bus(:, 3) = 1 ./ mpc.bus(:, 3);",
        "mpc.bus(:, [3 4]) = mpc.bus(:, 3);",
        "mpc.bus(:, PD) = mpc.bus(:, PD) * 2;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) / 0;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * 2i;",
        "mpc.bus(:, 3) *= 2;",
        "mpc.bus(:, 7) = [];",
        "mpc.bus(7) = 1;",
        "mpc.bus([true true], 3) = 1;",
        "mpc.bus(:, 12) = rand(3, 1); mpc.bus(:, 3) = mpc.bus(:, 12);",
        "k = rand; mpc.baseMVA = k;",
        "k = 1; k++; mpc.bus(k, 3) = 0;",
        "k = (mpc.baseMVA = 5);",
        "mpc.('baseMVA') = 5;",
        "[mpc.baseMVA, k] = deal(1, 2);",
        "mpc = scale_load(2, mpc);",
        "if 0, mpc.bus(:, 3) = mpc.bus(:, 3) * 2; end",
        "if 1 mpc.baseMVA = 5; end",
        "if rand, return; end, mpc.baseMVA = 5;",
        "c = 6; for k = 1:2, mpc.branch(k, c) = 1; c = 4; end",
        "for k = 1:2",
        "eval('mpc.baseMVA = 1');",
        "load other.mat",
        "other_script",
        "function k = other",
        "1 2 3;",
        "];",
        "!ls",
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
        ("\t20\t2\t", "%{\n\n%}\n\t20 ...\n9\t", "line 10: type in the bus table is 9"),
        ("mpc.gen", "%{\nmpc.gen", "line 10: the block comment is never closed"),
        ("tiny\n", "tiny(pi)\n", "line 1: the function's argument is needed"),
    ],
)
def test_faults_name_their_line(load, old, new, message):
    with pytest.raises(ValueError, match=message):
        load(CASE.replace(old, new) + "mpc.baseMVA = pi;")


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
