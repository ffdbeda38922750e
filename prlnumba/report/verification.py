"""`verify`: checks a result file, of a system or of a grid."""

from prlnumba.network.points.verification import verify_network_result
from prlnumba.roots.verification import Verdict, verify_system_result
from prlnumba.support.storage import PathLike, check_stamp, read_json
from prlnumba.systems.files import RESULT_VERSION


def verify(path: PathLike) -> Verdict:
    """Checks every claim in a result file, trusting none.

    Each solution is proved again. What no proof covers, such as a repeated root or a count that is
    complete but not exact, is checked by solving again from another seed. A subdivision's
    certificate is checked step by step, with no search.

    Parameters
    ----------
    path : str or path
        A .json file from `save_result` or ``prlnumba solve``.

    Returns
    -------
    Verdict
        `holds` says whether the file is right, and `message` what is confirmed or what is wrong.

    Raises
    ------
    FileFormatError
        If it is not a result file.

    Examples
    --------
    >>> save_result("case9.json", operating_points("case9"))
    >>> verify("case9.json")
    Verdict(holds=True, message='exactly 8 real solutions, proved')
    """
    fields = read_json(path)
    check_stamp(path, fields if isinstance(fields, dict) else {}, "result", RESULT_VERSION)
    return (verify_network_result if "network" in fields else verify_system_result)(path, fields)
