"""Serves a results folder's page to a browser on this machine, and takes its decisions."""

import logging
from pathlib import Path

from flask import Flask, Response, abort, request
from werkzeug.serving import BaseWSGIServer, make_server

from forecast_ad.core.errors import InputError
from forecast_ad.data.writers.tables import csv_bytes
from forecast_ad.results.folder import decide, open_results

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def server(folder: Path, port: int) -> BaseWSGIServer:
    """It listens already. No path is ever taken from a request."""
    open_results(folder)
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    app = Flask(__name__, static_folder=None)
    app.config.update(MAX_CONTENT_LENGTH=1 << 17)

    @app.before_request
    def refuse_strangers() -> None:
        own = request.host.partition(":")[0] in ("127.0.0.1", "localhost")
        origin = request.headers.get("Origin", request.host_url[:-1])
        site = request.headers.get("Sec-Fetch-Site", "none")
        if not own or origin != request.host_url[:-1] or site not in ("none", "same-origin"):
            abort(403)

    @app.after_request
    def guard(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(InputError)
    @app.errorhandler(OSError)
    def explain(error: Exception) -> Response:
        return Response(str(error), 400, mimetype="text/plain")

    @app.get("/")
    def page() -> bytes:
        return open_results(folder).page(live=True)

    @app.post("/decisions")
    def record() -> dict[str, str]:
        if not isinstance(given := request.get_json(), dict):  # no other site's form can send JSON
            abort(400)
        incident, decision = (str(given.get(name)) for name in ("incident", "decision"))
        return {"incident": decide(folder, incident, decision, given.get("note"))}

    @app.get("/suspects/<incident>.csv")
    def suspects(incident: str) -> Response:
        if not len(found := open_results(folder).suspects(incident)):
            abort(404)
        download = {"Content-Disposition": "attachment"}
        return Response(csv_bytes(found), mimetype="text/csv", headers=download)

    return make_server("127.0.0.1", port, app, threaded=True)
