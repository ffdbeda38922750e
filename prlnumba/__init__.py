"""Power networks and quadratic systems with many real solutions, counted and proved.

The names in `__all__` are public, with `prlnumba.rl.load_policy` and the environments that
importing `prlnumba.rl` registers. Every other module is private, and may change.
"""

import importlib
import typing

__version__ = "0.1.0"

# Loaded on first use, so that a command pays only for what it calls.
_HOMES = {
    "Certificate": "roots.proof.certificate",
    "Estimate": "reward.estimates",
    "Family": "roots.polynomials.family",
    "FewSamplesWarning": "reward.estimates",
    "FileFormatError": "support.storage",
    "IncompleteCountError": "roots.counting",
    "Interrupted": "support.progress",
    "LimitError": "support.checks",
    "Loadability": "network.margins.loadability",
    "Network": "network.model",
    "NormalForm": "systems.normal_form",
    "OperatingPoints": "network.points.operating",
    "PolynomialSystem": "systems.polynomials.system",
    "QuadricSystem": "systems.quadrics",
    "Screen": "network.margins.screens",
    "SearchResult": "search.result",
    "Solutions": "roots.solutions",
    "TransientStability": "network.margins.transient",
    "UnscalableError": "systems.normal_form",
    "ascend": "search.ascend",
    "certify": "roots.proof.certificate",
    "count_real": "roots.counting",
    "ellipsoid_form": "network.ellipsoids",
    "estimate_count": "reward.kac_rice",
    "expected_count": "reward.gaussian_mean",
    "export_report": "report.export",
    "export_system": "report.solutions.outputs",
    "format_result": "report.solutions.outputs",
    "load_network": "network.io.loading",
    "load_system": "systems.files",
    "loadability": "network.margins.loadability",
    "maximize": "search.maximum",
    "normalize": "systems.normal_form",
    "operating_points": "network.points.solving",
    "paper_reward": "reward.paper",
    "sample_factors": "systems.sampling",
    "save_result": "report.solutions.outputs",
    "save_system": "systems.files",
    "screen_faults": "network.margins.screens",
    "screen_outages": "network.margins.screens",
    "solve": "roots.solver",
    "transient_stability": "network.margins.transient",
    "verify": "report.verification",
    "write_report": "report.page",
}
__all__ = sorted(_HOMES)

if typing.TYPE_CHECKING:
    # The same names again, as editors and type checkers do not run `__getattr__`.
    from prlnumba.network.ellipsoids import ellipsoid_form as ellipsoid_form
    from prlnumba.network.io.loading import load_network as load_network
    from prlnumba.network.margins.loadability import Loadability as Loadability
    from prlnumba.network.margins.loadability import loadability as loadability
    from prlnumba.network.margins.screens import Screen as Screen
    from prlnumba.network.margins.screens import screen_faults as screen_faults
    from prlnumba.network.margins.screens import screen_outages as screen_outages
    from prlnumba.network.margins.transient import TransientStability as TransientStability
    from prlnumba.network.margins.transient import transient_stability as transient_stability
    from prlnumba.network.model import Network as Network
    from prlnumba.network.points.operating import OperatingPoints as OperatingPoints
    from prlnumba.network.points.solving import operating_points as operating_points
    from prlnumba.report.export import export_report as export_report
    from prlnumba.report.page import write_report as write_report
    from prlnumba.report.solutions.outputs import export_system as export_system
    from prlnumba.report.solutions.outputs import format_result as format_result
    from prlnumba.report.solutions.outputs import save_result as save_result
    from prlnumba.report.verification import verify as verify
    from prlnumba.reward.estimates import Estimate as Estimate
    from prlnumba.reward.estimates import FewSamplesWarning as FewSamplesWarning
    from prlnumba.reward.gaussian_mean import expected_count as expected_count
    from prlnumba.reward.kac_rice import estimate_count as estimate_count
    from prlnumba.reward.paper import paper_reward as paper_reward
    from prlnumba.roots.counting import IncompleteCountError as IncompleteCountError
    from prlnumba.roots.counting import count_real as count_real
    from prlnumba.roots.polynomials.family import Family as Family
    from prlnumba.roots.proof.certificate import Certificate as Certificate
    from prlnumba.roots.proof.certificate import certify as certify
    from prlnumba.roots.solutions import Solutions as Solutions
    from prlnumba.roots.solver import solve as solve
    from prlnumba.search.ascend import ascend as ascend
    from prlnumba.search.maximum import maximize as maximize
    from prlnumba.search.result import SearchResult as SearchResult
    from prlnumba.support.checks import LimitError as LimitError
    from prlnumba.support.progress import Interrupted as Interrupted
    from prlnumba.support.storage import FileFormatError as FileFormatError
    from prlnumba.systems.files import load_system as load_system
    from prlnumba.systems.files import save_system as save_system
    from prlnumba.systems.normal_form import NormalForm as NormalForm
    from prlnumba.systems.normal_form import UnscalableError as UnscalableError
    from prlnumba.systems.normal_form import normalize as normalize
    from prlnumba.systems.polynomials.system import PolynomialSystem as PolynomialSystem
    from prlnumba.systems.quadrics import QuadricSystem as QuadricSystem
    from prlnumba.systems.sampling import sample_factors as sample_factors


def __getattr__(name: str) -> typing.Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'prlnumba' has no attribute {name!r}")
    return getattr(importlib.import_module(f"prlnumba.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
