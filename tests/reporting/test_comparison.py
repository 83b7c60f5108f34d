from types import SimpleNamespace

import numpy as np

from gpthoa_torch.reporting.comparison.paper_tables import agreement
from gpthoa_torch.results import Subject


def test_agreement_with_the_paper_is_judged_above_the_optimum():
    # The paper's mean for GPTHOA on F3 is 607, an error of 7. As values, all three are within 2%.
    subject = Subject("F3_D10", {"function": 3, "dim": 10, "optimum": 600})
    outcomes = [
        SimpleNamespace(
            subject=subject,
            algorithm="gpthoa",
            standard_budget=(100, 500),
            figures={"best": np.array([value])},
        )
        for value in (607.5, 601, 613)
    ]
    assert agreement(outcomes).rows == [["GPTHOA", "1", "1", "1", "2", "1.07"]]
