"""Subdivision against homotopy, and against the published counts."""

import json

import pytest

from prlnumba import operating_points, save_result, verify
from tests.network.subdivision.samples import compared_with_homotopy

pytestmark = pytest.mark.long


@pytest.mark.parametrize("hundred", range(10))
def test_it_agrees_with_homotopy(hundred):
    outcomes = [compared_with_homotopy(100 * hundred + k) for k in range(100)]
    proved, by_homotopy = map(sum, zip(*outcomes, strict=True))
    print(f"complete by subdivision: {proved}; by homotopy: {by_homotopy}")
    assert proved >= 97


@pytest.mark.parametrize("name", ["case14mod", "case14mod2", "case33bw", "case39", "case30"])
def test_a_published_count_is_all_there_is(reference, name, tmp_path):
    count = json.loads((reference / "grids" / "counts.json").read_text())[name]
    grid, path = reference / "grids" / f"{name}.json", tmp_path / "result.json"
    points = operating_points(grid, method="subdivision", budget=7200, checkpoint=tmp_path / "work")
    assert (points.n_real, points.exact) == (count, True)
    save_result(path, points)
    assert verify(path).message.endswith("proved by its certificate")


def test_the_stock_case14_is_complete_apart_from_its_curves():
    points = operating_points("case14")
    assert (points.n_real, points.complete, points.exact) == (30, True, False)
    assert len(points.not_isolated) and not points.not_isolated[:, 6].any()
