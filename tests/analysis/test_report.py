import base64
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pyarrow as pa
import pytest
from pyarrow import feather

import islands
from browsers import browser_page, needs_browser
from islands.analysis.plots.catalogue import PLOTS

SCRIPT = "<script>alert(1)</script>"
OF_CALLS = "calls", "outputs", "variables", "residuals"
OF_FRONTS = "front", "hypervolume"
NOT_OF_YUAN = "estimates", "lineage", *OF_CALLS, *OF_FRONTS
NAMES = [SCRIPT, "=1+1", "\x1b[31m", r"$\frac$", "[bold]", "流量", '"><img src=x>']
LIMIT = r"</svg>$\frac$&" + "\x00"


def rename(file, names):
    table = feather.read_table(file)
    feather.write_feather(table.set_column(0, table.field(0), pa.array(names)), file)


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    """The kept run of yuan with names that mean something to a browser, a shell or Matplotlib."""
    folder = tmp_path_factory.mktemp("hostile") / "run"
    shutil.copytree(Path(__file__).parent / "format-1/yuan", folder)
    rename(folder / "variables/00000000.arrow", NAMES)
    rename(folder / "constraints/00000000.arrow", [f"{LIMIT}{k}" for k in range(9)])
    assert islands.open_run(folder).report() == str(folder / "report.html")
    return folder


def test_the_report_has_what_applies_in_order_and_nothing_else(hostile):
    page = (hostile / "report.html").read_text("utf-8")
    titles = [plot.title for name, plot in PLOTS.items() if name not in NOT_OF_YUAN]
    assert re.findall("<h3>(.*)</h3>", page) == titles
    assert re.findall("<h2>(.*)</h2>", page)[0] == "The answer"
    assert page.count("<figcaption>") == len(titles)
    assert len(re.findall(r'<td class="text">[1-6]\. ', page)) == 6
    assert str(hostile.parent) not in page


def test_names_stay_text_in_the_plots(hostile):
    pictures = re.findall(r'base64,([^"]*)"', (hostile / "report.html").read_text("utf-8"))
    texts = [
        text
        for each in pictures
        for text in ElementTree.fromstring(base64.b64decode(each)).itertext()
    ]
    assert any(text.startswith(r"</svg>$\frac$&\x00") for text in texts)


def test_names_stay_text_in_the_terminal(hostile, cli):
    out = cli("summary", hostile)[1]
    assert all(name in out for name in NAMES if name.isprintable())
    assert r"\x1b[31m" in out
    assert not {"\x1b", "\x00"} & set(out)


@needs_browser
def test_a_browser_shows_it_without_an_error_or_a_request(hostile):
    address = (hostile / "report.html").as_uri()
    with browser_page() as (page, heard):
        page.goto(address)
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        cells = page.locator("td").all_text_contents()
        assert page.locator("script").count() == 0
        page.set_viewport_size({"width": 400, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 400
    assert heard == [address]
    assert len(widths) == len(PLOTS) - len(NOT_OF_YUAN)
    assert min(widths) > 0
    assert {SCRIPT, "=1+1", "流量"} <= set(cells)


@pytest.mark.parametrize(
    "name", [name for name in PLOTS if name not in NOT_OF_YUAN] + ["estimates"]
)
def test_each_plot_is_a_figure_with_labelled_axes(name, yuan, reid):
    before = dict(matplotlib.rcParams)
    figure = islands.open_run(reid if name == "estimates" else yuan).plot(name)
    panels = [axes for axes in figure.axes if not hasattr(axes, "_colorbar")]
    assert all(axes.get_xlabel() and axes.get_ylabel() and axes.has_data() for axes in panels)
    assert dict(matplotlib.rcParams) == before


def test_convergence_ends_at_each_islands_best_and_evaluations(yuan):
    run = islands.open_run(yuan)
    figure = run.plot("convergence")
    assert figure._repr_png_().startswith(b"\x89PNG")
    for island, line in enumerate(figure.axes[0].lines):
        last = run.table("generations", island=island, generation=200).to_pandas().set_index("role")
        assert line.get_xydata()[-1].tolist() == [last.evaluations.sum(), last.best["feasible"]]


def test_the_pooled_estimates_end_at_the_results(reid):
    run = islands.open_run(reid)
    left = run.plot("estimates").axes[0]
    assert [line.get_label() for line in left.lines] == ["island 0", "island 1", "pooled"]
    assert left.lines[-1].get_ydata()[-1] == pytest.approx(run.result["estimates"]["p_f"])


def test_the_migration_map_counts_by_source_and_destination(forge):
    party = {"epoch": 2, "sent": 5, "improved": 1}
    rows = [
        {**party, "source": s, "destination": d, "survived": n}
        for s, d, n in [(0, 1, 2), (0, 1, 3), (1, 0, 0)]
    ]
    flow = forge(migrations=rows).plot("migration").axes[0].collections[0].get_array()
    np.testing.assert_array_equal(flow.filled(np.nan), [[np.nan, 10], [5, np.nan]])


def test_a_plot_or_a_place_that_cannot_be_says_why(yuan, cli, forge):
    run = islands.open_run(yuan)
    with pytest.raises(islands.ProblemError, match="needs islands that ran Reid's crossover"):
        run.plot("estimates")
    with pytest.raises(islands.ProblemError, match="Did you mean 'convergence'"):
        run.plot("converge")
    assert "island must be from 0 to 1" in cli("report", yuan, "--island", 2)[2]
    forge("empty")
    for out, message in [(yuan, "is a folder"), (yuan / "run.json/page.html", "Cannot write")]:
        code, _, err = cli("report", yuan.parent / "empty", "--out", out)
        assert code == 2
        assert message in err
