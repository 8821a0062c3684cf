"""Counters, in Prometheus's text format."""

import threading
from bisect import bisect_left
from collections import Counter
from itertools import accumulate

_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30, 120)


class Metrics:
    """The counters of requests and batches."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.requests: Counter[tuple[str, int]] = Counter()
        self.work = Counter(batches=0, jobs=0, pairs=0)
        self.buckets, self.seconds = [0] * (len(_BUCKETS) + 1), 0.0

    def count_request(self, route: str, status: int, seconds: float) -> None:
        with self.lock:
            self.requests[route, status] += 1
            self.buckets[bisect_left(_BUCKETS, seconds)] += 1
            self.seconds += seconds

    def count_batch(self, jobs: int, pairs: int) -> None:
        with self.lock:
            self.work.update(batches=1, jobs=jobs, pairs=pairs)

    def text(self, **gauges: float) -> str:
        with self.lock:
            lines = ["# TYPE jaxrna_requests_total counter"]
            for (route, status), count in sorted(self.requests.items()):
                lines.append(f'jaxrna_requests_total{{route="{route}",status="{status}"}} {count}')
            lines.append("# TYPE jaxrna_request_seconds histogram")
            for limit, count in zip((*_BUCKETS, "+Inf"), accumulate(self.buckets), strict=True):
                lines.append(f'jaxrna_request_seconds_bucket{{le="{limit}"}} {count}')
            lines.append(f"jaxrna_request_seconds_sum {self.seconds}")
            lines.append(f"jaxrna_request_seconds_count {sum(self.buckets)}")
            for name, count in self.work.items():
                lines += [f"# TYPE jaxrna_{name}_total counter", f"jaxrna_{name}_total {count}"]
        for name, value in gauges.items():
            lines += [f"# TYPE jaxrna_{name} gauge", f"jaxrna_{name} {value}"]
        return "\n".join(lines) + "\n"
