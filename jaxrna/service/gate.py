"""What every request passes first: its token or origin, and the limits on requests and bodies."""

import asyncio
import hmac
import time
from collections.abc import Collection

from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from jaxrna.service.limits import MAX_BODY
from jaxrna.service.metrics import Metrics
from jaxrna.service.origins import Origins

HUNG_UP = 499
_BODY_SECONDS = 30
_HELD_BYTES = 16 * MAX_BODY  # the bodies of all open requests


class Refusal(Exception):
    def __init__(self, status: int, cause: str, **headers: str) -> None:
        names = {name.replace("_", "-"): value for name, value in headers.items()}
        self.response = JSONResponse({"detail": cause}, status, names)


def too_busy(seconds: float = 1) -> Refusal:
    return Refusal(
        429, "the queue is full; try again later", retry_after=str(max(1, round(seconds)))
    )


class Gate:
    def __init__(
        self, app: ASGIApp, routes: Collection[str], key: str | Origins, most: int, metrics: Metrics
    ) -> None:
        """The `key` is a token, which no other site's page has; or else the sites to let in."""
        self.app, self.routes, self.key, self.most, self.metrics = app, routes, key, most, metrics
        self.open = self.held = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        start, status, path = time.perf_counter(), 500, scope["path"]

        async def watched(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            self._check(path, dict(scope["headers"]))
            await (self._admit if scope["method"] == "POST" else self.app)(scope, receive, watched)
        except Refusal as refusal:
            await refusal.response(scope, receive, watched)
        finally:
            route = path if path in self.routes else "other"
            self.metrics.count_request(route, status, time.perf_counter() - start)

    def _check(self, path: str, headers: dict[bytes, bytes]) -> None:
        if isinstance(self.key, Origins):
            if cause := self.key.objection(headers):
                raise Refusal(403, cause)
        elif path.startswith(("/v1/", "/metrics")):
            scheme, _, given = headers.get(b"authorization", b"").partition(b" ")
            if scheme.lower() != b"bearer" or not hmac.compare_digest(given, self.key.encode()):
                raise Refusal(
                    401, "the bearer token is missing or wrong", www_authenticate="Bearer"
                )

    async def _admit(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self.open >= self.most:
            raise too_busy()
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
                        raise Refusal(
                            413, f"the body is larger than the limit of {MAX_BODY >> 20} MB"
                        )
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
