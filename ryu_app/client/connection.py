"""Finding the controller and calling its API. Every failure has a message and an exit code."""

from __future__ import annotations

import json
import os
import re
from typing import Any
from urllib.parse import urlencode, urlsplit

import click

from ryu_app.config import HttpConfig, load_config
from ryu_app.documents import InputError

REFUSED, BAD_USAGE, UNAVAILABLE = 1, 2, 3

_TIMEOUT_S = 15
_EXIT_CODES = {400: BAD_USAGE, 404: REFUSED, 409: REFUSED, 413: BAD_USAGE}
_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class Failure(click.ClickException):
    """`answer` has the shape of the API's errors, also when the API was never reached."""

    def __init__(self, exit_code: int, reason: str, error: str, **more: object) -> None:
        super().__init__(f"{error} ({reason})")
        self.exit_code = exit_code  # type: ignore[misc, unused-ignore]
        self.answer = {"error": error, "reason": reason, **more}


class Connection:
    def __init__(self, url: str | None) -> None:
        """Without a URL, the address and the token are those of the config in MAXMIN_CONFIG."""
        self._token = os.environ.get("MAXMIN_TOKEN", "").strip()
        if not url:
            http = _configured()
            host = _LOOPBACK_FOR.get(http.host, http.host)
            url = f"[{host}]:{http.port}" if ":" in host else f"{host}:{http.port}"
            self._token = self._token or http.token or ""
        if not re.fullmatch("[!-~]*", self._token):
            raise Failure(BAD_USAGE, "invalid_request", "MAXMIN_TOKEN must be ASCII without spaces")
        self.url = (url if "://" in url else f"http://{url}").rstrip("/").removesuffix("/api/v1")
        try:
            self._parts = urlsplit(self.url)
            valid = self._parts.scheme in ("http", "https") and self._parts.port != 0
        except ValueError:
            valid = False
        if not (valid and self._parts.hostname and re.fullmatch("[!-~]+", self.url)):
            message = f"{url!r} is not an address; write one like http://127.0.0.1:8080"
            raise Failure(BAD_USAGE, "invalid_request", message)

    def get(self, path: str, **query: object) -> Any:
        given = {key: value for key, value in query.items() if value is not None}
        return self.request("GET", f"{path}?{urlencode(given, errors='replace')}".rstrip("?"))

    def request(self, method: str, path: str, body: object = None) -> Any:
        status, data = self._exchange(method, path, None if body is None else json.dumps(body))
        if status == 204:
            return None
        try:
            answer = json.loads(data)
        except ValueError:
            answer = None
        if not isinstance(answer, dict) or (status >= 300 and {"error", "reason"} - set(answer)):
            raise self.not_ours()
        if status == 401:
            answer["error"] = "the controller wants its token; set MAXMIN_TOKEN to http.token"
        if status >= 300:
            raise Failure(_EXIT_CODES.get(status, UNAVAILABLE), **answer)
        return answer

    def not_ours(self) -> Failure:
        message = f"what answers at {self.url} is not a maxmin controller; check --url"
        return Failure(UNAVAILABLE, "unreachable", message)

    def _exchange(self, method: str, path: str, body: str | None) -> tuple[int, bytes]:
        from http import client  # it imports ssl

        parts = self._parts
        kind = client.HTTPSConnection if parts.scheme == "https" else client.HTTPConnection
        port = parts.port or kind.default_port
        connection = kind(parts.hostname or "", port, timeout=_TIMEOUT_S)
        headers = {"Content-Type": "application/json"} if body else {}
        if self._token:
            headers["Authorization"] = f"Bearer {self._token}"
        try:
            connection.request(method, f"{parts.path}/api/v1/{path}", body, headers)
            response = connection.getresponse()
            return response.status, response.read()
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            message = f"no controller answers at {self.url}: {cause}. Start one, or give --url"
            raise Failure(UNAVAILABLE, "unreachable", message) from None
        except client.HTTPException:
            raise self.not_ours() from None
        finally:
            connection.close()


def _configured() -> HttpConfig:
    try:
        return load_config(os.environ.get("MAXMIN_CONFIG")).http
    except InputError as error:
        raise Failure(BAD_USAGE, "invalid_request", str(error)) from None
