"""The page, in a real browser."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from mdaqap import Qubo
from mdaqap.problems.front import Front
from mdaqap.report.views.page.rendering import page as render
from tests.helpers import ODD_LAYOUT, succeed, write_odd_layout


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("needs Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser, project):
    page, faults = browser.new_page(), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda r: r.url.startswith(("file:", "blob:")) or faults.append(r.url))
    yield lambda name: page.goto(Path(name).resolve().as_uri()) and page
    page.close()
    assert faults == []


def costs(page):
    return [row.split("\t") for row in page.inner_text("#costs").splitlines()[1:]]


@pytest.mark.slow
def test_a_planner_points_narrows_compares_and_downloads(visit):
    write_odd_layout()
    succeed("solve", *ODD_LAYOUT, "--iterations", 2000, "--page", "p.html")
    page = visit("p.html")
    assert sorted(page.locator("#shown .facility").all_text_contents()) == [
        "$x$",
        "</script>",
        "=Kitchen",
    ]

    box = page.locator("#chart").bounding_box()
    page.mouse.move(box["x"] + box["width"] - 5, box["y"] + box["height"] - 50)
    assert costs(page)[0] == ["trips", "40", "40", "0.0%"]
    assert "Nothing moves" in page.inner_text("#shown")

    page.mouse.move(0, 0)
    page.press("#chart", "Home")
    assert costs(page)[0] == ["trips", "12", "40", "70.0% better"]
    page.press("#compare", "Enter")
    page.locator("#sliders input").nth(1).press("Home")
    assert page.inner_text("#count").startswith("1 of 2")
    assert costs(page)[0] == ["trips", "40", "40", "0.0%", "12", "233.3% worse"]
    assert page.locator("#kept .differs").count() == 1

    with page.expect_download() as download:
        page.click("#download")
    assert Path(download.value.path()).read_text("utf-8-sig").splitlines() == [
        "facility,location",
        '"\'=Kitchen","p"',
        '"</script>","s"',
        '"$x$","r"',
    ]
    page.set_viewport_size({"width": 340, "height": 640})
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


@pytest.mark.slow
@pytest.mark.parametrize("objectives", [1, 3, 5])
def test_other_problems_show_their_variables(visit, objectives):
    rng = np.random.default_rng(1)
    problem = Qubo(
        list(rng.integers(-9, 9, (objectives, 11))), bounds=(-1, 1) if objectives == 3 else None
    )
    solutions = rng.integers(2, size=(1 if objectives == 1 else 50, 11))
    Path("p.html").write_text(
        render(problem, Front(problem.evaluate(solutions), solutions), False), "utf-8"
    )
    page = visit("p.html")
    page.click("#chart")
    shown = np.zeros(11, int)
    for row in page.inner_text("#shown table").splitlines()[1:]:
        shown[int(row.split()[0])] = int(row.split()[1])
    assert [float(row[1]) for row in costs(page)] == problem.evaluate(shown).tolist()


def test_a_large_front_is_thinned_and_says_so():
    solutions, along = np.zeros((20_000, 5000), dtype=np.uint8), np.arange(20_000.0)
    text = render(Qubo([np.ones(5000)] * 2), Front(np.c_[along, -along], solutions), False)
    assert len(text) < 10**7
    assert "thinned evenly to" in text
