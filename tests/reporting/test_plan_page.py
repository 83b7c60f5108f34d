import os
import re
import shutil
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import shapely
from playwright.sync_api import expect, sync_playwright

from gpthoa_torch.plans.plan import Plan
from gpthoa_torch.plans.task import Task
from gpthoa_torch.reporting.plan.interactive_map import write_plan_page
from gpthoa_torch.world.deck import rectangular_deck
from gpthoa_torch.world.fleet import Fleet
from gpthoa_torch.world.targets import checked_targets
from tests.helpers import rows

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
IDS = ["<b>x</b>", "</script>", "<!--<script>", 'Süd & "1"']
INKED = """name => [...document.querySelectorAll(`.leaflet-${name}-pane canvas`)].some(canvas =>
    canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.some(Boolean))"""


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def visit(browser):
    """Opens a page. Any request but for the page itself, and any error, fails the test."""
    page, requests, errors, opened = browser.new_page(), [], [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda line: line.type == "error" and errors.append(line.text))

    def visit(folder):
        opened.append((folder / "plan.html").resolve().as_uri())
        page.goto(opened[-1])
        return page

    yield visit
    page.close()
    assert (requests, errors) == (opened, [])


def until(page, condition, argument=None):
    """Playwright's own waiting needs `eval`, which the page's policy forbids."""
    for _ in range(300):
        if page.evaluate(condition, argument):
            return
        page.wait_for_timeout(30)
    pytest.fail(f"never true: {condition} of {argument}")


def on_screen(page, point):
    at = page.evaluate("([x, y]) => map.latLngToContainerPoint([y, x])", list(map(float, point)))
    box = page.locator("#map").bounding_box()
    return box["x"] + at["x"], box["y"] + at["y"]


def labels_are_apart(page):
    boxes = page.locator(".id span").evaluate_all(
        "all => all.map(each => each.getBoundingClientRect())"
        ".map(b => [b.left, b.top, b.right, b.bottom])"
    )
    pairs = combinations([shapely.box(*box) for box in boxes], 2)
    return len(boxes) > 1 and not any((a & b).area for a, b in pairs)


def small_plan():
    layout = np.array([[50.0, 10], [58, 10], [20, 5], [20, 5]])
    deck = replace(
        rectangular_deck(100, 20, 1),
        gateways=np.array([[45.0, 10]]),
        targets=checked_targets([[51, 14], [95, 18]]),
    )
    return Plan(Task(deck, Fleet([6], [4], ids=IDS)), layout - [3, 4], layout)


def test_after_a_zoom_a_click_shows_the_sensor_and_its_id_stays_text(visit, tmp_path):
    write_plan_page(small_plan(), tmp_path, "<b>title</b>")
    page = visit(tmp_path)
    zoom = page.evaluate("map.getZoom()")
    page.mouse.move(*on_screen(page, (50, 10)))
    page.mouse.wheel(0, -200)
    until(
        page, "zoom => map.getZoom() > zoom && !document.querySelector('.leaflet-zoom-anim')", zoom
    )
    page.mouse.click(*on_screen(page, (50, 10)))
    expect(page.locator(".sensor h2")).to_have_text(["<b>x</b>"])
    expect(page.locator(".sensor td")).to_have_text(
        [
            "50.000, 10.000",
            "47.000, 6.000",
            "5.00 m",
            "6 m",
            "4.42% of the site",
            re.compile("1, at a radio range of 12 m"),
            "critical: its loss would cut off 1",
        ]
    )
    page.click("#whole")
    page.mouse.click(*on_screen(page, (20, 5)))
    expect(page.locator(".sensor h2")).to_have_text(IDS[2:])
    expect(page.locator(".id")).to_have_text([*IDS, "T1", "T2"])
    assert labels_are_apart(page)
    assert page.locator("b").count() == 0
    assert [page.locator(f"#map .{kind}").count() for kind in ("gateway", "target", "missed")] == [
        1,
        3,
        1,
    ]


def test_each_switch_draws_and_clears_its_layer(visit, tmp_path):
    write_plan_page(small_plan(), tmp_path, "")
    page = visit(tmp_path)
    for name in ("Before", "After", "Routes", "Radio links", "Holes"):
        pane = name.split()[-1].lower()
        page.get_by_label(name).check()
        until(page, INKED, pane)
        page.get_by_label(name).uncheck()
        until(page, f"name => !({INKED})(name)", pane)


def test_the_policy_of_the_page_refuses_a_request(browser, tmp_path):
    write_plan_page(small_plan(), tmp_path, "")
    page = browser.new_page()
    page.goto((tmp_path / "plan.html").as_uri())
    assert page.evaluate("fetch('data:,x').then(() => 'sent', () => 'refused')") == "refused"
    page.close()


def test_the_page_of_a_job_gives_the_places_in_its_csv(visit, gpthoa):
    job = ["experiment=example", "runs=1", "iterations=2", "goal.coverage=0.5"]
    assert gpthoa(*job, "hydra.run.dir=job")[0] == 0
    row = max(rows(Path("job/plan.csv")), key=lambda row: float(row["distance"]))
    assert '<a href="plan.html">' in Path("job/report.html").read_text()
    page = visit(Path("job"))
    assert labels_are_apart(page)
    page.fill("#find", row["id"])
    page.press("#find", "Enter")
    shown = {
        each.locator("th").inner_text(): each.locator("td").inner_text()
        for each in page.locator(".sensor tr").all()
    }
    target = [float(each) for each in shown["Position (lon, lat)"].split(",")]
    assert target == pytest.approx([float(row["to_lon"]), float(row["to_lat"])], abs=1e-8)
    assert float(shown["Distance"][:-2]) == pytest.approx(float(row["distance"]), abs=0.006)


def test_the_farthest_of_10000_sensors_on_a_long_deck_can_be_reached_and_clicked(visit, tmp_path):
    layout = np.stack(np.meshgrid(np.arange(2500) * 8.0 + 4, np.arange(4) * 8.0 + 4), axis=-1)
    layout = layout.reshape(-1, 2)
    plan = Plan(Task(rectangular_deck(20_000, 32, 4), Fleet([6], [10_000])), layout - 2, layout)
    write_plan_page(plan, tmp_path, "")
    page = visit(tmp_path)
    assert (
        0
        < on_screen(page, (0, 0))[0]
        < on_screen(page, (20_000, 0))[0]
        < page.viewport_size["width"]
    )
    page.fill("#find", "2497")
    page.press("#find", "Enter")
    page.mouse.click(*on_screen(page, layout[2499]))
    expect(page.locator(".sensor h2")).to_have_text(["2499"])
    assert labels_are_apart(page)


def test_a_camera_is_drawn_as_its_sector_and_its_card_says_how_to_aim_it(visit, tmp_path):
    fleet = Fleet([10], angles=[90], positions=[[20, 10]], headings=[0], ids=["C"])
    north, west = (np.array([[20, 10, 10 * radians]]) for radians in (np.pi / 2, np.pi))
    write_plan_page(Plan(Task(rectangular_deck(40, 20, 1), fleet), north, west), tmp_path, "Camera")
    page = visit(tmp_path)
    box = page.evaluate("after.getLayers()[0].getBounds().toBBoxString()")
    assert list(map(float, box.split(","))) == pytest.approx([10, 2.93, 20, 17.07], abs=0.02)
    page.mouse.click(*on_screen(page, [20, 10]))
    expect(page.locator(".sensor")).to_contain_text("270.0° clockwise from the y axis")
    expect(page.locator(".sensor")).to_contain_text("90.0° anticlockwise, from 0.0°")
