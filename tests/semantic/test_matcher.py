import pytest

from proxy.semantic.confidence import wilson_interval
from proxy.semantic.matcher import Match, Matcher

ASKED = "How do I enable alerts?"
OPPOSITE = Match(1, "How do I disable alerts?", 0.97)
DOUBTFUL = Match(2, "How do I get alerts working?", 0.93)
SAME = Match(3, "How can I enable alerts?", 0.91)


def test_an_accepted_candidate_wins_over_nearer_ones():
    assert Matcher("strict", judged=True).choose(ASKED, [OPPOSITE, DOUBTFUL, SAME]) == (
        "accept",
        SAME,
        "same",
    )


def test_a_refusal_gives_the_reason_of_the_best_candidate():
    assert Matcher("strict").choose(ASKED, [OPPOSITE, DOUBTFUL]) == ("reject", None, "antonym")
    assert Matcher("strict").choose(ASKED, []) == ("reject", None, "no_match")


def test_a_judge_gets_the_doubtful_but_never_the_rejected():
    matcher = Matcher("strict", judged=True)
    assert matcher.choose(ASKED, [OPPOSITE, DOUBTFUL]) == ("unsure", DOUBTFUL, "wording")
    assert matcher.choose(ASKED, [OPPOSITE]).match is None


def test_below_the_threshold_only_a_judge_can_allow_a_hit():
    assert Matcher("strict", 0.95).choose(ASKED, [SAME]) == ("reject", None, "below_threshold")
    assert Matcher("strict", 0.95, judged=True).choose(ASKED, [SAME]) == ("unsure", SAME, "below_threshold")
    assert Matcher("strict", 0.95, judged=True, judge_threshold=0.92).choose(ASKED, [SAME]).match is None


def test_another_embedder_gets_a_cautious_threshold_which_a_judge_lowers():
    assert Matcher("faq", local=False).floor == 0.95
    assert Matcher("faq", local=False, judged=True).floor < 0.95


@pytest.mark.parametrize(
    ("successes", "trials", "interval"), [(0, 0, (0, 1)), (0, 10, (0, 0.2775)), (50, 100, (0.4038, 0.5962))]
)
def test_the_wilson_interval_has_its_textbook_values(successes, trials, interval):
    assert wilson_interval(successes, trials) == pytest.approx(interval, abs=1e-4)
