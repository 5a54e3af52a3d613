"""The HTML report, in real Chromium."""

import json
import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

import bnc

HOSTILE = '"><script>window.hacked=1</script><img src=x onerror="window.hacked=1">'


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not path and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-quic"])


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's report offline, and fails on any script error or request for another file."""
    page, trouble = browser.new_page(viewport={"width": 1400, "height": 950}, offline=True), []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("request", lambda request: request.url.endswith("report.html") or trouble.append(request.url))

    def show(result, **options):
        result.save(tmp_path / "report.html", **options)
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield show
    page.close()
    assert not trouble


def point_at(page, element):
    box = element.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    return page.inner_text("#tip")


def view_width(page):
    return page.evaluate("document.getElementById('map').viewBox.baseVal.width")


def test_the_report_shows_the_plan_and_answers_the_pointer(show, tiny):
    page = show(bnc.solve(tiny, "paper", reduce=False))
    assert "1,431" in page.inner_text("header")
    assert page.inner_text("#modules tr:nth-child(2)").split() == ["m8", "8", "3", "24", "5", "300"]
    assert "flow-link" in page.inner_text("#cuts")
    assert page.get_attribute("#history path.bound", "d").startswith("M")
    assert "load 19 of 40" in point_at(page, page.locator(".site.open rect"))
    assert "s1 → c1: 12 on 2 × m8, 4 spare" in point_at(page, page.locator(".customer").first)
    whole = view_width(page)
    page.mouse.wheel(0, -100)
    page.wait_for_function(f"document.getElementById('map').viewBox.baseVal.width < {whole}")
    page.click("#zoom-reset")
    assert view_width(page) == whole


def test_ids_stay_text(show, tiny):
    page = show(bnc.solve(tiny.replace(site_ids=[HOSTILE, "b"], name=HOSTILE, modules=[(HOSTILE, 8, 100)])))
    assert HOSTILE in point_at(page, page.locator(".site.open rect"))
    assert page.inner_text("h1") == HOSTILE
    assert page.evaluate("window.hacked") is None


@pytest.mark.parametrize("located", [True, False])
def test_a_large_plan_with_and_without_coordinates(show, located):
    instance = bnc.generate("large", 100, 1000, 2)
    result = bnc.solve(
        instance if located else instance.replace(site_xy=None, customer_xy=None), time_limit=0.5
    )
    page = show(result)
    assert page.locator("#map .link").count() == len(result.plan.links)
    assert page.locator("#map .customer").count() == 1000
    whole = view_width(page)
    assert "load" in point_at(page, page.locator(".site.open rect").last)
    page.click("#zoom-in")
    assert view_width(page) < whole


def test_an_infeasible_instance_shows_its_reason(show, tiny):
    assert "total demand is 19" in show(bnc.solve(tiny.replace(capacity=1))).inner_text("header")


def test_the_scale_bar_is_true_and_the_background_lies_under_the_plan(show, tiny, tmp_path):
    square = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]
    (tmp_path / "land.json").write_text(json.dumps({"type": "Polygon", "coordinates": [square]}))
    instance = tiny.replace(geographic=True, site_xy=[[0, 0], [0.5, 0.5]], customer_xy=[[0.5, 0.5], [1, 1]])
    page = show(bnc.solve(instance), background=tmp_path / "land.json")
    for _ in range(2):
        land, bar = (page.locator(name).bounding_box() for name in (".area", "#scale"))
        degree = page.evaluate("document.querySelector('.area').getBoundingClientRect().height")
        assert float(page.inner_text("#scale").removesuffix(" km")) / bar["width"] == pytest.approx(
            111.2 / degree, rel=0.02
        )
        page.click("#zoom-in")
    page.click("#zoom-reset")
    assert land["width"] == pytest.approx(land["height"], rel=0.02)
    # The closed site stands in this customer's town.
    assert "Customer c1" in point_at(page, page.locator(".site.closed rect"))
    assert not page.locator("#cuts").count()
    assert "cores" not in page.inner_text("body")


def test_a_sweep_marks_the_sites_that_are_always_open(show, tiny):
    page = show(bnc.sweep(tiny, [0, 1, 2]))
    assert page.locator("#grid tr.safe td:first-child").all_inner_texts() == ["s1"]
    one, two = (each.bounding_box()["width"] for each in page.locator(".stack .sites").all())
    assert two / one == pytest.approx(1400 / 900, rel=0.02)
    assert "infeasible" in page.inner_text("#chart")


def test_an_explanation_reads_as_sentences(show, tiny):
    assert "Opening s2 costs 25.7 % more." in show(bnc.explain(tiny)).inner_text("#closed")
