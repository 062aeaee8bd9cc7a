import numpy as np
import pytest

from coopfit.scores.methods import NULL, Method
from coopfit.scores.scores import Scores
from coopfit.scores.verdict import figure, on_fusion

OWN = Method.named("cooperative")


def scores_of(errors):
    """Independent subjects, each a row of `errors`."""
    values = np.column_stack(list(errors.values()))
    subjects = len(values)
    return Scores(
        list(map(Method.named, errors)),
        True,
        values.mean(0),
        values,
        1 / subjects,
        subjects - 1,
    )


def finding(rng, noise=0.01, **means):
    errors = {m.replace("only_", "only:"): rng.normal(mean, noise, 10) for m, mean in means.items()}
    return on_fusion(scores_of(errors), "mse", OWN, list(map(Method.named, errors))).text


@pytest.mark.parametrize(
    ("means", "words"),
    [
        ({"cooperative": 0.3, "only_a": 0.5, "only_b": 0.6}, "combining the views helped"),
        ({"cooperative": 0.5, "only_a": 0.3, "only_b": 0.9}, "did better (best of 2, a alone"),
        ({"cooperative": 0.5, "early_fusion": 0.3}, "worse than early fusion"),
        ({"cooperative": 1.2, "only_a": 1.1}, "No method clearly beat the null model."),
        ({"cooperative": 1.2, "only_a": 0.5, "only_b": 1}, "Picked afterwards from 2"),
    ],
)
def test_the_sentence_follows_the_scores(means, words):
    assert words in finding(np.random.default_rng(0), null=1, **means)


def test_an_unclear_lead_comes_with_its_interval_and_a_large_gap_is_not_called_level():
    wobble = np.tile([-1.0, 1.0], 5)

    def against(single):
        errors = {"null": 10 + 0 * wobble, "cooperative": 2 + 0 * wobble, "only:a": single}
        return on_fusion(scores_of(errors), "mse", OWN, list(map(Method.named, errors))).text

    # The standard error is 1, and Student's quantile on nine degrees of freedom is 2.26.
    assert "lead over a alone runs from -1.26 to 3.26" in against(3 + 3 * wobble)
    assert "one view alone was ahead" in against(1 + 3 * wobble)
    assert "runs from -3.26 to 1.26" in against(1 + 3 * wobble)
    assert "one view alone did as well" in against(1.99 + 3 * wobble)


def test_among_twenty_useless_methods_a_winner_is_seldom_named():
    rng = np.random.default_rng(0)
    means = dict.fromkeys(["null", "cooperative", *(f"only_{at}" for at in range(20))], 1)
    assert np.mean(["did beat" in finding(rng, 0.1, **means) for _ in range(200)]) < 0.06


def test_a_steady_difference_in_the_last_digits_is_no_difference():
    errors = np.linspace(1, 2, 5)
    scores = scores_of({"null": errors, "cooperative": errors - 1e-14})
    assert scores.difference(OWN, NULL).p_value == 1


def test_figures_read_plainly():
    values = [0, 0.26049, 2.5, 99.96, 999.7, 3012.4, -0.0031]
    assert list(map(figure, values)) == ["0", "0.260", "2.50", "100", "1,000", "3,012", "-0.00310"]


def test_a_model_that_ranks_well_is_not_said_to_be_no_better_than_chance():
    scores = scores_of({"null": np.arange(10.0), "cooperative": np.arange(10.0)[::-1]})
    for ranks_well, words in {True: "ranks the samples better", False: "is not shown"}.items():
        assert (
            words in on_fusion(scores, "deviance", OWN, [NULL, OWN], ranks_well=ranks_well).brief[0]
        )
