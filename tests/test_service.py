import json
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest

import jaxrna
from tests.random_rna import random_records

httpx = pytest.importorskip("httpx")
pytest.importorskip("fastapi")
pytest.importorskip("uvicorn")


def rna(record):
    return {"name": record.name, "sequence": record.sequence, "structure": record.structure}


SMALL = {"sequence": "GGGAAACCC", "structure": "(((...)))"}
ONE = {"pairs": [{"a": SMALL, "b": SMALL}]}
# Many seconds of work, in many steps.
LONG = {
    "pairs": [{"a": rna(r), "b": rna(r)} for r in random_records(random.Random(0), 300, 200, 220)],
    "method": "crossing",
}


def until(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


@contextmanager
def running(*args, token=None):
    command = [sys.executable, "-m", "jaxrna", "serve", "--port", "0", *map(str, args)]
    env = os.environ | ({"JAXRNA_TOKEN": token} if token else {})
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=env) as process:
        try:
            address = process.stderr.readline().split()[-1]
            assert address.startswith("http://127.0.0.1:")
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            with httpx.Client(
                base_url=address, headers=headers, timeout=120, trust_env=False
            ) as client:
                until(lambda: client.get("/healthz").status_code == 200)
                yield client, process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def client(examples):
    with running("--db", examples / "targets.dbn") as (client, _):
        yield client


def metric(client, name):
    lines = client.get("/metrics").text.splitlines()
    return sum(float(line.split()[-1]) for line in lines if line.startswith(f"jaxrna_{name}"))


@contextmanager
def half_open(client, body, token=""):
    """A request whose answer is never read."""
    address, data = urlsplit(str(client.base_url)), json.dumps(body).encode()
    head = f"POST /v1/score HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: Bearer {token}\r\n"
    head += f"Content-Length: {len(data)}\r\n\r\n"
    with socket.create_connection((address.hostname, address.port)) as connection:
        connection.sendall(head.encode() + data)
        yield


