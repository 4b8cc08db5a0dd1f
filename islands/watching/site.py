"""The pages of a run, or of a folder of runs. A request names a run, and never a path."""

from threading import Lock
from urllib.parse import urlencode

from islands.analysis import page
from islands.analysis.document import Section, cell
from islands.analysis.page import Markup, tag
from islands.analysis.study import Study
from islands.store import requests
from islands.store.folder import Folder, child_location
from islands.store.reader import Log, read_description, runs_within
from islands.watching.live import LiveRun
from islands_core.errors import ProblemError


class NoSuchRun(ProblemError):
    pass


class Site:
    def __init__(self, location: str, token: str) -> None:
        self._folder, self._token = Folder(location), token
        self._live: dict[str, LiveRun] = {}
        self._following, self._drawing = Lock(), Lock()  # Matplotlib is not safe for threads
        if not self.names():
            read_description(self._folder)  # it says what the folder is instead

    def names(self) -> list[str]:
        """A run that is the folder itself has no name. A link that leads elsewhere is no run."""
        if self._folder.holds("run.json"):
            return [""]
        local = self._folder.local
        return [
            name
            for name in runs_within(self._folder)
            if not local or (local / name).resolve().is_relative_to(local.resolve())
        ]

    def address(self, path: str, **query: str) -> str:
        return f"{path}?{urlencode({**query, 'token': self._token})}"

    def index(self) -> str:
        if (names := self.names()) == [""]:
            return self.run("")
        header = tag("tr", *(tag("th", each) for each in ("", "run", "state", "done", "best")))
        table = tag("table", tag("thead", header), tag("tbody", *map(self._row, names)))
        token = tag("input", type="hidden", name="token", value=self._token)
        button = tag("button", "Compare those that are ticked, or all")
        form = tag("form", tag("div", table, Class="short"), token, button, action="/compare")
        figures = {"Runs": cell(len(names))}
        return page.as_page(self._folder.name, "", figures, [Section("Runs", [form])], is_live=True)

    def run(self, name: str) -> str:
        live = self._run(name)
        with self._following:
            figures, sections = live.view()
        controls = [tag("a", "The whole report", href=self.address("/report", run=name))]
        controls += [tag("a", "All runs", href=self.address("/"))] * bool(name)
        if figures["State"] == "running":
            stop = tag("button", "Save and stop")
            controls.append(
                tag("form", stop, method="post", action=self.address("/stop", run=name))
            )
        subtitle = Markup(tag("span", *controls, Class="controls"))
        return page.as_page(name or self._folder.name, subtitle, figures, sections, is_live=True)

    def report(self, name: str) -> str:
        from islands.analysis.report import report

        study = Study(Log(self._run(name).folder))
        with self._drawing:
            return report(study)

    def comparison(self, names: list[str]) -> str:
        from islands.analysis import comparing
        from islands.analysis.contenders import gather, varied_in

        runs = [self._run(name).folder.location for name in names or self.names()]
        groups = gather(runs)
        with self._drawing:
            return comparing.page(groups, comparing.compare(groups, None, varied_in(runs)))

    def stop(self, name: str) -> None:
        requests.ask(self._run(name).folder, {"stop": True})

    def _run(self, name: str) -> LiveRun:
        if name not in self._live:
            if name not in self.names():
                raise NoSuchRun("This folder has no run of that name.")
            location = (
                child_location(self._folder.location, name) if name else self._folder.location
            )
            self._live[name] = LiveRun(Folder(location))
        return self._live[name]

    def _row(self, name: str) -> Markup:
        try:
            status = Log(self._run(name).folder).status
        except ProblemError:
            status = {"state": "unreadable"}
        progress = status.get("progress") or {}
        best = (
            f"{progress['front']:,} points"
            if "front" in progress
            else cell(progress.get("best"), 10)
        )
        tick = tag("input", type="checkbox", name="run", value=name, title=f"Compare {name}")
        link = tag("a", name, href=self.address("/run", run=name))
        cells = tick, link, status["state"], f"{progress.get('share', 0):.0%}", best
        return tag("tr", *(tag("td", each) for each in cells))
