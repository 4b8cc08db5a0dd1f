"""A live run, in a real browser."""

import islands
from browsers import browser_page, needs_browser
from small_runs import BOWL_FILE, start_cli, wait_for


@needs_browser
def test_a_page_follows_a_run_through_its_death_and_resume_and_stops_it(tmp_path, watch):
    (file := tmp_path / "bowl.py").write_text(BOWL_FILE.format(pause=0.005, lift=1))
    out = tmp_path / "runs/live"
    flags = [
        "-a",
        "genocop",
        "--islands",
        "2",
        "--backend",
        "inline",
        "--max-evaluations",
        "1000000",
    ]
    drivers = [start_cli("run", file, *flags, "--out", out)]
    try:
        wait_for((out / "status.json").exists)
        with browser_page() as (page, heard):
            page.goto(address := watch(out.parent))
            page.get_by_role("link", name="live").click()
            page.evaluate("window.wasNotReloaded = true")

            def shown(name):
                return page.locator(f"dt:text-is('{name}') + dd").inner_text()

            def spent():
                return int(shown("Evaluations").replace(",", ""))

            wait_for(lambda: spent() > 0)
            first = spent()
            wait_for(lambda: spent() > first and page.locator("circle").count())
            assert float(shown("Best value")) >= 1.01 - 1e-9
            drivers[0].kill()
            wait_for(lambda: shown("State") == "dead")
            assert not page.get_by_role("button").count()
            drivers.append(start_cli("resume", out))
            wait_for(lambda: shown("State") == "running")
            assert page.evaluate("window.wasNotReloaded")
            page.set_viewport_size({"width": 360, "height": 700})
            assert page.evaluate("document.documentElement.scrollWidth") <= 360
            page.get_by_role("button", name="Save and stop").click()
            wait_for(lambda: shown("State") == "interrupted")
            drivers[1].wait(60)
            assert islands.open_run(out).status["state"] == "interrupted"
            assert all(each.startswith(address.partition("/?")[0]) for each in heard)
    finally:
        for each in drivers:
            each.kill()
            each.communicate()
