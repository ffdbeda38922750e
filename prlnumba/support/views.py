"""What a result's `to_frame`, `plot` and notebook view are made of.

pandas and Matplotlib are slow to import, so each is loaded when it is first needed.
"""

from collections.abc import Mapping
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

_ROWS_IN_A_NOTEBOOK = 12


def frame(columns: Mapping[str, Any], index: str | None = None) -> "DataFrame":
    """`index` names what a row is."""
    import pandas

    return pandas.DataFrame(columns).rename_axis(index)


def canvas(ax: "Axes | None", title: str) -> tuple["Figure", "Axes"]:
    """The caller's axes, or a new figure that needs no screen and that a notebook shows."""
    from matplotlib.axes import Axes

    from prlnumba.support.figure import NotebookFigure

    if ax is None:
        ax = NotebookFigure(figsize=(6.4, 4.2), layout="constrained").add_subplot()
    elif not isinstance(ax, Axes):
        raise ValueError(f"ax must be Matplotlib axes, got {type(ax).__name__}")
    ax.set_title(title, parse_math=False, wrap=True)
    return ax.figure.figure, ax


def notebook_view(headline: str, table: "DataFrame") -> str:
    """The answer in words, then the first and last rows. All text is escaped."""
    rows = table.to_html(max_rows=_ROWS_IN_A_NOTEBOOK, max_cols=20) if len(table) else ""
    return f"<p><strong>{escape(headline)}</strong></p>{rows}"
