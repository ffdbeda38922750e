"""`load_network`: one entry to every reader."""

import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from prlnumba.network.io.csv_file import read_csv_file
from prlnumba.network.io.errors import reworded
from prlnumba.network.io.foreign import recognised, recognised_keys
from prlnumba.network.io.graphs import network_from_graph
from prlnumba.network.io.matlab.m_file import read_m_file
from prlnumba.network.io.matlab.mat_file import read_mat_file
from prlnumba.network.io.named import KNOWN_NAMES, named_network
from prlnumba.network.io.notes import Notes
from prlnumba.network.io.pandapower.json_file import net_from_json
from prlnumba.network.io.pandapower.net import network_from_pandapower
from prlnumba.network.io.powermodels import is_powermodels, network_from_powermodels
from prlnumba.network.io.psse.raw_file import read_raw_file
from prlnumba.network.io.tables.case import network_from_tables
from prlnumba.network.model import Network
from prlnumba.support.checks import LimitError
from prlnumba.support.storage import MARGINS_VERSION, FileFormatError, check_stamp, read_json
from prlnumba.systems.files import (
    RESULT_VERSION,
    SUFFIXES,
    AnySystem,
    is_system,
    load_system,
    system_from_fields,
    system_part,
)
from prlnumba.systems.polynomials.files import holds_polynomials


def load_network(source: object) -> Network:
    """A network from a file, a name, a PYPOWER dict, a pandapower net or a NetworkX graph.

    Parameters
    ----------
    source : str, path, dict, pandapowerNet, networkx.Graph or Network
        Files are MATPOWER cases (.m, .mat, .json), PSS/E cases (.raw), pandapower, PowerModels or
        result files (.json) and edge lists (.csv). Names are such as case9, cycle6 and paper3.

    Returns
    -------
    Network
        What the source holds and the model leaves out or rounds is named in `notes`, and in a
        warning too if it could change the equations.

    Raises
    ------
    FileFormatError
        If a file is damaged, or holds no network that can be modelled.
    LimitError
        If the source is past a stated limit.

    Examples
    --------
    >>> load_network("case9")
    <Network 'case9': 9 buses, 9 branches>
    """
    notes = Notes()
    return _announced(_load(source, notes), notes)


def load_system_or_network(source: str, index: int | None = None) -> AnySystem | Network:
    """Whichever a command's FILE holds. `index` picks one from a stack of systems."""
    path = Path(source)
    is_json = path.suffix.lower() == ".json"
    if not is_json and (path.suffix.lower() in SUFFIXES or holds_polynomials(path)):
        return load_system(source, index=index)
    if is_json and is_system(stored := read_json(path)):
        return system_from_fields(source, system_part(source, stored), index)
    if index is not None:
        raise ValueError("--index applies only to a stack of systems")
    if not is_json:
        return load_network(source)
    notes = Notes()
    with _reading(path):
        network = _from_mapping(stored, path.stem, source, notes)
    return _announced(network, notes)


def _announced(network: Network, notes: Notes) -> Network:
    for text in notes.warnings:
        warnings.warn(f"{network.name}: {text}", stacklevel=3)
    return network


def _load(source: Any, notes: Notes) -> Network:
    if isinstance(source, Network):
        return source
    if isinstance(source, str | os.PathLike):
        return _from_path_or_name(os.fsdecode(source), notes)
    if _is_instance(source, "pandapower", "pandapowerNet"):
        name = str(source.get("name") or "pandapower")
        return network_from_pandapower(source, name=name, source="the pandapower net", notes=notes)
    if _is_instance(source, "networkx", "Graph"):
        return network_from_graph(source, notes)
    if isinstance(source, Mapping):
        return _from_mapping(source, "case", "the case dict", notes)
    raise ValueError(
        "a network must be a path, a name, a PYPOWER dict, a pandapower net or a NetworkX graph; "
        f"got {type(source).__name__}"
    )


def _is_instance(value: object, module: str, kind: str) -> bool:
    """Without importing the module: whoever holds such a value has done so."""
    return isinstance(value, getattr(sys.modules.get(module), kind, ()))


def _from_path_or_name(text: str, notes: Notes) -> Network:
    path = Path(text)
    reader = _READERS.get(path.suffix.lower())
    # Unlike Path.exists, this is False for a name that the system rejects.
    exists = os.path.exists(path)  # noqa: PTH110
    if reader is None and (network := named_network(text, notes)):
        return network
    if not exists:
        raise ValueError(f"{text}: no such file, and not a built-in network: {KNOWN_NAMES}")
    if path.is_dir():
        raise ValueError(f"{path}: is a folder, not a file")
    if reader is None:
        rule = f"a network file's name must end in {', '.join(_READERS)}"
        raise FileFormatError(f"{path}: {recognised(path) or rule}")
    with _reading(path):
        return reader(path, notes)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """The readers also take data from memory, so it is here that a fault becomes a file's."""
    try:
        yield
    except ValueError as error:
        is_elsewhere = isinstance(error.__cause__, OSError | ImportError)
        if not is_elsewhere and (advice := recognised(path)):
            raise FileFormatError(f"{path}: {advice}") from None
        if is_elsewhere or isinstance(error, LimitError | FileFormatError):
            raise
        raise FileFormatError(str(error)) from None


def _read_json_file(path: Path, notes: Notes) -> Network:
    stored = read_json(path)
    if not isinstance(stored, dict):
        raise ValueError(f"{path}: must hold one JSON object, with baseMVA, bus, gen and branch")
    return _from_mapping(stored, path.stem, str(path), notes)


def _from_mapping(stored: Mapping[Any, Any], name: str, source: str, notes: Notes) -> Network:
    if _is_text(stored.get("_class"), "pandapowerNet"):
        net = net_from_json(stored, source)
        return network_from_pandapower(net, name=name, source=source, notes=notes)
    if _is_text(stored.get("format"), "prlnumba-result"):
        check_stamp(source, stored, "result", RESULT_VERSION)
    if _is_text(stored.get("format"), "prlnumba-margins"):
        check_stamp(source, stored, "margins", MARGINS_VERSION)
    own = stored.get("network") if isinstance(stored.get("network"), Mapping) else stored
    if own is not stored or _is_text(stored.get("format"), "prlnumba-network"):
        try:
            return Network.from_dict(own)  # type: ignore[arg-type]
        except ValueError as error:
            raise reworded(error, f"{source}: {error}") from None
    if is_powermodels(stored):
        return network_from_powermodels(stored, name=name, source=source, notes=notes)
    if advice := recognised_keys(stored):
        raise ValueError(f"{source}: {advice}")
    if len(stored) == 1 and isinstance(stored.get("mpc"), Mapping):
        stored = stored["mpc"]
    return network_from_tables(stored, name=name, source=source, notes=notes)


def _is_text(value: object, text: str) -> bool:
    return isinstance(value, str) and value == text


_READERS = {
    ".m": read_m_file,
    ".mat": read_mat_file,
    ".json": _read_json_file,
    ".raw": read_raw_file,
    **dict.fromkeys((".csv", ".tsv", ".txt"), read_csv_file),
}
