import json
import re
import signal
from collections import Counter
from pathlib import Path

import openpyxl
import pytest

from gpthoa_torch import InputError, read_products
from gpthoa_torch.experiments.batch import Batch
from tests.files.scene import DECK, collection, feature
from tests.helpers import assert_refused, events, rows, timeless

POSTS = "site.mounts=[" + ",".join(f"[[{x},6]]" for x in range(0, 61, 6)) + "]"
SITE = ["experiment=purchase", "site.length=60", "site.width=12", "iterations=6"]
OFFER = ["products.radii=[6,9]", "products.prices=[100,190]"]
BARE = ["report.html=false", "log.tensorboard=false"]


def test_the_worked_example_writes_a_plan_that_adds_up_and_reads_back(gpthoa):
    code, out, _ = gpthoa(
        "experiment=railings", "iterations=4", "report.formats=[png]", "hydra.run.dir=job"
    )
    assert code == 0
    assert "The last percent costs" in out
    assert Path("job/figures/cost_curve.png").exists()
    plan, order = rows("job/plan.csv"), rows("job/purchase.csv")
    counts = {row["product"]: int(row["count"]) for row in order}
    bought = Counter(row["product"] for row in plan)
    assert bought == {"existing": 2} | {
        name: n for name, n in counts.items() if "fitting" not in name
    }
    assert bought["Node 18"] <= 4
    assert bought["Mast 30"] <= 2
    assert counts["fitting, rail"] == sum("railing" in row["mount"] for row in plan[2:])
    assert all(row["mount"] and row["from_x"] == row["to_x"] for row in plan)
    assert sum(float(row["total"]) for row in order) == min(
        float(row["cost"]) for row in rows("job/details.csv") if row["goal_met"] == "1"
    )
    assert {row["run"] for row in rows("job/layouts.csv") if row["product"]} == {"0", "1"}
    assert events("job/tensorboard/bridge/purchase").Scalars("leader/cost")
    again = ["experiment=score", "site.file=example:railings.geojson", "sensors.file=job/plan.csv"]
    assert gpthoa(*again, *BARE, "hydra.run.dir=again")[0] == 0
    assert 0.99 <= float(rows("again/results.csv")[0]["cr_exact"]) < 1


def test_a_goal_out_of_reach_gives_the_most_and_a_map(gpthoa):
    keys = ["site.mounts=[[[9,6]],[[27,6]]]", "goal.coverage=0.9", "report.formats=[png]"]
    code, _, err = gpthoa(*SITE, *OFFER, *keys, "hydra.run.dir=job")
    # Two disks of 9 m, each less two segments: 4 (6 sqrt(45) + 81 asin(2/3)) of 720 square metres.
    assert code == 3
    assert "at most 55.20% can be covered, since no mount" in err
    assert "the plan covers 55.1984%" in err
    assert Path("job/figures/unseen.png").exists()
    assert rows("job/purchase.csv")[0]["count"] == "2"


def test_a_stopped_purchase_resumes_to_the_same_plan(gpthoa, monkeypatch):
    Path("prices.csv").write_text("name,radius,price\nA,6,100\nB,9,190\n")
    job = [*SITE, *BARE, "products.file=prices.csv", "goal.coverage=0.98"]
    assert gpthoa(*job, "batch=1", "hydra.run.dir=whole")[0] == 0
    advance = Batch.advance

    def interrupted(batch):
        advance(batch)
        if batch.pool.standing.iteration >= 1:
            signal.raise_signal(signal.SIGTERM)

    with monkeypatch.context() as patched:
        patched.setattr(Batch, "advance", interrupted)
        assert gpthoa(*job, "hydra.run.dir=cut")[0] == 143
    Path("prices.csv").unlink()
    assert gpthoa("resume=cut")[0] == 0
    for name in ("results.csv", "layouts.csv", "purchase.csv"):
        assert timeless(f"cut/{name}") == timeless(f"whole/{name}")


def test_a_sweep_of_budgets(gpthoa):
    keys = ["goal.budget=200,600", "hydra.sweep.dir=sweep", "report.formats=[]"]
    assert gpthoa("-m", *SITE, *OFFER, POSTS, *BARE, *keys)[0] == 0
    poor, rich = (float(rows(f"sweep/{k}/results.csv")[0]["cr_exact"]) for k in (0, 1))
    assert poor < 0.4 < 0.8 < rich


