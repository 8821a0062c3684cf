"""The service under concurrent clients on loopback, with and without batching."""

import asyncio
import json
import random
import subprocess
import time
from pathlib import Path

import numpy as np

import jaxrna
from bench.measure import JAXRNA, table
from bench.setting import Setting

CLIENTS = 64


async def _exchange(
    streams: tuple[asyncio.StreamReader, asyncio.StreamWriter], line: str, body: bytes = b""
) -> tuple[int, bytes]:
    """A bare HTTP client, so that the load takes little from the server."""
    reader, writer = streams
    writer.write(
        f"{line} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body
    )
    head = (await reader.readuntil(b"\r\n\r\n")).lower()
    return int(head.split()[1]), await reader.readexactly(
        int(head.split(b"content-length:")[1].split()[0])
    )


async def _load(
    port: int, pid: int, cases: list[tuple[bytes, dict[str, float]]], seconds: float, long: str = ""
) -> list[float]:
    streams = await asyncio.open_connection("127.0.0.1", port)
    while (await _exchange(streams, "GET /healthz"))[0] != 200:
        await asyncio.sleep(0.2)
    times: list[float] = []
    end = time.perf_counter() + seconds

    async def client(rng: random.Random) -> None:
        streams = await asyncio.open_connection("127.0.0.1", port)
        while (start := time.perf_counter()) < end:
            body, expected = rng.choice(cases)
            status, answer = await _exchange(streams, "POST /v1/score", body)
            assert (status, json.loads(answer)["results"]) == (200, [expected])
            times.append(time.perf_counter() - start)

    async def heavy(rng: random.Random) -> None:
        """Bare sequences of 3,000 nt under the method `long`, one after another."""
        streams = await asyncio.open_connection("127.0.0.1", port)
        while True:
            a, b = ({"sequence": "".join(rng.choices("ACGU", k=k))} for k in (3000, 80))
            body = json.dumps({"pairs": [{"a": a, "b": b}], "method": long}).encode()
            assert (await _exchange(streams, "POST /v1/score", body))[0] == 200

    async def resident(after: float) -> float:
        await asyncio.sleep(after)
        return int(Path(f"/proc/{pid}/status").read_text().split("VmRSS:")[1].split()[0]) / 1024

    memory = asyncio.gather(resident(seconds / 4), resident(seconds))
    others = [asyncio.ensure_future(heavy(random.Random(0)))] if long else []
    await asyncio.gather(*(client(random.Random(k)) for k in range(CLIENTS)))
    assert all(other.cancel() for other in others)  # or it has failed
    return [len(times) / seconds, *(1e3 * np.percentile(times, [50, 99])).tolist(), *await memory]


def load(setting: Setting) -> None:
    targets = [files[1] for files in setting.workloads.values()][-1]
    records, rng = jaxrna.read(targets)[::20], random.Random(0)
    scores, relative = jaxrna.matrix(records), jaxrna.matrix(records, relative=True)
    rnas, cases = [{"sequence": r.sequence, "structure": r.structure} for r in records], []
    for i, j in (rng.choices(range(len(records)), k=2) for _ in range(5000)):
        body = json.dumps({"pairs": [{"a": rnas[i], "b": rnas[j]}]}).encode()
        cases.append((body, {"score": scores[i, j], "relative": relative[i, j]}))
    rows = []
    runs = [("Batching", [], 60, ""), ("`--batch 1`", ["--batch", "1"], 20, "")]
    runs += [(f"Beside 3,000 nt for `{name}`", [], 30, name) for name in ("hsa", "profile")]
    for name, flags, seconds, long in runs:
        with subprocess.Popen(
            [*JAXRNA, "serve", "--port", "0", *flags], stderr=subprocess.PIPE, text=True
        ) as server:
            try:
                port = int(server.stderr.readline().rsplit(":", 1)[1])
                found = asyncio.run(_load(port, server.pid, cases, seconds, long))
                rows.append([name, seconds, *found])
            finally:
                server.terminate()
    header = [
        "Server",
        "s",
        "Requests a second",
        "Median, ms",
        "99th percentile, ms",
        "MB, a quarter in",
        "MB, at the end",
    ]
    table(f"{CLIENTS} clients, one pair a request, every answer checked", header, rows)
