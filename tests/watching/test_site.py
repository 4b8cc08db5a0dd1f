"""What `islands watch` serves, and to whom."""

import re
import shutil
import socket
from http.client import HTTPConnection
from threading import Thread
from urllib.parse import urlencode, urlsplit

import numpy as np
import pytest

import islands
from islands.store.folder import Folder
from islands.watching.following import Follower
from islands.watching.live import LiveRun
from islands.watching.server import server_for
from small_runs import bowl, inline, on_simplex

SCRIPT = "<script>alert(1)<"


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    home = tmp_path_factory.mktemp("watched")
    problem = on_simplex(names=[SCRIPT, "b", "c", "d"])
    for seed, name in enumerate(["outside", "runs/first", f"runs/{SCRIPT}"]):
        inline(problem, generations=20, islands=2, seed=seed, log_evaluations=True, out=home / name)
    (home / "runs/link").symlink_to(home / "outside")
    return home / "runs"


@pytest.fixture(scope="module")
def get(runs):
    server, address = server_for(str(runs), 0)
    Thread(target=server.serve_forever, daemon=True).start()
    place, token = urlsplit(address), address.partition("token=")[2]

    def get(path, method="GET", headers=(), **query):
        connection = HTTPConnection(place.netloc)
        query = urlencode({"token": token, **query}, doseq=True)
        connection.request(method, f"{path}?{query}", headers=dict(headers))
        with connection.getresponse() as response:
            return response.status, response.read().decode()

    get.origin = f"http://{place.netloc}"
    assert server.socket.getsockname()[0] == "127.0.0.1"
    yield get
    server.shutdown()


@pytest.mark.parametrize("path", ["/", "/run", "/report", "/compare", "/missing"])
@pytest.mark.parametrize(
    "change",
    [
        {"token": []},
        {"token": "ä"},
        {"headers": {"Host": "example.org"}},
        {"headers": {"Host": "127.0.0.1.example.org"}},
        {"headers": {"Host": "example.org@localhost"}},
        {"headers": {"Host": "["}},
        {"headers": {"Origin": "http://example.org"}},
        {"headers": {"Origin": "http://127.0.0.1:1"}},
        {"headers": {"Origin": "null"}},
    ],
    ids=str,
)
def test_a_stranger_is_refused(get, path, change):
    status, text = get(path, run="first", **change)
    assert status == 403
    assert "first" not in text


def test_a_tunnel_may_have_another_port(get):
    assert get("/", headers={"Host": "localhost:9000"})[0] == 200


def test_a_stop_must_come_from_its_own_page_and_a_finished_run_says_so(get):
    assert get("/stop", "GET", run="first")[0] == 404
    assert get("/stop", "POST", run="first")[0] == 403
    status, text = get("/stop", "POST", {"Origin": get.origin}, run="first")
    assert (status, text.endswith("it is finished.")) == (409, True)


@pytest.mark.parametrize("path", ["/run", "/report", "/compare"])
@pytest.mark.parametrize("name", ["../outside", "link", "first/..", "first/../../outside", "", "/"])
def test_nothing_outside_the_folder_is_served(get, runs, path, name):
    assert get(path, run=name)[0] == 404
    assert get(path, run=str(runs.parent / "outside"))[0] == 404


def test_no_file_is_served(get):
    assert {get(path)[0] for path in ("/first/run.json", "/../outside/run.json")} == {404}


def test_a_run_leads_with_its_best_and_each_call_names_its_design(get, runs):
    status, page = get("/run", run="first")
    assert status == 200
    run = islands.open_run(runs / "first")
    assert float(re.search(r"<dd>(.*)</dd>", page)[1]) == pytest.approx(run.result["fun"])
    value, *design = map(float, re.findall(r"[\d.]+(?:e-\d+)?(?=[;,]|$)", _notes(page)[-1]))
    assert value == pytest.approx(bowl(design), rel=1e-2)
    assert f">{run.result['nfev']:,}<" in page


def test_under_noise_it_leads_with_the_mean_and_its_error(tmp_path):
    rng = np.random.default_rng(0)
    problem = on_simplex(lambda x: bowl(x) + rng.normal())
    result = inline(problem, noisy=True, islands=1, max_evaluations=300, out=tmp_path)
    mean, error = re.findall(r"\S+\d", LiveRun(Folder(tmp_path)).view()[0]["Mean, and its error"])[
        :2
    ]
    assert float(mean) == pytest.approx(result.fun, rel=1e-3)
    assert 0.05 < float(error) < 0.5


def _notes(page):
    return re.findall("<circle[^>]*><title>(.*)</title>", page)


@pytest.mark.parametrize("path", ["/", "/run", "/report", "/compare"])
def test_users_text_stays_text(get, path):
    status, page = get(path, run=["first", SCRIPT][path != "/compare" :])
    assert status == 200
    assert SCRIPT not in page
    assert "&lt;script&gt;alert(1)&lt;" in page or path == "/compare"


def test_each_file_is_read_once(runs, tmp_path, monkeypatch):
    shutil.copytree(runs / "first", tmp_path / "run")
    folder, read = Folder(tmp_path / "run"), []
    follower, plain = Follower(folder), Folder.read
    monkeypatch.setattr(Folder, "read", lambda self, name: read.append(name) or plain(self, name))
    before = follower.rows("elites", ["value"])
    shutil.copy(tmp_path / "run" / read[0], tmp_path / "run/elites/00000099.arrow")
    read.clear()
    assert len(follower.rows("elites", ["value"])) > len(before)
    assert read == ["elites/00000099.arrow"]


def test_what_is_no_run_and_a_port_that_is_taken_are_named(cli, runs, tmp_path):
    assert cli("watch", tmp_path / "nothing")[0] == 2
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, _, err = cli("watch", runs, "--port", taken.getsockname()[1])
    assert code == 2
    assert "Cannot listen on port" in err
