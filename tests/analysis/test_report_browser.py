"""The report in headless Chromium, from a file and with no network."""

import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sweep_analysis.report import selection, write_report

pytestmark = pytest.mark.browser

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a Dataset's report. The test fails on any console message or request."""
    page = browser.new_page(offline=True, viewport={"width": 1280, "height": 900})
    complaints = []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on(
        "request",
        lambda r: r.url.startswith(("file:", "data:", "blob:")) or complaints.append(r.url),
    )

    def open_report(cube, failures=()):
        write_report(cube, tmp_path / "report.html", failures)
        page.goto((tmp_path / "report.html").as_uri())
        page.wait_for_selector("#loading", state="hidden")
        return page

    yield open_report
    page.close()
    assert complaints == []


def policies(days, strengths, scenarios=("mild", "harsh")):
    cube = xr.Dataset(
        coords={
            "days": np.arange(days),
            "strength": np.arange(strengths) / 8,
            "scenario": list(scenarios),
        }
    )
    shape = (days, strengths, len(scenarios))
    effort = (cube.days / days * cube.strength / cube.strength.max()).values[..., None]
    noise = np.random.default_rng(0).random((3, *shape))
    outputs = {
        "deaths": (1 + np.arange(len(scenarios))) * np.exp(-3 * effort) + 0.2 * noise[0],
        "cost": 5 * effort + noise[1],
        "welfare": -((effort - 0.4) ** 2) - 0.1 * noise[2],
        "status": np.ones(shape, np.uint8),
    }
    return cube.assign({name: (tuple(cube.dims), values) for name, values in outputs.items()})


def trace(page, chart, place, key):
    return page.evaluate(f"document.getElementById('{chart}').data[{place}].{key}")


def assert_frontier_is_that_of_the_command(page, cube, expected_command):
    """The chart and the download against the frontier that the page's own command asks for."""
    command = page.inner_text("#command")
    assert command == f"sweep frontier CUBE {expected_command}"
    words = shlex.split(command)[3:]
    options = list(zip(words[::2], words[1::2], strict=True))
    minimize, maximize = ([v for k, v in options if k == flag] for flag in ("--min", "--max"))
    front = cube.sweep.frontier(minimize, maximize, where=dict(options).get("--where"))
    front = front.to_dataframe()
    x, y = (name for _, name in options[:2])

    drawn = zip(trace(page, "cloud", 1, "x"), trace(page, "cloud", 1, "y"), strict=True)
    assert set(drawn) == {p for p in zip(front[x], front[y], strict=True) if np.isfinite(p).all()}
    assert trace(page, "cloud", 1, "name") == "Efficient frontier"
    assert page.is_hidden("#frontier-warning")
    with page.expect_download() as download:
        page.click("#download")
    table = pd.read_csv(download.value.path(), engine="pyarrow")
    assert sorted(table.values.tolist()) == sorted(front[table.columns].values.tolist())


def test_objectives_filters_table_hover_and_heat_map(show):
    cube = policies(12, 9)
    cube["deaths"][0], cube["cost"][0] = 3, -1
    cube["deaths"][5, 5, 0], cube["cost"][5, 5, 0] = -9, np.inf
    cube["cost"][6, 6, 0] = np.nan
    cube["status"][7, 7, 1], cube["deaths"][7, 7, 1] = 2, -99
    page = show(cube)
    assert page.inner_text("#counts") == "216 points: 215 solved, 1 failed"
    assert "Not drawn: 2 points" in page.inner_text("#frontier-caption")
    assert_frontier_is_that_of_the_command(page, cube, "--min deaths --min cost")

    page.select_option("#y", "welfare")
    page.get_by_label("days to").select_option("8")
    page.get_by_label("mild").uncheck()
    where = """--where 'days <= 8 and scenario == "harsh"'"""
    assert_frontier_is_that_of_the_command(page, cube, f"--min deaths --max welfare {where}")
    assert len(trace(page, "cloud", 0, "x")) == 9 * 9 - 1

    kept = cube.where(cube.status == 1).sel(scenario="harsh").deaths.where(cube.days <= 8)
    np.testing.assert_allclose(np.array(trace(page, "heat", 0, "z"), float), kept.T)
    assert page.is_hidden("#heat-warning")

    best = cube.sweep.best("deaths", where="days <= 8 and scenario == 'harsh'").squeeze()
    cells = [
        str(best.days.item()),
        f"{best.strength.item():g}",
        "harsh",
        f"{best.deaths.item():.6g}",
    ]
    assert page.locator("#efficient td").all_inner_texts()[1:5] == cells
    page.locator("#cloud .trace").nth(1).locator(".point").first.hover(force=True)
    page.wait_for_selector("#tooltip")
    assert page.locator("#tooltip dd").all_inner_texts()[:4] == cells

    page.check("#close-up")
    low, high = page.evaluate("document.getElementById('cloud').layout.yaxis.range")
    assert min(trace(page, "cloud", 0, "y")) < low < min(trace(page, "cloud", 1, "y")) < high

    page.click("#reset")
    page.select_option("#y", "cost")
    page.click("#limits summary")
    page.get_by_label("cost to").fill("-0.5")
    page.keyboard.press("Enter")
    assert_frontier_is_that_of_the_command(
        page, cube, "--min deaths --min cost --where 'cost <= -0.5'"
    )
    page.locator("#cloud .point").first.hover(force=True)
    page.wait_for_selector("#tooltip")
    assert page.locator("#tooltip dd").all_inner_texts()[-2:] == ["yes", "17 others"]
    page.get_by_text("+17 tied").click()
    assert page.inner_text("#page") == "1–12 of 18 rows"
    page.click("#next")
    assert page.locator("#efficient tbody tr").count() == 6


