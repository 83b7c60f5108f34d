from pathlib import Path
from types import SimpleNamespace

import numpy as np
from PIL import Image

from gpthoa_torch.reporting.comparison.paper_tables import agreement
from gpthoa_torch.results import Subject
from tests.helpers import SMALL, rows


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


def test_a_report_for_one_column_fits_a_page_and_says_what_it_ranks_by(gpthoa):
    keys = "algorithm=[random,ga]", "sensors.totals=[3,4]", "goal.min_spacing=34", "cover=targets"
    targets = "site.targets=[[5,5],[30,10],[55,15],[1,19]]"
    code, out, err = gpthoa(*SMALL, *keys, targets, "report.width=8.5", "hydra.run.dir=job")
    missed = sum(row["goal_met"] == "0" for row in rows("job/details.csv"))
    assert code == 3 and f"{missed} of 12 runs miss it" in err and missed > 6
    assert "by the goal being met and then Targets seen" in " ".join(out.split())
    heights = [Image.open(each).height / 300 * 2.54 for each in Path("job/figures").glob("*.png")]
    assert 15 < max(heights) < 25