def test_names_stay_text_and_mounts_come_from_a_file(gpthoa):
    post = feature(DECK.centroid, role="mount", name="=Post", price="1.250,50 €", capacity="2")
    Path("deck.json").write_text(collection(feature(DECK), post))
    keys = ["site.file=deck.json", "products.file=prices.csv", "sensing.depth=2"]
    Path("prices.csv").write_text("name,radius,price,stock\n=A1,31,100,1\n007,32,120,\n")
    assert (
        gpthoa(
            "experiment=purchase",
            *keys,
            *BARE,
            "goal.coverage=1",
            "iterations=3",
            "hydra.run.dir=job",
        )[0]
        == 0
    )
    order = [[*row.values()][:3] for row in rows("job/purchase.csv")]
    assert order == [
        ["'=A1", "1", "100.0"],
        ["007", "1", "120.0"],
        ["fitting, post", "2", "1250.5"],
    ]
    assert {row["product"] for row in rows("job/layouts.csv")} == {"'=A1", "007"}
    columns = {
        head.value: cells for head, *cells in openpyxl.load_workbook("job/plan.xlsx").active.columns
    }
    assert {(cell.value, cell.data_type) for cell in columns["product"]} == {
        ("=A1", "s"),
        ("007", "s"),
    }
    kinds = [
        each["properties"]["kind"]
        for each in json.loads(Path("job/plan.geojson").read_text())["features"]
    ]
    assert kinds.count("mount") == 1


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["products.radii=[6]", "products.prices=[-1]", "goal.budget=9"], "products.prices"),
        (
            ["products.radii=[6,7]", "products.prices=[1]", "goal.budget=9"],
            "products.prices: has 1",
        ),
        (["goal.budget=9"], "products: give"),
        (OFFER, "goal.coverage or goal.budget"),
        ([*OFFER, "goal.budget=900", "goal.coverage=0.9"], "not both"),
    ],
)
def test_bad_keys_get_one_line(gpthoa, keys, words):
    assert_refused(gpthoa(*SITE, *keys), words)


def test_other_jobs_refuse_a_purchases_keys(gpthoa):
    assert_refused(gpthoa("goal.budget=5", "algorithm=area_ascent"), "goal.budget", "purchase")
    assert_refused(gpthoa(*OFFER), "products", "purchase")


@pytest.mark.parametrize(
    "text",
    [
        "name;radius;price\nA;7,5;1.250,00 €\nB;10;190,- €\n",
        'Product,Range (m),Unit price\nA,7.5,"$1,250.00"\nB,10,$190\n',
        "Price list 2026\n\nModel\tradius\tPrice EUR\tstock\nA\t7.5 m\t1250\t\nB\t10 m\t190\t3\n",
        "name;radius;price (CHF);fov\nA;7.5;CHF 1'250.00;90\nB;10;190 CHF;\n",
    ],
)
def test_a_price_list_as_people_write_it(tmp_path, text):
    (tmp_path / "list").write_text(text)
    found = read_products(tmp_path / "list")
    assert (found.names, found.radii.tolist(), found.prices.tolist()) == (
        ("A", "B"),
        [7.5, 10],
        [1250, 190],
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name;radius;price\nA;7;1.250\n", "could be 1.25 or 1250; set products.decimal"),
        ("name;radius;price\nA;8.5;1.250\nB;7;2.990\n", "could be 1.25 or 1250"),
        ("name;radius;price (per 10)\nA;7;5\n", "plain currency"),
        ("name;radius;price\nA;7;5 €\nB;7;$5\n", "row 3: mixes the currencies"),
        ("name;radius;price\nA;7;-5 €\n", "row 2: price: must be"),
        ("name;radius;price (k€)\nA;7;5\n", "plain currency"),
        ("name;radius;price\nA;7;on request\n", "row 2: price is 'on request'"),
        ("name;radius;price\nA;7;5\nA;8;6\n", "the name 'A' is already in row 2"),
        ("name;radius;price;stock\nA;7;5;1,5\n", "must be a count"),
        ("name;radius\nA;7\n", "no header with radius and price"),
    ],
)
def test_a_price_list_that_leaves_doubt_is_refused(tmp_path, text, words):
    (tmp_path / "list").write_text(text)
    with pytest.raises(InputError, match=words):
        read_products(tmp_path / "list")


def test_the_ceiling_allows_for_a_door_between_two_stops_of_a_rail(gpthoa):
    keys = [
        *("site.length=20", "site.width=10", "site.mounts=[[[0,3.9],[20,3.9]]]", "goal.coverage=1"),
        *("site.walls=[[[0,4],[10.3,4]],[[10.7,4],[20,4]]]", "products.radii=[14]"),
        *("products.prices=[1]", "products.stock=[1]", "iterations=1"),
    ]
    code, _, err = gpthoa(*SITE, *BARE, *keys, "hydra.run.dir=job")
    # From somewhere on the rail, all but two far corners is seen through the door.
    assert code == 3 and float(re.search(r"at most ([\d.]+)%", err)[1]) > 99


def test_odd_signs_in_names_reach_the_console_and_the_files(gpthoa):
    post = feature(DECK.centroid, role="mount", name="Post\x07 1")
    Path("deck.json").write_text(collection(feature(DECK), post))
    Path("prices.csv").write_text("name,radius,price\n:smile: [red],31,100\n")
    keys = ["site.file=deck.json", "products.file=prices.csv", "goal.budget=100", "iterations=1"]
    code, out, _ = gpthoa("experiment=purchase", *keys, *BARE, "hydra.run.dir=job")
    assert code == 0 and ":smile: [red]" in out
    assert "Post  1" in [cell.value for cell in openpyxl.load_workbook("job/plan.xlsx").active[2]]
