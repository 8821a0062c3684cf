"""Runs a command, and writes its status, seconds and peak kB to a file.

A child's peak memory counts that of its parent at the fork. So the parent is this small process.
"""

import os
import sys
import time

report, *words = sys.argv[1:]
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(words[0], words, os.environ), 0)
with open(report, "w") as file:
    print(status, time.perf_counter() - start, usage.ru_maxrss, file=file)
