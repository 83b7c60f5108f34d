import numpy as np
import pytest

from gpthoa_torch.reporting.comparison.rank_tests import a12, rank_tests
from gpthoa_torch.reporting.objective import Objective
from gpthoa_torch.reporting.studies.bench import ranking, shift_test
from gpthoa_torch.results import Outcome, Subject


def outcome(case, name, **figures):
    figures = {key: np.array(values, float) for key, values in figures.items()}
    figures |= {"evaluations": np.ones(1), "seconds": np.ones(1)}
    subject = Subject(case, {"dim": 10, "bound": 100, "at": 37})
    curves = {"any": next(iter(figures.values()))[:, None]}
    return Outcome(subject, name, figures, {}, np.zeros(1, int), curves, {}, None)


def test_a12_is_the_share_of_pairs_won():
    random = np.random.default_rng(0)
    for _ in range(20):
        a, b = random.integers(0, 5, 7), random.integers(0, 7, 4)
        assert a12(a, b) == pytest.approx(np.mean([(x < y) + (x == y) / 2 for x in a for y in b]))


def test_the_rank_tests_give_the_worked_example_of_demsar():
    p = rank_tests(np.array([3.143, 1.964, 2.000, 2.893]), 14)
    assert p == pytest.approx([0.016, 0.019, 0.607], abs=2e-3)


def test_the_ranking_is_by_mean_rank_and_weighs_priorities():
    def scene(name, *values):
        return [outcome(name, who, cr_exact=[x]) for who, x in zip("abc", values, strict=True)]

    weighted = [
        outcome("z", who, cr_exact=[1 - x], cr_exact_weighted=[x])
        for who, x in zip("abc", (0.1, 0.2, 0.9), strict=True)
    ]
    table, _ = ranking(
        [scene("x", 0.5, 0.52, 0.51), scene("y", 1, 1 - 1e-14, 0.9), weighted],
        Objective("cr_exact", True),
    )
    assert [row[:2] for row in table.rows] == [["b", "1.50"], ["c", "2.00"], ["a", "2.50"]]


@pytest.mark.parametrize(("runs", "verdict"), [(10, "biased"), (3, "unclear")])
def test_only_a_large_and_sure_loss_from_the_shift_is_called_bias(runs, verdict):
    errors = {"drawn": (1e-50, 26), "even": (1, 2), "solved": (1e-40, 1e-20), "away": (26, 1e-3)}
    spheres = [
        outcome(case, name, best=pair[k] * np.linspace(0.5, 1.5, runs))
        for k, case in enumerate(("centred", "shifted"))
        for name, pair in errors.items()
    ]
    table, *notes = shift_test(spheres, [*errors, "sited"])
    assert table.rows[0][1:3] == ["1.00e-50", "2.60e+01"]
    assert [row[-1] for row in table.rows] == [verdict, *["no bias seen"] * 3]
    assert "sited" in notes[-1].text and len(notes) == 1 + (runs == 3)