def test_concurrent_requests_share_batches_and_stay_exact(client):
    rng = random.Random(1)
    records = random_records(rng, 24, 5, 60)
    choices = [{"mode": "RO"}, {"method": "forest", "scope": "local"}, {"costs": {"gap": 2}}]
    tables = [[jaxrna.matrix(records, relative=r, **o) for r in (False, True)] for o in choices]
    asks = [
        (rng.randrange(3), [rng.choices(range(24), k=2) for _ in range(rng.randint(0, 3))])
        for _ in range(300)
    ]
    # This one passes every check, and fails only once it runs.
    overflow = {
        "pairs": [{"a": {"sequence": "A" * 400, "structure": "." * 400}, "b": SMALL}] * 2,
        "costs": {"gap": 1000, "oriented": True},
    }

    def ask(item):
        choice, pairs = item
        body = {"pairs": [{"a": rna(records[i]), "b": rna(records[j])} for i, j in pairs]}
        expected = [
            {"score": tables[choice][0][i, j], "relative": tables[choice][1][i, j]}
            for i, j in pairs
        ]
        assert client.post("/v1/score", json=body | choices[choice]).json() == {"results": expected}
        if len(pairs) == 3:
            assert client.post("/v1/score", json=overflow).status_code == 413
            assert (
                client.post("/v1/score", json=ONE | {"costs": overflow["costs"]}).status_code == 200
            )

    with ThreadPoolExecutor(32) as pool:
        list(pool.map(ask, asks))
    assert metric(client, "batches_total") < metric(client, "jobs_total")


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (
            {"pairs": [{"a": SMALL, "b": SMALL | {"structure": "(((...))."}}]},
            422,
            "pairs[0].b: '('",
        ),
        ({"pairs": [{"a": SMALL}]}, 422, "pairs.0.b: Field required"),
        (ONE | {"costs": "/etc/costs.toml"}, 422, "no preset"),
        (ONE | {"costs": {"gapp": 1}}, 422, "did you mean gap"),
        (ONE | {"mdoe": "RO"}, 422, "mdoe"),
        ({"pairs": [{"a": {"sequence": "A" * 5001}, "b": SMALL}]}, 413, "5,000 nt"),
        (
            {"pairs": [{side: {"sequence": "A" * 3000} for side in "ab"}], "method": "crossing"},
            413,
            "s of work",
        ),
        (b"{", 422, "not valid JSON"),
        (b" " * (8 << 20) + b"{}", 413, "8 MB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_requests_name_the_cause(client, body, status, cause):
    response = client.post(
        "/v1/score", content=body if isinstance(body, bytes) else json.dumps(body)
    )
    assert (response.status_code, cause in response.json()["detail"]) == (status, True)


def test_other_routes(client, examples):
    query = jaxrna.read(examples / "queries.dbn")[0]
    hits = client.post("/v1/search", json={"queries": [rna(query)], "top": 2}).json()["hits"]
    expected = jaxrna.search(query, examples / "targets.dbn", top=2)
    assert [(h["target"], h["evalue"]) for h in hits] == [(h.target, h.evalue) for h in expected]
    body = {"a": rna(query), "b": {"database_index": hits[0]["target_index"]}, "picture": True}
    aligned = client.post("/v1/align", json=body).json()
    assert (aligned["score"], aligned["svg"][:4]) == (hits[0]["score"], "<svg")
    knot = {"sequence": "GGCCAACCGG", "structure": "(([[..))]]"}
    assert (
        "set aside 2" in client.post("/v1/align", json={"a": knot, "b": SMALL}).json()["notes"][0]
    )
    trees = {"sequences": {"a": "ACGT", "b": "AT", "c": "ACGT"}, "trees": "(a,b,c)", "gap_open": 3}
    assert client.post("/v1/tree-align", json=trees).json()["results"][0]["cost"] == 5
    assert (
        client.post("/v1/tree-align", json=trees | {"trees": str(examples / "5s.nwk")}).status_code
        == 422
    )
    assert "/v1/tree-align" in client.get("/openapi.json").json()["paths"]
    assert "ScoreRequest" in client.get("/docs").text


def test_homologs(client, examples):
    query = jaxrna.Record("q", jaxrna.read(examples / "queries.fa")[0].sequence)
    body = {"queries": [{"name": "q", "sequence": query.sequence}], "strand": "both"}
    hits = client.post("/v1/homologs", json=body | {"pictures": True}).json()["hits"]
    expected = jaxrna.homologs(query, examples / "targets.dbn", strand="both")
    columns = "target", "evalue", "target_end"
    assert [[h[c] for c in columns] for h in hits] == [
        [getattr(h, c) for c in columns] for h in expected
    ]
    assert hits[0]["svg"].startswith("<svg")
    rows = f"# STOCKHOLM 1.0\n#=GF ID two\na {query.sequence}\nb -{query.sequence[1:]}\n//\n"
    hits = client.post("/v1/homologs", json={"stockholm": rows}).json()["hits"]
    assert (hits[0]["query"], hits[0]["target"]) == ("two", expected[0].target)
    for bad in ({}, body | {"strand": "up"}, body | {"costs": "/etc/costs.toml"}):
        assert client.post("/v1/homologs", json=bad).status_code == 422


def test_msa(client, examples):
    records = jaxrna.read(examples / "hammerheads.dbn")
    body, expected = {"rnas": [*map(rna, records)]}, jaxrna.msa(records)
    found = client.post("/v1/msa", json=body | {"format": "a3m", "picture": True}).json()
    assert found == expected.to_dict() | {"text": expected.format("a3m"), "svg": expected.svg()}
    for bad in ({"rnas": []}, body | {"format": "png"}, body | {"costs": "/etc/costs.toml"}):
        assert client.post("/v1/msa", json=bad).status_code == 422


def test_a_large_job_starves_nobody_and_stops_when_its_client_hangs_up(client):
    before = metric(client, "pairs_total")
    with half_open(client, LONG):
        until(lambda: metric(client, "pairs_total") >= before + 300)
        assert client.post("/v1/score", json=ONE).status_code == 200
        assert metric(client, "open_requests") == 1
    until(lambda: metric(client, 'requests_total{route="/v1/score",status="499"}') == 1)
    assert metric(client, "open_requests") == 0


def test_token_overload_and_draining():
    with running("--queue", 1, token="secret") as (client, process):
        assert (
            client.post(
                "/v1/score", json=ONE, headers={"Authorization": "Bearer wrong"}
            ).status_code
            == 401
        )
        assert client.get("/healthz", headers={"Authorization": ""}).status_code == 200
        with ThreadPoolExecutor(1) as pool:
            slow = pool.submit(client.post, "/v1/score", json=LONG | {"pairs": LONG["pairs"][:60]})
            until(lambda: metric(client, "open_requests") == 1)
            refused = client.post("/v1/score", json=ONE)
            assert (refused.status_code, refused.headers["Retry-After"]) == (429, "1")
            process.send_signal(signal.SIGTERM)
            assert len(slow.result().json()["results"]) == 60
        assert process.wait() == 0


def test_the_page_in_a_browser(client, tmp_path):
    webdriver = pytest.importorskip("selenium.webdriver")
    browser, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (browser and driver):
        pytest.skip("the page is tested with chromium and chromedriver, which are not on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    flags = [
        "headless",
        "disable-gpu",
        "disable-quic",
        "no-first-run",
        "disable-background-networking",
    ]
    flags += [
        "disable-component-update",
        "disable-sync",
        "no-proxy-server",
        f"user-data-dir={tmp_path / 'profile'}",
    ]
    flags += ["host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"] + ["no-sandbox"] * (
        os.geteuid() == 0
    )
    for flag in flags:
        options.add_argument(f"--{flag}")
    options.add_experimental_option("prefs", {"download.default_directory": str(tmp_path)})
    name = "<script>document.title='run'</script>"
    (tmp_path / "query.dbn").write_text(f">{name}\nGGGAAACCC\n(((...)))\n")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as page:

        def compare():
            page.find_element("id", "run").click()
            until(lambda: page.find_element("id", "run").is_enabled())
            return page.find_element("id", "status").text

        page.get(str(client.base_url))
        assert "at least one query" in compare()
        page.find_element("id", "example").click()
        assert compare() == "3 hits."
        assert page.find_element("css selector", "#hits td:nth-child(2)").text == "tRNA-Asp_yeast"
        page.find_element("id", "queries-file").send_keys(str(tmp_path / "query.dbn"))
        page.find_element("id", "targets").clear()
        page.find_element("id", "method").send_keys("forest")
        assert compare() == "8 hits."
        assert page.find_element("css selector", "#hits td").text == name
        until(lambda: page.find_element("id", "picture").get_property("naturalWidth"))
        page.find_element("id", "save-tsv").click()
        until(
            lambda: (tmp_path / "hits.tsv").exists() and name in (tmp_path / "hits.tsv").read_text()
        )
        assert page.title == "jaxrna"


def test_other_sites_are_kept_out():
    with running("--allow-host", "rna.example") as (client, _):
        own = str(client.base_url).rstrip("/")

        def status(**headers):
            return client.post("/v1/score", content=json.dumps(ONE), headers=headers).status_code

        assert status() == status(origin=own) == status(host="localhost:1") == 200
        assert status(host="rna.example") == status(origin="https://rna.example") == 200
        for origin in ("https://other.example", "null", "http://127.0.0.1:1", f"{own}.example"):
            assert status(origin=origin) == 403
        assert status(host="other.example", origin="http://other.example") == 403
        assert client.get("/", headers={"host": "127.0.0.1.example"}).status_code == 403
