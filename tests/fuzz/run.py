"""`make fuzz`: atheris on each target for a bounded time. A crash lands in crashes/, and is then a test."""

import logging
import subprocess
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["pmsi_agent"]):
    from tests.fuzz.targets import SEEDS, TARGETS

CRASHES = Path(__file__).parent / "crashes"


def fuzz(name, seconds):
    logging.disable()
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(SEEDS[TARGETS[name]]):
            Path(corpus, str(number)).write_bytes(seed)
        flags = [f"-max_total_time={seconds}", "-timeout=10", "-verbosity=0", "-print_final_stats=1"]
        atheris.Setup([name, corpus, f"-artifact_prefix={CRASHES}/{name}-", *flags], TARGETS[name])
        atheris.Fuzz()


if len(sys.argv) == 3:
    fuzz(sys.argv[2], sys.argv[1])
else:
    CRASHES.mkdir(exist_ok=True)
    seconds = sys.argv[1] if sys.argv[1:] else "30"
    failed = [
        name for name in TARGETS if subprocess.call([sys.executable, "-m", __spec__.name, seconds, name])
    ]
    sys.exit(f"crashed: {', '.join(failed)}" if failed else 0)
