"""The self-contained HTML page for a results.json."""

import base64
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, UndefinedError

from prlnumba.report.blocks import Block, Figure, read_block
from prlnumba.report.formats import duration
from prlnumba.support.storage import FileFormatError, PathLike, check_stamp, read_json, write_text

RESULTS_VERSION = 1


def read_results(path: PathLike) -> dict[str, Any]:
    fields = read_json(path)
    check_stamp(path, fields if isinstance(fields, dict) else {}, "results", RESULTS_VERSION)
    return fields


@contextmanager
def reading_fields(path: PathLike) -> Iterator[None]:
    """Blames the file for whatever goes wrong in drawing from its fields."""
    try:
        yield
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
        UndefinedError,
    ) as error:
        raise FileFormatError(f"{path}: a field is missing or malformed: {error}") from error


def write_report(results: PathLike) -> Path:
    """Draw a run's report.html again, from its results.json alone.

    Parameters
    ----------
    results : path
        The results.json that `python -m prlnumba.run` wrote.

    Returns
    -------
    Path
        report.html, beside `results`. It is one file, with no scripts and nothing to fetch.

    Raises
    ------
    FileFormatError
        If the file is damaged, or is not a run's results.

    Examples
    --------
    >>> import subprocess, sys
    >>> settings = ["experiment=batch", "env.n=3", "experiment.systems=5", "hydra.run.dir=run"]
    >>> _ = subprocess.run([sys.executable, "-m", "prlnumba.run", *settings], check=True)
    >>> write_report("run/results.json").as_posix()
    'run/report.html'
    """
    fields = read_results(results)
    with reading_fields(results):
        page = _render(fields)
    path = Path(results).with_name("report.html")
    write_text(path, page)
    return path


def templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("prlnumba.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"duration": duration, "image": _image}
    return environment


def _render(results: Mapping[str, Any]) -> str:
    return (
        templates()
        .get_template("results.html")
        .render(
            results=results,
            blocks=[(stored["kind"], read_block(stored)) for stored in results["report"]],
            settings=list(_flatten(_used(results["config"]))),
        )
    )


def plain_page(title: str, blocks: Sequence[Block]) -> str:
    """For blocks that no run made."""
    kinds = [(type(block).__name__.lower(), block) for block in blocks]
    return (
        templates()
        .get_template("results.html")
        .render(results={"title": title}, blocks=kinds, settings=None)
    )


def _image(block: Figure, narrow: bool = False) -> str:
    # Imported late, so that a run's settings are checked without waiting for Matplotlib.
    from prlnumba.report.figures import figure_svg

    return "data:image/svg+xml;base64," + base64.b64encode(figure_svg(block, narrow)).decode()


def _used(config: Mapping[str, Any]) -> Mapping[str, Any]:
    """A report on other runs' folders has no use for its own defaults, which would mislead."""
    experiment = config.get("experiment")
    is_gathered = isinstance(experiment, Mapping) and "folders" in experiment
    return {"experiment": experiment} if is_gathered else config


def _flatten(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value if isinstance(value, str) else json.dumps(value)
