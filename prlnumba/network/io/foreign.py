"""Formats that are recognised and not read, each with a way to convert it."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

_POWSYBL = "pypowsybl.network.load(FILE).save('grid.mat', format='MATPOWER') converts it"
_TO_JSON = "and save it with pandapower.to_json"
_EXPORT = "export it from there as a PSS/E RAW file"
_MATPOWER = "save it as a MATPOWER case"

_BY_SUFFIX = {
    ".xiidm .iidm .jiidm .biidm": ("a PowSyBl IIDM file", _POWSYBL),
    ".uct .ucte": ("a UCTE-DEF file", _POWSYBL),
    ".rawx": ("a PSS/E RAWX file", f"{_POWSYBL}; or save it as RAW"),
    ".zip .rdf": ("perhaps a CGMES model", f"{_POWSYBL}; unpack any other archive"),
    ".sav": ("a saved case of PSS/E or PSLF", _EXPORT),
    ".dyr": ("PSS/E's dynamic data", "the grid itself is in the RAW file"),
    ".pfd .dgs": ("a PowerFactory file", _EXPORT),
    ".epc": ("a PSLF file", _EXPORT),
    ".pwb .aux": ("a PowerWorld file", _EXPORT),
    ".dss": ("an OpenDSS model", f"three phases are not modelled, so balance it and {_MATPOWER}"),
    ".glm": ("a GridLAB-D model", f"three phases are not modelled, so balance it and {_MATPOWER}"),
    ".cdf .cf": ("in the IEEE Common Data Format", "MATPOWER's cdf2mpc converts it"),
    ".nc .h5": ("perhaps a PyPSA network", f"build its tables as a PYPOWER dict, or {_MATPOWER}"),
    ".py": (
        "Python code",
        "no file is run, so import it yourself and pass its dict to load_network",
    ),
    ".p .pkl .pickle": (
        "a pickle, which could run code",
        f"if you trust it, open it with pandapower.from_pickle {_TO_JSON}",
    ),
    ".xlsx .xls .ods": (
        "a spreadsheet",
        f"save an edge list as CSV; or open a net with pandapower.from_excel {_TO_JSON}",
    ),
    ".graphml .gml .gexf": ("a graph file", "read it with NetworkX, and pass that to load_network"),
}
_BY_TEXT = {
    r"powsybl\.org/schema/iidm|itesla_project\.eu/schema/iidm": ".xiidm",
    r"iec\.ch/TC57": ".rdf",
    r"\A##C \d{4}\.\d\d\.\d\d": ".uct",
    r"\nBUS DATA FOLLOWS": ".cdf",
    r"\$\$General;": ".dgs",
    r"(?i)\bnew +(object *= *)?circuit\.": ".dss",
    r'"caseid"\s*:': ".rawx",
    r'"voltageLevels"\s*:': ".xiidm",
}
_BY_KEYS = {
    frozenset({"Bus", "PQ"}): (
        "an ANDES case",
        "andes.io.matpower.system2mpc gives a dict to load",
    ),
    frozenset({"node", "source"}): ("a Power Grid Model file", _MATPOWER),
    frozenset({"nodes", "links"}): (
        "a graph",
        "pass networkx.node_link_graph of it to load_network",
    ),
    frozenset({"nodes", "edges"}): (
        "a graph",
        "pass networkx.node_link_graph of it to load_network",
    ),
}
_HEAD_BYTES = 2**14


def recognised(path: Path) -> str | None:
    """What the file is, by its start or else by its name, and what to do with it."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES).decode("latin-1")
    except OSError:
        return None
    if path.suffix.lower() == ".m" and re.search(r"\bBus\.con\s*=", head):
        return _advice("a PSAT file", "PSAT's psat2matpower converts it")
    found = (suffix for mark, suffix in _BY_TEXT.items() if re.search(mark, head))
    suffix = next(found, path.suffix.lower())
    return next((_advice(*v) for names, v in _BY_SUFFIX.items() if suffix in names.split()), None)


def recognised_keys(stored: Mapping[Any, Any]) -> str | None:
    inner = stored.get("data")
    keys = {*stored, *(inner if isinstance(inner, Mapping) else ())}
    return next((_advice(*known) for names, known in _BY_KEYS.items() if names <= keys), None)


def _advice(what: str, how: str) -> str:
    return f"is {what}, a format that is not read; {how}"
