"""The routes."""

import asyncio
import logging
import threading
from collections.abc import Callable
from functools import partial

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse, PlainTextResponse

from jaxrna.errors import JaxrnaError
from jaxrna.homology.model_set import ModelSet
from jaxrna.methods import METHODS
from jaxrna.scan.targets import Targets
from jaxrna.service import batches, jobs, models, reference, searches
from jaxrna.service.batcher import Batcher, Overloaded
from jaxrna.service.following import as_json, follow
from jaxrna.service.gate import Gate, too_busy
from jaxrna.service.metrics import Metrics
from jaxrna.service.origins import Origins
from jaxrna.service.page import home_page
from jaxrna.version import __version__

_SMALL_BODY = 1 << 14
_CAUSES: dict[int | str, str] = {422: "Bad input", 413: "Past a limit", "4XX": "Refused"}
_FAILURES = {k: {"model": models.Failure, "description": x} for k, x in _CAUSES.items()}


def _warm_up(batcher: Batcher, ready: threading.Event) -> None:
    """Compile each kernel that ordinary requests use."""
    rnas = [{"sequence": "GAC" * arms, "structure": "(.)" * arms} for arms in (1, 9)]
    rnas.append({"sequence": "GGGAAACCC"})
    options = [{"mode": "RU"}, *({"method": name} for name in METHODS)]
    try:
        for rna in rnas:
            for option in options:
                request = models.ScoreRequest.model_validate(
                    {"pairs": [{"a": rna, "b": rna}], **option}
                )
                batcher.submit(batches.score(request), []).future.result()
    except Exception:
        logging.getLogger("jaxrna").exception(
            "warming up failed, so /healthz will not report ready"
        )
    else:
        ready.set()


def create_app(
    database: Targets | None,
    token: str | None,
    queue: int,
    batch: int,
    warm: bool = True,
    origins: Origins | None = None,
    library: ModelSet | None = None,
) -> Gate:
    """The ASGI application, behind its gate."""
    metrics, ready = Metrics(), threading.Event()
    batcher = Batcher(batch, metrics)
    if warm:
        threading.Thread(target=_warm_up, args=(batcher, ready), daemon=True).start()
    app = FastAPI(
        title="jaxrna", version=__version__, docs_url=None, redoc_url=None, responses=_FAILURES
    )

    async def answer(request: Request, prepare: Callable[[], jobs.Job]) -> Response:
        notes: list[str] = []
        try:
            with jobs.noting(notes):
                small = len(await request.body()) <= _SMALL_BODY
                job = prepare() if small else await asyncio.to_thread(prepare)
            return await follow(request, batcher.submit(job, notes))
        except JaxrnaError as error:
            return as_json({"detail": str(error)}, jobs.failure(error)["status"])
        except Overloaded as error:
            return too_busy(error.seconds).response

    @app.exception_handler(RequestValidationError)
    async def malformed(_: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        return as_json({"detail": models.fault(first, first["loc"][1:])}, 422)

    @app.post("/v1/score", response_model=models.ScoreResponse)
    async def score(body: models.ScoreRequest, request: Request) -> Response:
        """Score each pair. The results are in the order of the pairs."""
        return await answer(request, partial(batches.score, body))

    @app.post("/v1/fold")
    async def fold(body: models.FoldRequest, request: Request) -> Response:
        """Fold each RNA. The `results` are RNAs as the other routes take them, in order."""
        return await answer(request, partial(batches.fold, body))

    @app.post("/v1/align")
    async def align(body: models.AlignRequest, request: Request) -> Response:
        """Align two RNAs. The result is what `jaxrna align --format json` prints."""
        return await answer(request, partial(jobs.align, body, database))

    @app.post("/v1/search")
    async def search(body: models.SearchRequest, request: Request) -> Response:
        """Each query's most significant targets, as `hits` with every column of `jaxrna search`."""
        return await answer(request, partial(searches.search, body, database))

    @app.post("/v1/homologs")
    async def homologs(body: models.HomologsRequest, request: Request) -> Response:
        """Each query's significant relatives, as `hits` with every column of `jaxrna homologs`."""
        return await answer(request, partial(searches.homologs, body, database))

    @app.post("/v1/annotate")
    async def annotate(body: models.AnnotateRequest, request: Request) -> Response:
        """The best family of the server's library for each locus: as `hits` with every column of
        `jaxrna annotate`, and as `gff3`."""
        return await answer(request, partial(searches.annotate, body, library))

    @app.post("/v1/msa")
    async def msa(body: models.MsaRequest, request: Request) -> Response:
        """Align a family. The result is what `jaxrna msa --format json` prints."""
        return await answer(request, partial(jobs.msa, body))

    @app.post("/v1/tree-align")
    async def tree_align(body: models.TreeRequest, request: Request) -> Response:
        """For each tree, what `jaxrna tree-align --format json` prints, as `results`."""
        return await answer(request, partial(jobs.tree_align, body))

    @app.post("/v1/read")
    async def read(
        request: Request, name: str = "sequence", queries: bool = False, contigs: bool = False
    ) -> Response:
        """The body is a file in any format that jaxrna reads. The result is its `records`.

        `?name=` names the file in messages, and an RNA that has no name of its own. With
        `?queries=true`, a file with an alignment comes back as `stockholm`, for /v1/homologs. With
        `?contigs=true`, gaps are read as N, so that a hit's positions are those of the file.
        """
        return await answer(
            request, partial(jobs.read, await request.body(), name, queries, contigs)
        )

    @app.get("/healthz")
    async def healthz() -> JSONResponse:
        """503 while kernels compile, and then 200."""
        status = {"status": "ok" if ready.is_set() else "warming", "version": __version__}
        return JSONResponse(status, 200 if ready.is_set() else 503)

    @app.get("/metrics", response_class=PlainTextResponse)
    async def prometheus() -> str:
        """Counters for Prometheus."""
        return metrics.text(
            waiting_jobs=batcher.waiting, open_requests=gate.open, ready=int(ready.is_set())
        )

    sizes = [None if x is None else len(x) for x in (database, library)]
    page = home_page(sizes[0], sizes[1], bool(token))

    @app.get("/", include_in_schema=False)
    async def home() -> Response:
        return HTMLResponse(page)

    @app.get("/docs", include_in_schema=False)
    async def docs() -> Response:
        return HTMLResponse(reference.as_html(app.openapi()))

    routes = {getattr(route, "path", "") for route in app.routes}
    gate = Gate(app, routes, token, origins or Origins(), queue, metrics)
    return gate