def test_a_million_points_are_under_10_mb_with_exact_frontiers(show, tmp_path):
    cube = policies(1000, 500)
    page = show(cube)
    assert (tmp_path / "report.html").stat().st_size < 10_000_000
    assert "The cloud is thinned" in page.inner_text("#frontier-caption")
    assert "not exact" in page.inner_text("#heat-warning")
    assert_frontier_is_that_of_the_command(page, cube, "--min deaths --min cost")

    def drawn_below(limit):
        return sum(cost < limit for cost in trace(page, "cloud", 0, "y"))

    before = drawn_below(0.3)
    page.evaluate("Plotly.relayout('cloud', {'yaxis.range': [0, 0.3]}).then(() => null)")
    assert drawn_below(0.3) == drawn_below(np.inf) > 2 * before

    page.select_option("#x", "welfare")
    page.get_by_label("mild").uncheck()
    command = """--max welfare --min cost --where 'scenario == "harsh"'"""
    assert_frontier_is_that_of_the_command(page, cube, command)

    page.get_by_label("days from").select_option("500")
    assert "Not the exact frontier" in page.inner_text("#frontier-warning")
    assert "not the exact frontier" in page.text_content("#cloud .legend")
    assert "not exact" in page.inner_text("#table-title")


def test_a_frontier_that_is_too_large_is_not_drawn(show, monkeypatch):
    monkeypatch.setattr(selection, "MOST_POINTS", 50)
    x = np.arange(200.0)
    page = show(xr.Dataset({"x": ("i", x), "y": ("i", -x)}))
    assert "too many points" in page.inner_text("#frontier-warning")
    assert trace(page, "cloud", 1, "x") == []
    page.select_option("#y-sense", "maximise")
    assert trace(page, "cloud", 1, "x") == [0]


def test_users_text_stays_text(show):
    markup = '</script><b id="made">$x$ %{y} &amp;</b>'
    cube = policies(2, 2, [markup, "=1+1"]).rename(days=f"d{markup}", cost=f"c{markup}")
    cube.deaths.attrs = {"long_name": markup, "units": markup}
    cube.attrs = {"model": markup, "study": markup}
    cube["status"][0, 0, 0] = 2
    failure = {"error": markup, "count": 1, "parameters": {markup: markup}, "traceback": markup}
    page = show(cube, [failure])
    page.select_option("#heat-y", "scenario")

    assert page.locator("#made").count() == 0
    assert page.inner_text("h1") == f"Sweep of {markup}"
    assert page.text_content("#cloud .xtitle") == f"{markup} ({markup})"
    assert page.locator("#heat .ytick text").all_text_contents() == [markup, "=1+1"]
    assert page.text_content("#failures").count(markup) == 4
    assert page.text_content("#provenance").count(markup) == 3
    page.locator("aside").get_by_role("checkbox").first.uncheck()
    with page.expect_download() as download:
        page.click("#download")
    assert set(pd.read_csv(download.value.path()).scenario) == {"'=1+1"}


def test_cubes_with_little_to_show(show):
    cube = policies(3, 2)
    assert show(cube.assign(status=cube.status * 0)).is_visible("#nothing")
    page = show(cube[["deaths"]].isel(strength=1, scenario=0))
    assert page.locator("#x option").all_inner_texts() == ["days", "deaths"]
    assert page.is_hidden("#heat-section")
    page = show(cube.isel(days=0, strength=0, scenario=0))
    assert page.locator("#efficient tbody tr").count() == 1
