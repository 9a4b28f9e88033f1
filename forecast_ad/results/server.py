"""Serves a results folder's page to a browser on this machine, and takes its decisions."""

import io
import json
import logging
import os
import secrets
import subprocess
import sys
import threading
import traceback
from collections.abc import Collection
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from flask import Blueprint, Flask, Response, abort, g, jsonify, request, send_file
from pydantic import BaseModel, Field, ValidationError
from werkzeug.exceptions import HTTPException
from werkzeug.serving import BaseWSGIServer, make_server

from forecast_ad.core.errors import InputError
from forecast_ad.report import render
from forecast_ad.report.detection import review_lines
from forecast_ad.results.database import Database, opened
from forecast_ad.results.deciding import Stale, record, tables_of, this_user
from forecast_ad.results.download import download
from forecast_ad.results.exports import export
from forecast_ad.results.page_data import page_of, state_of
from forecast_ad.results.tables import Tables, tables

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_QUICK = 15_000  # reviews and items up to which a decision waits for the files; an incident is 100
_SIZE = """SELECT 100 * (SELECT count(*) FROM incidents)
    + (SELECT count(*) FROM reviews) + (SELECT count(*) FROM items)"""
_EXPORT = """
import os, pathlib, sys
getattr(os, "nice", int)(10)
from forecast_ad.results.exports import export
try:
    export(pathlib.Path(sys.argv[1]), saved="The decision")
except OSError as error:
    sys.exit(str(error))
"""
_notes = logging.getLogger(__name__)


class _Asked(BaseModel):
    """Each incident comes with the revision that the page shows of it."""

    revisions: dict[str, str] = Field(min_length=1)
    decision: str
    note: str | None = None
    author: str | None = None
    keys: list[int] = []
    undecided: bool | None = None


class Exporter:
    """Has the files follow the decisions: at once in a small folder, and soon in a large one."""

    def __init__(self, path: Path) -> None:
        with opened(path) as database:
            database.results(incidents=[])  # if there are none, say so before serving
            self._small = database.execute(_SIZE).fetchone()[0] <= _QUICK
        self._folder, self.worker = path.parent, ThreadPoolExecutor(1)  # it ends before Python does
        self._next: Future | None = None

    def __call__(self) -> None:
        if self._small:
            export(self._folder, saved="The decision")
        elif not self._next or self._next.running() or self._next.done():
            # A thread would share the interpreter with the next decision.
            command = [sys.executable, "-Pc", _EXPORT, str(self._folder)]
            alike = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
            self._next = self.worker.submit(
                subprocess.call, command, env=alike, start_new_session=True
            )


def server(path: Path, port: int, author: str | None = None) -> tuple[BaseWSGIServer, str]:
    """A server of the database at `path` that listens already, and its address, which holds a
    secret. No file's path is ever taken from a request."""
    home = f"/{secrets.token_urlsafe(24)}/"
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    app = Flask(__name__, static_folder=None)
    app.config.update(MAX_CONTENT_LENGTH=1 << 25)
    app.register_error_handler(Exception, _explain)
    app.register_blueprint(_routes(path, author or this_user()), url_prefix=home)

    @app.before_request
    def refuse_strangers() -> None:
        knows = secrets.compare_digest(f"{request.path}/"[: len(home)].encode(), home.encode())
        local = request.host.partition(":")[0] in ("127.0.0.1", "localhost")
        origin = request.headers.get("Origin", request.host_url[:-1])
        if not knows or not local or origin != request.host_url[:-1]:
            abort(403)
        g.home = home
        # Only the page itself may be reached by a link from elsewhere.
        site = request.headers.get("Sec-Fetch-Site", "none")
        if (
            site not in ("none", "same-origin")
            and request.headers.get("Sec-Fetch-Dest") != "document"
        ):
            abort(403)

    @app.after_request
    def guard(response: Response) -> Response:
        response.headers.update(_HEADERS | ({"Run": str(g.run)} if "run" in g else {}))
        return response

    serving = make_server("127.0.0.1", port, app, threaded=True)
    return serving, f"http://127.0.0.1:{serving.server_port}{home}"


def _routes(path: Path, author: str) -> Blueprint:
    routes, update_files = Blueprint("results", __name__), Exporter(path)

    lock, latest = threading.Lock(), dict[tuple, Tables]()

    def tables_in(database: Database, incidents: Collection[str]) -> Tables:
        """The page asks several things of each incident in turn, so the latest tables are kept."""
        g.run, question = database.latest_run(), (database.get("changes"), *sorted(incidents))
        with lock:
            if question not in latest:
                for outdated in list(latest)[:-1]:
                    del latest[outdated]
                latest[question] = tables_of(database, incidents)
            return latest[question]

    def current(incidents: Collection[str]) -> Tables:
        with opened(path) as database:
            return tables_in(database, incidents)

    def state(incidents: Collection[str]) -> dict[str, Any]:
        shown = current(incidents)
        return state_of(shown) | {"items": json.loads(shown.items.to_json(orient="records"))}

    @routes.get("/")
    def page() -> bytes:
        with opened(path) as database:
            results, run = database.results(), database.latest_run()
        return page_of(tables(results), {"author": author, "run": str(run)})

    @routes.post("/decisions")
    def decide() -> tuple[dict, int]:
        asked = _Asked.model_validate(request.get_json())  # no other site's form can send JSON
        asked.author = asked.author or author
        try:
            with opened(path, write=True) as database:
                record(database, tables_in(database, asked.revisions), **asked.model_dump())
        except Stale as error:
            return state(asked.revisions) | {"error": str(error)}, 409
        try:
            update_files()
        except OSError as error:
            _notes.warning(str(error))
            return state(asked.revisions) | {"warning": str(error)}, 200
        return state(asked.revisions), 200

    @routes.get("/incidents/<incident>.json")
    def incident_state(incident: str) -> dict:
        return state([incident])

    @routes.get("/reviews/<incident>.json")
    def reviews(incident: str) -> Response:
        listed = current([incident]).listed
        lines = review_lines(listed[listed["incident"] == incident])
        return Response(lines, mimetype="application/json")

    @routes.get("/suspects/<incident>.csv")
    def suspects(incident: str) -> Response:
        shown = current([incident])
        if request.args.get("revision") not in (None, shown.revision(incident)):
            raise Stale("This incident has changed since you saw it. Look at it again first.")
        name, content = download(shown, incident)
        return send_file(io.BytesIO(content), "text/csv", as_attachment=True, download_name=name)

    return routes


def _explain(error: Exception) -> tuple[Response | bytes, int]:
    """In a sentence: as JSON for the page's script, and else as a page."""
    if isinstance(error, InputError | OSError):
        text, status = str(error), 409 if isinstance(error, Stale) else 400
    elif isinstance(error, ValidationError):
        text, status = "That is no decision. Reload the page, and try again.", 400
    elif isinstance(error, HTTPException):
        text, status = f"{error.name}. Open the address that review printed.", error.code or 400
    else:
        _notes.error("".join(traceback.format_exception(error)))
        text, status = "Something went wrong. The terminal that runs review says what.", 500
    if request.method == "POST" or request.path.endswith((".json", ".csv")):
        return jsonify(error=text), status
    return render("error.html", text=text, home=g.get("home")), status
