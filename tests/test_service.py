import http.client
import json
import random
import signal
import socket
import threading
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import pytest

import jaxrna
from jaxrna.service.batcher import Batcher
from jaxrna.service.jobs import Job
from jaxrna.service.metrics import Metrics
from jaxrna.system import cancelling, processes
from tests.random_rna import random_records
from tests.serving import metric, running, until


def rna(record):
    return {"name": record.name, "sequence": record.sequence, "structure": record.structure}


SMALL = {"sequence": "GGGAAACCC", "structure": "(((...)))"}
ONE = {"pairs": [{"a": SMALL, "b": SMALL}]}
# Many seconds of work, in many steps.
LONG = {
    "pairs": [{"a": rna(r), "b": rna(r)} for r in random_records(random.Random(0), 300, 200, 220)],
    "method": "crossing",
}


@pytest.fixture(scope="module")
def client(examples):
    with running("--db", examples / "targets.dbn") as (client, _):
        yield client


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
    flank = "".join(random.Random(0).choices("ACGU", k=5500))
    genome = client.post("/v1/read", content=flank + query.sequence).json()["records"]
    (hit,) = client.post("/v1/homologs", json=body | {"targets": genome, "view": True}).json()[
        "hits"
    ]
    assert (hit["target_start"], hit["rna"]["sequence"]) == (5501, query.sequence)
    for bad in ({}, body | {"strand": "up"}, body | {"costs": "/etc/costs.toml"}):
        assert client.post("/v1/homologs", json=bad).status_code == 422


def test_msa(client, examples):
    records = jaxrna.read(examples / "hammerheads.dbn")
    rnas = client.post("/v1/read", content=(examples / "hammerheads.dbn").read_bytes()).json()
    body, expected = {"rnas": rnas["records"]}, jaxrna.msa(records)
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


def test_search_takes_a_second_method(client, examples):
    query = jaxrna.read(examples / "queries.dbn")[0]
    options = {"top": 2, "rescore": "crossing", "candidates": 3}
    hits = client.post("/v1/search", json={"queries": [rna(query)], **options}).json()["hits"]
    expected = jaxrna.search(query, examples / "targets.dbn", **options)
    assert [(h["target"], h["score"]) for h in hits] == [(h.target, h.score) for h in expected]
    assert hits[0]["score"] != hits[0]["scan_score"]
    long = [{"sequence": "A" * 4000, "structure": "." * 4000}] * 50
    body = {"queries": [SMALL], "targets": long, "rescore": "crossing"}
    assert "s of work" in client.post("/v1/search", json=body).json()["detail"]


def test_what_is_read_can_be_sent_back(client):
    strands = "GGGAC&GUCCC\n(((((&)))))"
    (record,) = client.post("/v1/read", content=strands).json()["records"]
    assert (record["name"], record["breaks"]) == ("sequence", [5])
    body = {"a": record, "b": record, "picture": True, "format": "text"}
    answer = client.post("/v1/align", json=body).json()
    assert answer["svg"].count("5′") == 4 and "motif 1" in answer["text"]
    refused = client.post("/v1/read?name=mine.fa", content=">a\nGGAC\n((.)")
    assert refused.json()["detail"].startswith("mine.fa, line 3")


def test_progress_comes_as_lines_until_the_client_goes(client):
    headers = {"Accept": "application/x-ndjson"}
    last = client.post("/v1/score", json=ONE, headers=headers).text.splitlines()[-1]
    assert json.loads(last) == client.post("/v1/score", json=ONE).json()
    with client.stream("POST", "/v1/score", json=LONG, headers=headers) as response:
        reports = (json.loads(line)["progress"] for line in response.iter_lines())
        report = next(x for x in reports if x.get("unit") == "pairs" and x["done"])
    assert report["done"] < report["total"] == 300
    until(lambda: metric(client, "open_requests") == 0)
    late = {"pairs": [{"a": {"sequence": "A" * 400, "structure": "." * 400}, "b": SMALL}]}
    failed = client.post(
        "/v1/score", json=late | {"costs": {"gap": 1000, "oriented": True}}, headers=headers
    )
    assert json.loads(failed.text.splitlines()[-1])["status"] == 413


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


@pytest.mark.parametrize("token", [None, "secret"])
def test_an_allowed_site_s_pages_can_call(token):
    asks = {"Access-Control-Request-Method": "POST", "Authorization": ""}
    asks["Access-Control-Request-Headers"] = "content-type,authorization"
    with running("--allow-host", "rna.example", token=token) as (client, _):
        for origin, allowed in (("https://rna.example", True), ("https://other.example", False)):
            preflight = client.options("/v1/score", headers=asks | {"Origin": origin})
            refusal = client.post("/v1/score", json={}, headers={"Origin": origin})
            assert preflight.is_success == allowed
            for response in (preflight, refusal):
                assert response.headers.get("access-control-allow-origin", "") == origin * allowed


def test_head_and_a_proxy_s_redirect(client):
    assert (client.head("/healthz").status_code, client.head("/healthz").content) == (200, b"")
    moved = client.get("/healthz/", headers={"X-Forwarded-Proto": "https"})
    assert moved.headers["location"] == str(
        client.base_url.copy_with(scheme="https", path="/healthz")
    )


