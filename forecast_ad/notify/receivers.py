"""Where messages go: a service that Apprise knows, or any other web address as a webhook."""

import base64
import hashlib
import json
import logging
import os
import re
import string
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from http.client import HTTPException
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from forecast_ad.core.errors import InputError

VARIABLE = "FORECAST_AD_NOTIFY"
_SLOW = 60.0  # seconds for an answer; to give up sooner would send a message twice
_WEBHOOK_LIMIT = 32_768  # characters
_LIVE = re.compile(r"(?i)[@<]|\](?=\()|:(?=//)|\bwww(?=\.)|\.(?=[a-z]{2,}/)")
_MARKUP = re.compile(r"[\\*_~`|\[\]#>]")
_SHOW_MARKUP = ("Discord", "Guilded", "Mattermost")  # and Apprise hands them text as it is


@dataclass(frozen=True)
class Receiver:
    name: str
    """A slow hash of the URL, which may hold a password."""
    limit: int
    """Characters of a message with its title."""
    post: Callable[[str, str], bool]
    shows_markup: bool = False

    def plain(self, text: str) -> str:
        """The text with no live markup. A space of no width breaks every mention and link."""
        text = _LIVE.sub("\\g<0>\u200b", text)
        return _MARKUP.sub(r"\\\g<0>", text) if self.shows_markup else text

    def takes(self, text: str) -> bool:
        """Even if the service escapes every mark in it."""
        return len(text) + len(re.findall(r"[^\w\s]|_", text)) <= self.limit


def receivers(urls: list[str] | None) -> list[Receiver]:
    """Those of the flags, or else of the variable. A URL holds secrets, so nothing repeats it."""
    urls = urls or os.environ.get(VARIABLE, "").split()
    return [_receiver(url, number) for number, url in enumerate(dict.fromkeys(urls), 1)]


def _receiver(url: str, number: int) -> Receiver:
    import apprise

    logging.getLogger("apprise").disabled = True
    name = hashlib.pbkdf2_hmac("sha256", os.fsencode(url), b"receiver", 100_000, 8).hex()
    service = None
    with suppress(ValueError):
        service = apprise.Apprise.instantiate(url)
        if not service and (parts := urlsplit(url)).scheme in ("http", "https") and parts.hostname:
            return Receiver(name, _WEBHOOK_LIMIT, partial(_post, url))
    if service and service.password and getattr(service, "secure_mode", "") == "insecure":
        raise InputError(
            f"Notification URL {number} would send its password unencrypted. Begin it with "
            "mailtos://, and add ?mode=ssl if the server needs that."
        )
    if service:
        # After a redirect the message would be asked for with GET, and lost.
        service.redirects = False
        if "rto=" not in url:
            service.socket_read_timeout = _SLOW
        if "overflow=" not in url:
            service.overflow_mode = apprise.OverflowMode.SPLIT
        markup = service.service_name in _SHOW_MARKUP and "markdown" not in service.url()
        return Receiver(name, service.body_maxlen, partial(_notify, service), markup)
    raise InputError(
        f"Notification URL {number} is not one that Apprise knows. It looks like "
        "slack://TOKEN, mailtos://USER:PASSWORD@HOST or https://HOST/PATH."
    )


def _notify(service: Any, title: str, text: str) -> bool:
    import apprise

    return bool(apprise.Apprise(service).notify(text, title, "warning", body_format="text"))


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any) -> None:
        return None


def _post(url: str, title: str, text: str) -> bool:
    """The body is that of Apprise's json://, which would rewrite a signed path or query."""
    parts, headers = (
        urlsplit(url),
        {"Content-Type": "application/json", "User-Agent": "forecast-ad"},
    )
    if parts.username is not None:
        login = unquote(f"{parts.username}:{parts.password or ''}").encode()
        headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
        url = url.replace(parts.netloc, parts.netloc.rpartition("@")[2], 1)
    body = {"version": "1.0", "title": title, "message": text, "attachments": [], "type": "warning"}
    request = urllib.request.Request(
        quote(url, string.punctuation), json.dumps(body).encode(), headers
    )
    try:
        with urllib.request.build_opener(_NoRedirects).open(request, timeout=_SLOW):
            return True
    except (OSError, HTTPException, ValueError):
        return False
