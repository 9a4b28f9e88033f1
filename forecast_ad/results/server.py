"""Serves a results folder's page to a browser on this machine, and takes its decisions."""

import logging
import traceback
from pathlib import Path

from flask import Flask, Response, abort, jsonify, request
from pydantic import BaseModel, Field, ValidationError
from werkzeug.exceptions import HTTPException
from werkzeug.serving import BaseWSGIServer, make_server

from forecast_ad.core.errors import InputError
from forecast_ad.data.writers.tables import csv_bytes
from forecast_ad.report import render
from forecast_ad.report.detection import review_lines
from forecast_ad.results.deciding import Stale, this_user
from forecast_ad.results.open_folder import OpenFolder

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class _Asked(BaseModel):
    """Each incident comes with the revision that the page shows of it."""

    revisions: dict[str, str] = Field(min_length=1)
    decision: str
    note: str | None = None
    author: str | None = None
    keys: list[int] = []
    undecided: bool | None = None


def server(folder: Path, port: int, author: str | None = None) -> BaseWSGIServer:
    """It listens already. No path is ever taken from a request."""
    desk, author = OpenFolder(folder), author or this_user()
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    app = Flask(__name__, static_folder=None)
    app.config.update(MAX_CONTENT_LENGTH=1 << 25)
    app.register_error_handler(Exception, _explain)

    @app.before_request
    def refuse_strangers() -> None:
        own = request.host.partition(":")[0] in ("127.0.0.1", "localhost")
        origin = request.headers.get("Origin", request.host_url[:-1])
        site = request.headers.get("Sec-Fetch-Site", "none")
        if not own or origin != request.host_url[:-1] or site not in ("none", "same-origin"):
            abort(403)

    @app.after_request
    def guard(response: Response) -> Response:
        response.headers.update(_HEADERS | {"Run": desk.run})
        return response

    @app.get("/")
    def page() -> bytes:
        return desk.page(author)

    @app.post("/decisions")
    def record() -> tuple[dict, int]:
        asked = _Asked.model_validate(request.get_json())  # no other site's form can send JSON
        try:
            asked.author = asked.author or author
            desk.decide(**asked.model_dump())
        except Stale as error:
            return desk.state_of(asked.revisions) | {"error": str(error)}, 409
        return desk.state_of(asked.revisions), 200

    @app.get("/incidents/<incident>.json")
    def state(incident: str) -> dict:
        return desk.state_of([incident])

    @app.get("/reviews/<incident>.json")
    def reviews(incident: str) -> Response:
        listed = desk.tables_of([incident])[1].listed
        lines = review_lines(listed[listed["incident"] == incident])
        return Response(lines, mimetype="application/json")

    @app.get("/suspects/<incident>.csv")
    def suspects(incident: str) -> Response:
        shown = desk.tables_of([incident])[1]
        current = shown.incidents.set_index("incident")["revision"][incident]
        if request.args.get("revision", current) != current:
            raise Stale("This incident has changed since you saw it. Look at it again first.")
        found = shown.to_remove(incident)
        download = {"Content-Disposition": "attachment"}
        return Response(csv_bytes(found), mimetype="text/csv", headers=download)

    return make_server("127.0.0.1", port, app, threaded=True)


def _explain(error: Exception) -> tuple[Response | bytes, int]:
    """In a sentence: as JSON for the page's script, and else as a page."""
    if isinstance(error, InputError):
        text, status = str(error), 409 if isinstance(error, Stale) else 400
    elif isinstance(error, OSError):
        text, status = f"The results folder cannot be used: {error.strerror or error}.", 400
    elif isinstance(error, ValidationError):
        text, status = "That is no decision. Reload the page, and try again.", 400
    elif isinstance(error, HTTPException):
        text, status = f"{error.name}. Open the address that review printed.", error.code or 400
    else:
        logging.getLogger(__name__).error("".join(traceback.format_exception(error)))
        text, status = "Something went wrong. The terminal that runs review says what.", 500
    if request.method == "POST" or request.path.endswith(".json"):
        return jsonify(error=text), status
    return render("error.html", text=text), status