@pytest.mark.parametrize("is_chunked", [False, True])
def test_a_client_that_sends_all_before_it_reads_gets_its_413(client, is_chunked):
    connection = http.client.HTTPConnection(client.base_url.host, client.base_url.port)
    parts = [b" " * (1 << 20)] * 40
    with closing(connection):
        body, headers = iter(parts) if is_chunked else b"".join(parts), {"Connection": "close"}
        connection.request("POST", "/v1/score", body, headers)
        response = connection.getresponse()
        assert (response.status, "8 MB" in json.load(response)["detail"]) == (413, True)


def test_a_failure_is_as_the_schema_says(client):
    schema = client.get("/openapi.json").json()
    for path, route in schema["paths"].items():
        if "post" in route:
            name = route["post"]["responses"]["422"]["content"]["application/json"]["schema"][
                "$ref"
            ]
            fields = schema["components"]["schemas"][name.rpartition("/")[2]]["properties"]
            failed = client.post(path, content="?")
            assert failed.status_code == 422 and failed.json().keys() == fields.keys()
            assert (type(failed.json()["detail"]), fields["detail"]["type"]) == (str, "string")


def test_a_batch_can_fail_item_by_item(client):
    (good,) = ONE["pairs"]
    late = {"a": {"sequence": "A" * 400, "structure": "." * 400}, "b": SMALL}
    bad = [{"a": SMALL}, {"a": SMALL, "b": {"sequence": "AC", "structure": "(("}}, late, 7]
    options = {"costs": {"gap": 1000, "oriented": True}}
    (expected,) = client.post("/v1/score", json=ONE | options).json()["results"]
    body = {"pairs": [good, *bad, good], "item_errors": True} | options
    first, *failed, last = client.post("/v1/score", json=body).json()["results"]
    assert first == last == expected and [x["status"] for x in failed] == [422, 422, 413, 422]
    assert failed[0]["detail"] == "pairs.1.b: Field required"
    assert failed[1]["detail"].startswith("pairs[2].b: '('")
    assert client.post("/v1/score", json=body | {"mode": "no"}).status_code == 422


def test_fold(client, examples):
    records = jaxrna.read(examples / "queries.fa")
    rnas = [{"name": x.name, "sequence": x.sequence} for x in records]
    body = {"rnas": rnas, "structure": "mea", "threshold": 0.1, "span": 50}
    found = client.post("/v1/fold", json=body).json()["results"]
    expected = jaxrna.fold(records, structure="mea", threshold=0.1, span=50)
    assert [x["structure"] for x in found] == [x.structure for x in expected]
    assert found[0]["probabilities"] == [[i + 1, j + 1, p] for i, j, p in expected[0].probabilities]
    assert client.post("/v1/align", json={"a": found[0], "b": found[1]}).status_code == 200
    body = {"rnas": [{"sequence": "AC!"}, {"sequence": "GGGGAAAACCCC"}]}
    assert client.post("/v1/fold", json=body).status_code == 422
    bad, good = client.post("/v1/fold", json=body | {"item_errors": True}).json()["results"]
    assert (bad["status"], good["structure"], "probabilities" in good) == (
        422,
        "((((....))))",
        False,
    )


def test_contigs_keep_their_positions_and_are_folded_in_windows(client):
    (contig,) = client.post("/v1/read?contigs=true", content=">c\nGG--ACC\n").json()["records"]
    assert contig["sequence"] == "GGNNACC"
    body = {"rnas": [{"sequence": "GGGGAAAACCCCAAAA" * 400}], "window": 40}
    assert len(client.post("/v1/fold", json=body).json()["results"][0]["structure"]) == 6400


def test_jobs_with_wrong_estimates_hold_nobody_up_and_stop_when_unwanted():
    queues, started, ended = Batcher(1, Metrics()), threading.Semaphore(0), threading.Semaphore(0)

    def endless():
        started.release()
        try:
            while True:
                jaxrna.fold("GGGGAAAACCCC")
        finally:
            ended.release()

    long = [queues.submit(Job(1, endless), []) for _ in range(3)]
    assert all(started.acquire(timeout=120) for _ in long)
    assert queues.submit(Job(1, lambda: {"done": True}), []).future.result(120) == {"done": True}
    assert all(entry.future.cancel() for entry in long)
    assert all(ended.acquire(timeout=120) for _ in long)


def test_a_job_that_is_unwanted_does_not_wait_for_viennarna():
    with pytest.raises(CancelledError), cancelling.until(lambda: True):
        [*processes.results(time.sleep, [[(10**6,)]])]


def test_dna_that_was_read_is_still_searched_on_both_strands(client, examples):
    queries, targets = (
        client.post("/v1/read", content=(examples / name).read_bytes()).json()["records"]
        for name in ("trna-phe.fa", "trna-cluster.fa")
    )
    hits = client.post("/v1/homologs", json={"queries": queries, "targets": targets}).json()["hits"]
    assert len(hits) > 15 and hits[0]["strand"] == "-"
