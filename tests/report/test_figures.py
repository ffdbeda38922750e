import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import rc_context

from prlnumba.report import figures
from prlnumba.report.blocks import Figure, NetworkPanel, Panel, Series

PHONE = 360  # px, which a screen of 400 leaves between the page's margins
BUSES = ["<b>$x^$</b>", "_北京", "bell\a"]
LINKS = [[0, 1], [1, 2], [2, 1]]
LABELS = [f"Policy {k}" for k in range(9)] + [
    "reward = kac_rice, agent.learning_rate = 0.003, " * 2
]
CROWDED = Figure(
    "Crowded",
    [Panel("step", "count", [Series(each, [0, 1], [k, 2]) for k, each in enumerate(LABELS)])] * 3,
)
NETWORKS = Figure(
    "Networks",
    [],
    networks=[
        NetworkPanel(title, BUSES, ["slack", "PV", "PQ"], LINKS, b)
        for title, b in (("Before", [1, 2, 1]), ("After", [1, -4, 2]))
    ],
)


def texts(block, narrow):
    root = ElementTree.fromstring(figures.figure_svg(block, narrow))
    return root, list(root.iter("{http://www.w3.org/2000/svg}text"))


def drawn(block, narrow):
    with rc_context(figures._LOOK):
        canvas = figures._canvas(block, narrow)
        canvas.savefig(io.BytesIO(), format="png")
    return canvas


@pytest.mark.parametrize("block", [CROWDED, NETWORKS], ids=lambda block: block.title)
def test_a_phone_shows_every_letter_at_ten_pixels_or_more(block):
    root, found = texts(block, narrow=True)
    sizes = [float(re.search(r"([\d.]+)px", each.get("style"))[1]) for each in found]
    assert min(sizes) * PHONE / float(root.get("viewBox").split()[2]) >= 10


@pytest.mark.parametrize("narrow", [False, True])
def test_a_crowded_legend_fits_and_leaves_room_for_the_panels(narrow):
    canvas = drawn(CROWDED, narrow)
    (legend,) = canvas.legends
    box = legend.get_window_extent()
    assert 0 <= box.x0 < box.x1 <= canvas.bbox.x1
    assert len({line.get_color() for line in legend.get_lines()}) == len(LABELS)
    for axes in canvas.axes:
        assert axes.bbox.y1 < box.y0
        assert min(axes.bbox.size) / canvas.dpi > 1.5


@pytest.mark.filterwarnings("error")
def test_bus_names_stay_text():
    assert {*BUSES[:2], "bell "} <= {each.text for each in texts(NETWORKS, narrow=False)[1]}


@pytest.mark.filterwarnings("ignore:Glyph")
def test_lines_show_their_susceptances_on_one_scale():
    before, after = (axes.lines for axes in drawn(NETWORKS, narrow=False).axes)
    widths = [line.get_linewidth() for line in (*before, *after)]
    assert np.corrcoef(widths, [1, 2, 1, 1, 4, 2])[0, 1] == pytest.approx(1)
    assert [line.is_dashed() for line in after] == [False, True, False]
    middles = [line.get_xydata()[1] for line in after[1:]]
    assert np.linalg.norm(np.subtract(*middles)) > 0.1, "parallel lines must not hide each other"
