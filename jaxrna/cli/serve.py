"""`jaxrna serve`."""

import logging
import os
import signal
import socket
from contextlib import ExitStack
from typing import Annotated

from typer import Option

from jaxrna.cli import compile_cache, options
from jaxrna.cli.terminal import progress_bar
from jaxrna.errors import InputError, JaxrnaError, need_extra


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
    token: Annotated[
        str | None, Option(metavar="TEXT", envvar="JAXRNA_TOKEN", help="Ask for this bearer token.")
    ] = None,
    queue: Annotated[
        int, Option(metavar="N", min=1, help="The most requests open at once.")
    ] = 1024,
    batch: Annotated[int, Option(metavar="N", min=1, help="The most requests in a batch.")] = 1024,
    memory: options.Memory = None,
) -> None:
    """Serve the HTTP API and a web page. SIGTERM finishes open requests first."""
    need_extra("fastapi", "serve", "the service")
    uvicorn, log = need_extra("uvicorn", "serve", "the service"), logging.getLogger("jaxrna")
    if token == "":
        raise InputError("the token is empty")
    compile_cache.enable()
    options.set_memory(memory)
    from jaxrna.scan.parts import STRUCTURES
    from jaxrna.scan.preparation import Preparation
    from jaxrna.scan.targets import open_targets
    from jaxrna.service.app import create_app

    with ExitStack() as stack:
        database = None if db is None else stack.enter_context(open_targets(db, [STRUCTURES]))
        if database is not None:
            database.holding((STRUCTURES,), Preparation(bar=progress_bar))
        listener = stack.enter_context(_listen(host, port))
        app = create_app(database, token, queue, batch)
        address, port = listener.getsockname()[:2]
        if not token and not address.startswith("127.") and address != "::1":
            log.warning("anyone who can reach this address can use the service; consider a token")
        log.warning(
            "listening on http://%s:%d", f"[{address}]" if ":" in address else address, port
        )
        # Uvicorn drains, and then raises the signal again.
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
