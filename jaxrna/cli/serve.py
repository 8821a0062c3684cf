"""The command `jaxrna serve`: the HTTP service."""

import logging
import os
import signal
import socket
from contextlib import ExitStack
from typing import Annotated

from typer import Option

from jaxrna.cli import annotate, options, stopping
from jaxrna.cli.terminal import progress_bar
from jaxrna.errors import InputError, JaxrnaError, need_extra
from jaxrna.host.runtime import compile_cache


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=2048
        )
    except OSError as error:
        raise JaxrnaError(f"cannot listen on {host} port {port}: {error.strerror}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(
    port: Annotated[int, Option(metavar="P", min=0, max=65535, help="0 takes a free one.")] = 8000,
    host: Annotated[str, Option(metavar="ADDRESS", help="Where to listen.")] = "127.0.0.1",
    db: Annotated[str | None, Option("--db", metavar="DB", help="The targets of searches.")] = None,
    library: Annotated[
        str | None, Option(metavar="FILE", help="The families that genomes are annotated with.")
    ] = None,
    clans: annotate.Clans = None,
    token: Annotated[
        str | None, Option(metavar="TEXT", envvar="JAXRNA_TOKEN", help="Ask for this bearer token.")
    ] = None,
    queue: Annotated[
        int, Option(metavar="N", min=1, help="The most requests open at once.")
    ] = 1024,
    batch: Annotated[int, Option(metavar="N", min=1, help="The most requests in a batch.")] = 1024,
    memory: options.Memory = None,
    allow_host: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            envvar="JAXRNA_ALLOW_HOST",
            help="Take this name as Host, as behind a proxy, and let its pages call; * is any.",
        ),
    ] = None,
) -> None:
    """Serve the HTTP API and a web page.

    SIGTERM finishes open requests first.
    """
    need_extra("fastapi", "serve", "the service")
    uvicorn, log = need_extra("uvicorn", "serve", "the service"), logging.getLogger("jaxrna")
    if token == "":
        raise InputError("the token is empty")
    if clans and not library:
        raise InputError("--clans needs --library")
    compile_cache.enable()
    from jaxrna.api.annotate import annotation_library
    from jaxrna.scan.parts import PLUS, STRUCTURES
    from jaxrna.scan.preparation import Preparation
    from jaxrna.scan.targets import open_targets
    from jaxrna.service.app import create_app
    from jaxrna.service.origins import Origins, is_loopback

    with ExitStack() as stack:
        listener = stack.enter_context(_listen(host, port))
        database = None if db is None else stack.enter_context(open_targets(db, [STRUCTURES]))
        # A database that was made for `homologs` alone would take far longer to fold again.
        if database is not None and any(database.missing([PLUS])):
            for part in (STRUCTURES, PLUS) if database.is_temporary else (STRUCTURES,):
                database.holding((part,), Preparation(bar=progress_bar))
        families = None if library is None else annotation_library(library, clans)
        address, port = listener.getsockname()[:2]
        names = [*(allow_host or ()), *[host] * (host != address)]
        app = create_app(
            database,
            token,
            queue,
            batch,
            origins=Origins(is_loopback(address), names),
            library=families,
        )
        if not token and not is_loopback(address):
            log.warning("anyone who can reach this address can use the service; consider a token")
        log.warning(
            "listening on http://%s:%d", f"[{address}]" if ":" in address else address, port
        )
        # Uvicorn drains, and then raises the signal again.
        stopping.fatal.remove(signal.SIGTERM)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: None)
        config = uvicorn.Config(
            app,
            log_level="warning",
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
        )
        uvicorn.Server(config).run([listener])
    os._exit(0)  # without waiting for work whose clients have gone
