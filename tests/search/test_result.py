import numpy as np

from prlnumba import ascend, load_network, maximize, sample_factors
from prlnumba.search.result import SearchResult


def test_the_views_show_the_history_and_mark_lower_bounds():
    found = maximize(load_network("complete4").with_parameters(susceptances=np.ones(6)), steps=5)
    table = found.to_frame()
    assert len(found) == len(table) == 6
    assert table["n_real"].tolist() == found.history.tolist()
    assert table["best_so_far"].tolist() == np.maximum.accumulate(found.history).tolist()
    lines = {line.get_label(): line.get_xdata().tolist() for line in found.plot().axes[0].lines}
    assert (lines["at least"], lines["complete"]) == ([0], [1, 2, 3, 4, 5])
    words = f"{found.n_real} operating points; the start had at least {found.history[0]}."
    assert words in found._repr_html_()


def test_an_ascent_that_counts_nothing_is_an_empty_result_and_still_true():
    found = ascend(sample_factors(3), steps=1, samples=50)
    assert isinstance(found, SearchResult) and found
    assert (len(found), len(found.to_frame()), len(found.history_complete)) == (0, 0, 0)
    assert "nothing was counted" in found._repr_html_()
    assert "nothing was counted" in found.plot().axes[0].get_title()
