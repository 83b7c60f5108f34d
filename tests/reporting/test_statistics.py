import math

import numpy as np
import pytest

from gpthoa_torch.reporting.comparison import paper_results
from gpthoa_torch.reporting.comparison.rank_tests import friedman, holm, wilcoxon
from gpthoa_torch.reporting.report.page import latex
from gpthoa_torch.reporting.report.tables import Table


def test_holm_on_a_worked_example():
    assert holm([0.01, 0.04, 0.03, 0.005, 0.9]) == pytest.approx([0.04, 0.09, 0.09, 0.025, 0.9])


def test_friedman_with_one_order_in_every_block():
    ranks, p = friedman(np.array([[3.0, 1, 2]] * 4))
    assert ranks.tolist() == [3, 1, 2]
    assert p == pytest.approx(math.exp(-4))  # chi-squared is 8, with two degrees of freedom


def test_wilcoxon_with_one_winner_in_every_pair():
    assert wilcoxon(np.zeros(6), np.arange(1.0, 7)) == (pytest.approx(2 / 2**6), True)


def test_ties_everywhere_are_no_evidence():
    assert wilcoxon(np.ones(5), np.ones(5))[0] == 1
    assert math.isnan(friedman(np.ones((5, 3)))[1])


def test_the_papers_means_give_back_its_friedman_ranks():
    means = np.array(
        [
            [paper_results.TABLE_2[number, 20, name][1] for name in paper_results.FRIEDMAN[20]]
            for number in range(1, 13)
        ]
    )
    assert friedman(means)[0] == pytest.approx(list(paper_results.FRIEDMAN[20].values()), abs=0.1)


def test_latex_escapes_its_special_signs():
    assert r"vf\_gpthoa & 5 $\pm$ 1\% \\" in latex(
        Table("t", "caption", ["a", "b"], [["vf_gpthoa", "5 ± 1%"]])
    )
