"""What every request passes first: its token or origin, and the limits on requests and bodies."""

import asyncio
import hmac
import time
from collections.abc import Collection
from contextlib import suppress

from starlette.middleware.cors import CORSMiddleware
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from jaxrna.service.limits import MAX_BODY
from jaxrna.service.metrics import Metrics
from jaxrna.service.origins import Origins

HUNG_UP = 499
_BODY_SECONDS = 30
_TOO_LARGE = f"the body is larger than the limit of {MAX_BODY >> 20} MB"
_HELD_BYTES = 16 * MAX_BODY  # the bodies of all open requests


class Refusal(Exception):
    """A request that is refused, with its status and cause."""

    def __init__(self, status: int, cause: str, **headers: str) -> None:
        names = {name.replace("_", "-"): value for name, value in headers.items()}
        self.response = JSONResponse({"detail": cause}, status, names)


def too_busy(seconds: float = 1) -> Refusal:
    """The refusal of a full queue."""
    return Refusal(
        429, "the queue is full; try again later", retry_after=str(max(1, round(seconds)))
    )


def _as_asked(scope: Scope, headers: dict[bytes, bytes]) -> Scope:
    """The server leaves out the body for HEAD. A proxy's scheme matters only to a redirect."""
    scheme = headers.get(b"x-forwarded-proto", b"").partition(b",")[0].strip().lower()
    changes = {"scheme": scheme.decode()} if scheme in (b"http", b"https") else {}
    return {**scope, **changes, "method": "GET" if scope["method"] == "HEAD" else scope["method"]}


async def _drain(receive: Receive) -> None:
    """A client that is still sending would get a reset, and not the refusal."""
    with suppress(TimeoutError):
        async with asyncio.timeout(_BODY_SECONDS):
            while (await receive()).get("more_body"):
                pass


class Gate:
    """ASGI middleware that makes these checks."""

    def __init__(
        self,
        app: ASGIApp,
        routes: Collection[str],
        token: str | None,
        origins: Origins,
        most: int,
        metrics: Metrics,
    ) -> None:
        """No other site's page has the `token`, so only without one are `origins` refused."""
        self.app, self.routes, self.most, self.metrics = app, routes, most, metrics
        self.token, self.origins, self.open, self.held = token, origins, 0, 0
        self._shared = CORSMiddleware(
            self._checked,
            allow_origin_regex=".*",
            allow_methods=["GET", "HEAD", "POST"],
            allow_headers=["Authorization"],
            expose_headers=["Retry-After"],
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        start, status, path = time.perf_counter(), 500, scope["path"]

        async def watched(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        headers = dict(scope["headers"])
        try:
            app = self._shared if self.origins.invites(headers) else self._checked
            await app(_as_asked(scope, headers), receive, watched)
        finally:
            route = path if path in self.routes else "other"
            self.metrics.count_request(route, status, time.perf_counter() - start)

    async def _checked(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = dict(scope["headers"])
        is_sending = headers.get(b"expect", b"").lower() != b"100-continue"

        async def followed() -> Message:
            nonlocal is_sending
            is_sending = False  # if it times out
            is_sending = (message := await receive()).get("more_body", False)
            return message

        try:
            self._check(scope["path"], headers)
            await (self._admit if scope["method"] == "POST" else self.app)(scope, followed, send)
        except Refusal as refusal:
            if is_sending:
                await _drain(receive)
            await refusal.response(scope, receive, send)

    def _check(self, path: str, headers: dict[bytes, bytes]) -> None:
        if not self.token:
            if cause := self.origins.objection(headers):
                raise Refusal(403, cause)
        elif path.startswith(("/v1/", "/metrics")):
            scheme, _, given = headers.get(b"authorization", b"").partition(b" ")
            if scheme.lower() != b"bearer" or not hmac.compare_digest(given, self.token.encode()):
                raise Refusal(
                    401, "the bearer token is missing or wrong", www_authenticate="Bearer"
                )

    async def _admit(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self.open >= self.most:
            raise too_busy()
        if int(dict(scope["headers"]).get(b"content-length", 0)) > MAX_BODY:
            raise Refusal(413, _TOO_LARGE)
        body, more = bytearray(), True
        self.open += 1
        try:
            async with asyncio.timeout(_BODY_SECONDS):
                while more:
                    message = await receive()
                    if message["type"] == "http.disconnect":
                        raise Refusal(HUNG_UP, "the client hung up")
                    part, more = message.get("body", b""), message.get("more_body", False)
                    body += part
                    self.held += len(part)
                    if len(body) > MAX_BODY:
                        raise Refusal(413, _TOO_LARGE)
                    if self.held > _HELD_BYTES:
                        raise too_busy()
            pending = [{"type": "http.request", "body": bytes(body)}]

            async def replay() -> Message:
                return pending.pop() if pending else await receive()

            # `curl -d` calls JSON a form.
            scope["headers"] = [(b"content-type", b"application/json"), *scope["headers"]]
            await self.app(scope, replay, send)
        except TimeoutError:
            raise Refusal(408, f"the body did not arrive within {_BODY_SECONDS} s") from None
        finally:
            self.open -= 1
            self.held -= len(body)
