"""Run the benchmarks named on the command line, or all of them."""

import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import load, walks

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        walks.walks,
        walks.agentx,
        walks.lookups,
        load.ingest,
        load.memory,
        load.growth,
        load.latency,
    )
}

if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
    sys.exit(f"no benchmark {', '.join(sorted(unknown))}; there are {', '.join(BENCHMARKS)}")
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
for name in sys.argv[1:] or BENCHMARKS:
    with tempfile.TemporaryDirectory() as folder:
        BENCHMARKS[name](Path(folder))
