"""Serves a `Site` on loopback, to whoever has its token."""

import secrets
import warnings
from collections.abc import Iterable
from typing import Any
from urllib.parse import urlsplit

from werkzeug import Request, Response
from werkzeug.serving import BaseWSGIServer, WSGIRequestHandler, make_server
from werkzeug.utils import redirect

from islands.analysis.page import LIVE_POLICY
from islands.watching.site import NoSuchRun, Site
from islands_core.errors import ProblemError, RunError

HOST = "127.0.0.1"
_NAMES = HOST, "localhost", "::1"  # on any port, since a tunnel may have another
_HEADERS = {
    "Content-Security-Policy": f"{LIVE_POLICY}; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class _Quiet(WSGIRequestHandler):
    def log(self, *_: Any) -> None:
        """A request's line holds the token."""


class Application:
    def __init__(self, location: str) -> None:
        self._token = secrets.token_urlsafe(24)
        self.site = Site(location, self._token)

    def __call__(self, environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        request = Request(environ)
        try:
            with warnings.catch_warnings(action="ignore"):  # a page names damaged files itself
                response = self._refusal(request) or self._answer(request)
        except (ProblemError, RunError, OSError) as error:
            response = Response(str(error), 404 if isinstance(error, NoSuchRun) else 409)
        response.headers.update(_HEADERS)
        return response(environ, start_response)

    def _refusal(self, request: Request) -> Response | None:
        """Another site's page can reach loopback through a browser, or by a name that it owns."""
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        try:
            is_local = urlsplit(f"//{host}").hostname in _NAMES and "@" not in host
        except ValueError:
            is_local = False
        is_own = origin == f"http://{host}" or (origin is None and request.method == "GET")
        token = request.args.get("token", "").encode()
        if is_local and is_own and secrets.compare_digest(token, self._token.encode()):
            return None
        return Response("Open the address that `islands watch` has printed.", 403)

    def _answer(self, request: Request) -> Response:
        site, name = self.site, request.args.get("run", "")
        match request.method, request.path:
            case "GET", "/":
                text = site.index()
            case "GET", "/run":
                text = site.run(name)
            case "GET", "/report":
                text = site.report(name)
            case "GET", "/compare":
                text = site.comparison(request.args.getlist("run"))
            case "POST", "/stop":
                site.stop(name)
                return redirect(site.address("/run", run=name), 303)
            case _:
                return Response("There is no such page.", 404)
        return Response(text, mimetype="text/html")


def server_for(location: str, port: int) -> tuple[BaseWSGIServer, str]:
    """And the address to open. Port 0 is any that is free."""
    application = Application(location)
    try:
        server = make_server(HOST, port, application, threaded=True, request_handler=_Quiet)
    except SystemExit:  # its way to say that the port is taken
        raise ProblemError(
            f"Cannot listen on port {port}. Choose another, or leave it out."
        ) from None
    return server, f"http://{HOST}:{server.port}{application.site.address('/')}"
