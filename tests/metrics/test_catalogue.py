from gpthoa_torch.metrics.catalogue import METRICS, Metric
from tests.helpers import SMALL, rows


def test_one_entry_puts_a_new_metric_in_the_files_and_the_report(gpthoa, monkeypatch):
    reach = Metric("Reach", measure=lambda saved: saved.layouts[..., 0].max(axis=1), detail=True)
    monkeypatch.setitem(METRICS, "reach", reach)
    code, out, _ = gpthoa(*SMALL, "runs=1", "report.html=false", "hydra.run.dir=job")
    assert code == 0 and "Reach" in out
    farthest = max(float(row["x"]) for row in rows("job/layouts.csv"))
    assert float(rows("job/details.csv")[0]["reach"]) == farthest
