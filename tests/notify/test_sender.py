"""What receivers get, at a real HTTP server on loopback."""

import re
import sqlite3
from contextlib import closing
from urllib.parse import urlsplit

import pytest
import requests
from apprise.plugins.base import NotifyBase

from forecast_ad.notify import outbox
from forecast_ad.notify.receivers import receivers
from forecast_ad.notify.sender import Sender
from tests.notify.server import serving

SERVICES = {
    "discord": (f"discord://{'1' * 18}/{'a' * 64}", 2000),
    "mattermost": (f"mmost://chat.invalid/{'a' * 26}", 4000),
    "teams": (f"workflows://teams.invalid/{'a' * 32}/{'b' * 43}", 1000),
    "slack": ("slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ", 35_000),
    "json": ("json://hooks.invalid/hook", 32_768),
}


@pytest.fixture
def server(monkeypatch):
    """Whatever Apprise sends comes here, since some services have a fixed host."""
    send = requests.Session.send

    def here(session, request, **options):
        request.url = urlsplit(request.url)._replace(scheme="http", netloc=found.address).geturl()
        return send(session, request, **options)

    monkeypatch.setattr(requests.Session, "send", here)
    monkeypatch.setattr(NotifyBase, "throttle", lambda *_, **__: None)
    with serving() as found:
        yield found


@pytest.fixture
def tell(tmp_path):
    def run(urls, *texts, digest=True, hand_over=False):
        outbox.prepare(path := tmp_path / outbox.NAME)
        named = receivers(urls)
        waiting = outbox.Outbox(path, [receiver.name for receiver in named], hand_over)
        sender = Sender(waiting, named, "News", digest)
        sender.put({text[:50]: text for text in texts})
        sender.start()
        sender.finish()
        return sender.outbox.count()

    return run


@pytest.mark.parametrize("status", [301, 302, 303, 307])
@pytest.mark.parametrize("service", ["plain", "discord", "json"])
def test_a_redirect_is_no_delivery(tell, server, caplog, status, service):
    server.status = status
    assert tell([server.url if service == "plain" else SERVICES[service][0]], "one") == 1
    assert "redirects" in caplog.text
    with serving() as moved:
        assert (tell([moved.url], hand_over=True), moved.messages) == (0, ["one"])


@pytest.mark.parametrize(
    "path", ["/a%2fb//c/", "/h?sp=%2Frun&sig=a+b%3d%7e&Key=1&Key=2&flag", "/h?format=x&+a=;b", "/?"]
)
def test_a_web_address_is_called_as_it_was_given(tell, server, path):
    tell([f"http://me:p%40ss@{server.address}{path}"], "one")
    ((called, headers, body),) = server.requests
    assert (called, headers["Authorization"]) == (path, "Basic bWU6cEBzcw==")
    assert (body["title"], body["message"]) == ("News", "one")


@pytest.mark.parametrize("digest", [True, False])
@pytest.mark.parametrize("service", SERVICES)
def test_nothing_is_longer_than_its_receiver_takes(tell, server, service, digest):
    url, limit = SERVICES[service]
    server.refuses = lambda text: len(text) > limit
    texts = [f"word{n}x " + "a_b. " * (1200 if n == 3 else 60) + f"end{n}x" for n in range(25)]
    assert tell([url], *texts, digest=digest) == 0
    whole, told = " ".join(server.messages), range(20 if digest else 25)
    assert re.findall(r"word(\d+)x", whole) == re.findall(r"end(\d+)x", whole) == [*map(str, told)]
    assert ("And 5 more" in whole) == digest
    assert len(server.messages) == len(server.requests)


def test_a_refused_message_blocks_no_other(tell, server):
    server.refuses = lambda text: "bad" in text
    assert tell([server.url], "one", "bad 1", "two") == 1
    assert tell([server.url], *(f"bad {n}" for n in range(2, 6)), "three") == 5
    assert tell([server.url], "four", "five") == 5
    assert server.messages == ["one", "two", "three", "four\n\nfive"]


def test_a_receiver_that_is_down_is_not_flooded_and_then_gets_all_in_order(tell, server):
    server.status, texts = 503, [f"text {n}" for n in range(100)]
    assert tell([server.url], *texts) == 100
    assert len(server.requests) <= 24
    server.status = 200
    assert (tell([server.url]), server.messages) == (
        0,
        ["\n\n".join([*texts[:20], "And 80 more."])],
    )


def test_messages_keep_to_their_own_receiver(tell, server):
    with serving() as other:
        server.status = 503
        tell([server.url, other.url], "one")
        tell([other.url])
        server.status = 200
        tell([other.url, server.url], "two")
        assert (server.messages, other.messages) == (["one\n\ntwo"], ["one", "two"])


def test_an_outbox_that_numbered_its_receivers_is_sent(tell, server, tmp_path):
    with closing(sqlite3.connect(tmp_path / "outbox.sqlite")) as database:
        database.executescript("""
            CREATE TABLE messages (number INTEGER PRIMARY KEY, key TEXT, receiver INTEGER,
                text TEXT, UNIQUE (key, receiver));
            INSERT INTO messages VALUES (1, 'a', 0, NULL), (2, 'a', 1, 'a'), (3, 'b', 0, 'b');""")
    with serving() as other:
        assert tell([server.url, other.url], "a") == 0
        assert (server.messages, other.messages) == (["b"], ["a"])


@pytest.mark.parametrize("service", [*SERVICES, "plain"])
def test_mentions_and_links_are_text(tell, server, service):
    live = ["@everyone", "<@123>", "<!channel>", "](x)", "https://", "www.", "example.org/"]
    url = server.url if service == "plain" else SERVICES[service][0]
    text = "@everyone <@123> <!channel> [go](x) https://www.example.org/a **b** com.maker.app"
    tell([url], text)
    (got,) = server.messages
    assert not [one for one in live if one in got.replace("\\", "")]
    assert ("**b**" in got) == (service in ("json", "plain", "slack"))  # which show none
    shown = re.sub("[\\\\\u200b]", "", got).replace("&lt;", "<").replace("&gt;", ">")
    assert shown.endswith(text)


@pytest.mark.parametrize(("keep", "least"), [(0, 0), (0.6, 50)])
def test_a_damaged_outbox_keeps_what_can_be_read(tell, server, tmp_path, caplog, keep, least):
    server.status = 503
    tell([server.url], *(f"text {n} " + "x" * 200 for n in range(300)), digest=False)
    path = tmp_path / "outbox.sqlite"
    whole = path.read_bytes()
    path.write_bytes(damaged := whole[: int(keep * len(whole))].ljust(len(whole), b"?"))
    server.status = 200
    assert tell([server.url], "new", digest=False) == 0
    assert f"{path} is damaged" in caplog.text
    assert least <= " ".join(server.messages).count("text") < 300
    assert server.messages[-1].endswith("new")
    assert [one.read_bytes() for one in tmp_path.glob("*.kept")] == [damaged]
