"""Follow a job for its client: stop it if the client goes, and report on it if asked."""

import asyncio
import json
from collections.abc import AsyncIterator
from typing import Any

from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from jaxrna.errors import JaxrnaError
from jaxrna.service.batcher import Entry
from jaxrna.service.gate import HUNG_UP
from jaxrna.service.jobs import Answer, failure

_LINES = "application/x-ndjson"
_REPORT_SECONDS = 0.25
_WORTH_STOPPING = 0.1  # seconds, whatever the estimate was


def as_json(content: Any, status: int = 200) -> Response:
    """A JSON response."""
    return Response(json.dumps(content), status, media_type="application/json")


def _noted(answer: Answer, entry: Entry) -> Answer:
    return answer | ({"notes": entry.notes} if entry.notes else {})


async def _reports(entry: Entry, result: "asyncio.Future[Answer]") -> AsyncIterator[str]:
    try:
        while not (await asyncio.wait([result], timeout=_REPORT_SECONDS))[0]:
            yield json.dumps({"progress": entry.progress()}) + "\n"
        yield json.dumps(_noted(result.result(), entry)) + "\n"
    except JaxrnaError as error:
        yield json.dumps(failure(error)) + "\n"
    finally:
        result.cancel()


async def follow(request: Request, entry: Entry) -> Response:
    result = asyncio.wrap_future(entry.future)
    if _LINES in request.headers.get("accept", ""):
        unbuffered = {"X-Accel-Buffering": "no"}  # for a proxy
        return StreamingResponse(_reports(entry, result), headers=unbuffered, media_type=_LINES)
    if not (await asyncio.wait([result], timeout=_WORTH_STOPPING))[0]:
        gone: asyncio.Future[Any] = asyncio.ensure_future(request.receive())
        await asyncio.wait([result, gone], return_when=asyncio.FIRST_COMPLETED)
        gone.cancel()
        if result.cancel():
            return Response(status_code=HUNG_UP)
    return as_json(_noted(await result, entry))
