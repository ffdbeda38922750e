import pytest

from prlnumba.report.studies.evaluation import follows_paper
from prlnumba.report.studies.training.curves import training_blocks
from prlnumba.report.studies.training.verdict import BASELINES, baselines_table, verdict

SEED = "This is one training seed."


def evaluation(gains, runs=20, incomplete=()):
    policies = {
        name: {
            "label": name.upper(),
            "average": {"mean": 60},
            "by_step": [{"mean": 50}],
            "incomplete": int(name in incomplete),
        }
        for name in ("agent", *gains)
    }
    differences = {
        name: {"mean": 1, "low": ends[0], "high": ends[1], "p_value": None}
        for name, ends in gains.items()
        if ends
    }
    return {"runs": runs, "policies": policies, "agent_minus": differences}


@pytest.mark.parametrize(
    ("a", "b", "updates", "tone", "text"),
    [
        ((1, 5), (2, 6), 9, "good", f"It beat A and B. {SEED}"),
        ((1, 5), (-1, 6), 9, "warning", f"It beat A. It tied with B. {SEED}"),
        ((0, 5), (0, 0), 9, "warning", f"It tied with A and B. {SEED}"),
        ((-3, -1), (1, 5), 9, "bad", f"It beat B. It lost to A. {SEED}"),
        ((1, 5), (2, 6), 0, "bad", "It beat A and B. Nothing was learnt"),
        ((1, 5), (2, 6), None, "good", "It beat A and B. It follows a fixed rule"),
        ((None, None), (None, None), 9, "warning", "One run cannot show"),
    ],
)
def test_the_verdict_claims_only_what_the_intervals_show(a, b, updates, tone, text):
    found = verdict(evaluation({"a": a, "b": b}, runs=1 if a[0] is None else 20), updates)
    assert found.tone == tone
    assert found.text.startswith(text)
    assert ("trained" in found.lead) == bool(updates)


def test_the_result_is_one_sentence():
    exact, bounded = (evaluation({"a": (1, 2)}, incomplete=each) for each in ([], ["agent"]))
    assert verdict(exact, 9, as_in_paper=True).lead == (
        "The trained agent averages 60.00 real solutions, against the paper's 71.85."
    )
    assert verdict(bounded, 9, "operating point").lead == (
        "The trained agent averages at least 60.00 operating points, from at least 50.00 at the "
        "start."
    )


def test_beating_a_lower_bound_is_qualified():
    assert "lower bounds" in verdict(evaluation({"a": (1, 2)}, incomplete=["a"]), 9).text


@pytest.mark.parametrize(
    ("n", "runs", "steps", "cap"),
    [(10, 20, 20, 0.01), (9, 20, 20, 0.01), (10, 7, 20, 0.01), (10, 20, 9, 0.01), (10, 20, 20, 1)],
)
def test_the_papers_figure_needs_its_whole_protocol(n, runs, steps, cap):
    env = {"name": "ellipsoids", "n": n}
    config = {"env": env, "eval": {"runs": 20, "steps": steps}, "agent": {"cap": cap}}
    assert follows_paper(config, runs) == ((n, runs, steps, cap) == (10, 20, 20, 0.01))


def test_each_baseline_has_a_verdict_and_if_known_a_description():
    gains = {"climber": (-2, -1), "constant": (-1, 1), "new": (1, 2), "gaussian": None}
    table = baselines_table(evaluation(gains))
    assert [row[:2] for row in table.rows] == [
        ["CLIMBER", "lost to"],
        ["CONSTANT", "tied"],
        ["NEW", "beaten"],
        ["GAUSSIAN", "unpaired"],
    ]
    assert table.notes == [BASELINES["climber"], BASELINES["constant"], "", BASELINES["gaussian"]]


def test_the_caption_reads_a_falling_return_off_its_curve():
    curve = {"step": list(range(8)), "value": [9, 7, 6, 5, 4, 3, -1, -3]}
    training = {"steps": 8, "episodes": 8, "updates": 1, "flawed_steps": {}}
    training["curves"] = {"episode_return": curve}
    config = {"agent": {"name": "new"}, "reward": {"change": True}}
    caption = training_blocks(training, "a count", {}, config)[-1].caption
    assert "is the sum of the rewards" in caption
    assert "8.00 over the curve's first quarter, and −2.00 over its last" in caption
