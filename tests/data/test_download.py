import hashlib
import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from forecast_ad.data import download

RATINGS = b"1::10::5::978300760\n2::10::3::978300770\n"


def archive(ratings):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as file:
        for name, content in (
            ("README", "Terms."),
            ("movies.dat", "10::Up::x\n"),
            ("ratings.dat", ratings),
        ):
            file.writestr(f"ml-1m/{name}", content)
    return buffer.getvalue()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        self.send_response(200)
        self.send_header("Content-Length", len(self.server.content))
        self.end_headers()
        self.wfile.write(self.server.content[: self.server.cut])

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    with HTTPServer(("127.0.0.1", 0), Handler) as local:
        local.content, local.cut, local.requests = archive(RATINGS), None, 0
        threading.Thread(target=local.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv(
            "FORECAST_AD_MOVIELENS_URL", f"http://127.0.0.1:{local.server_port}/ml-1m.zip"
        )
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(download, "RATINGS_MD5", hashlib.md5(RATINGS).hexdigest())
        yield local
        local.shutdown()


def test_it_is_downloaded_once_with_its_terms_and_again_if_the_cache_is_damaged(
    server, run, tmp_path
):
    for _ in range(2):
        code, out, err = run("inspect", "movielens-1m")
        assert (code, server.requests) == (0, 1)
        assert "2 ratings" in out
        assert "research only" in err
    next(tmp_path.rglob("ratings.dat")).write_text("1::1")
    assert (run("inspect", "movielens-1m")[0], server.requests) == (0, 2)


@pytest.mark.parametrize(
    ("fault", "message"),
    [("cut", "was cut at"), ("checksum", "wrong checksum"), ("down", "Cannot download")],
)
def test_a_failed_download_keeps_nothing(server, run, tmp_path, fault, message):
    if fault == "cut":
        server.cut = 100
    elif fault == "checksum":
        server.content = archive(RATINGS + b"3::10::1::978300780\n")
    else:
        server.shutdown()
        server.server_close()
    code, _, err = run("inspect", "movielens-1m")
    assert code == 2
    assert message in err
    assert not (tmp_path / "cache").exists()
