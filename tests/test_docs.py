"""The examples in the README and docs/ run, and print what they say.

A page's Python blocks and `prlnumba` commands run in order, in a scratch folder. Of a
`python -m prlnumba.run` command, the keys are checked. On a page:

- a comment beside or right below a statement that prints is its output, and `...` matches anything;
- a `text` block right below a shell block is its output, likewise;
- `<!-- long -->` above a block runs it, and its experiments, only with `-m long`;
- `<!-- not run -->` above a block skips it;
- `<!-- file: NAME -->` above a block saves it under that name.
"""

import ast
import doctest
import io
import re
import shlex
import subprocess
import sys
import tokenize
from contextlib import redirect_stdout
from itertools import count, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser

import prlnumba
from prlnumba.cli import main
from tests.network.samples import CASE
from tests.surface import composed

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
MOST_WORDS = 15_000
BLOCK = re.compile(
    r"^(?:<!-- (?P<mark>[^\n]*) -->\n+)?```(?P<language>\w*)\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)
RUN = ["python", "-m", "prlnumba.run"]
# What a page means by the reader's own run, and a short stand-in for it.
OWN_RUN = "path/to/run"


class Block(NamedTuple):
    mark: str
    language: str
    code: str
    output: str

    @property
    def is_long(self):
        return self.mark == "long" or OWN_RUN in self.code


def blocks_of(page):
    found = (Block(**match.groupdict("")) for match in BLOCK.finditer(page.read_text("utf-8")))
    return [
        block
        for block in found
        if block.mark.startswith("file: ")
        or (block.language in ("python", "sh") and block.mark != "not run")
    ]


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def cases():
    for page in PAGES:
        blocks = blocks_of(page)
        if quick := [block for block in blocks if not block.is_long]:
            yield pytest.param(quick, id=name_of(page))
        if quick != blocks:
            yield pytest.param(blocks, id=f"{name_of(page)} in full", marks=pytest.mark.long)


def assert_says(printed, stated, source):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.OutputChecker().check_output(stated, printed, flags), (
        f"{source}\nprinted:\n{printed}\nbut the page says:\n{stated}"
    )


def run_python(code, namespace):
    tokens = tokenize.generate_tokens(io.StringIO(code).readline)
    comments = {t.start[0]: t.string[1:].strip() for t in tokens if t.type == tokenize.COMMENT}
    alone = {k for k, line in enumerate(code.splitlines(), 1) if line.startswith("#")}
    for statement in ast.parse(code).body:
        source, end = ast.unparse(statement), statement.end_lineno
        with redirect_stdout(io.StringIO()) as printed:
            value = (eval if isinstance(statement, ast.Expr) else exec)(source, namespace)
        lines = [end, *takewhile(alone.__contains__, count(end + 1))]
        stated = "\n".join(comments[k] for k in lines if k in comments)
        if printed.getvalue() and stated:
            assert_says(printed.getvalue(), stated, source)
        elif value is not None and (number := re.match(r"(\d+|True|False)(:|$)", stated)):
            assert_says(str(value), number[1], source)


def run_shell(block):
    printed = io.StringIO()
    code = block.code.replace("\\\n", " ").replace("$run ", f"{' '.join(RUN)} ")
    for line in code.splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["prlnumba"]:
            arguments = list(takewhile(">".__ne__, words[1:]))
            with redirect_stdout(io.StringIO()) as output:
                assert main(arguments) == 0, line
            if ">" in words:
                Path(words[-1]).write_text(output.getvalue(), "utf-8")
            else:
                printed.write(output.getvalue())
        elif words[:3] == RUN and block.mark == "long":
            printed.write(run_experiment(words[3:]))
        elif words[:3] == RUN:
            check_settings(words[3:])
    if block.output and printed.getvalue():
        assert_says(printed.getvalue(), block.output, block.code)


def run_experiment(arguments):
    return subprocess.check_output([sys.executable, *RUN[1:], *arguments], text=True)


def check_settings(words):
    """An experiment takes minutes, so only its keys and the types of its values are checked."""
    settings = [word for word in words if "=" in word and not word.lstrip("+").startswith("hydra")]
    composed(
        f"{each.get_key_element()}={next(each.sweep_string_iterator())}"
        if each.is_sweep_override()
        else each.input_line
        for each in OverridesParser.create().parse_overrides(settings)
    )


@pytest.fixture
def readers_folder(tmp_path, monkeypatch):
    """Holds the files that the pages take the reader to have."""
    monkeypatch.chdir(tmp_path)
    A = prlnumba.sample_factors(4, distribution="uniform")
    np.save("system.npy", A)
    np.savez("system.npz", A=A)
    Path("grid.m").write_text(CASE, "utf-8")
    Path("docs").symlink_to(DOCS)


@pytest.mark.usefixtures("readers_folder")
@pytest.mark.parametrize("blocks", list(cases()))
def test_examples(blocks):
    if any(OWN_RUN in block.code for block in blocks):
        short = ["agent.timesteps=60", "eval.runs=2", "eval.steps=2", f"hydra.run.dir={OWN_RUN}"]
        run_experiment(short)
    namespace = {}
    for block in blocks:
        if block.mark.startswith("file: "):
            Path(block.mark.removeprefix("file: ")).write_text(block.code, "utf-8")
        elif block.language == "python":
            run_python(block.code, namespace)
        else:
            run_shell(block)


@pytest.mark.parametrize(
    "code", ["print(1 + 1)  # 3", "1 + 1  # 3: wrong", "for k in 1, 2:\n    print(k)\n# 1\n# 3"]
)
def test_a_wrong_output_is_caught(code):
    with pytest.raises(AssertionError, match="the page says"):
        run_python(code, {})
    run_python(code.replace("3", "2"), {})


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_examples_import_only_public_names(page):
    code = "".join(block.code for block in blocks_of(page))
    assert set(re.findall(r"(?:from|import) (prlnumba[\w.]*)", code)) <= {"prlnumba", "prlnumba.rl"}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links_of(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        name, _, anchor = link.partition("#")
        yield (page.parent / name).resolve() if name else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in links_of(page):
        assert target.is_file()
        assert not anchor or anchor in anchors(target), target


def test_every_page_and_figure_is_linked():
    linked = {target for page in PAGES for target, _ in links_of(page) if target != page}
    assert {*PAGES[1:], *(DOCS / "figures").iterdir()} - linked <= {DOCS / "index.md"}


def test_pages_that_the_source_names_exist():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "prlnumba").rglob("*.py"))
    assert all((ROOT / name).is_file() for name in re.findall(r"docs/[\w/-]+\.md", source))


def test_the_manual_is_short():
    manual = [page for page in PAGES[1:] if not page.is_relative_to(DOCS / "appendix")]
    assert sum(len(page.read_text("utf-8").split()) for page in manual) < MOST_WORDS
