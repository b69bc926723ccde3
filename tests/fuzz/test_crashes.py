"""Each input that once crashed a parser, and a quick seeded pass over every fuzzing target."""

import random
from pathlib import Path

import pytest

from tests.fuzz.targets import SEEDS, TARGETS
from tests.support.samples import mutated


@pytest.mark.parametrize("name", TARGETS)
def test_only_the_parsers_own_errors_come_out(name):
    target, rng = TARGETS[name], random.Random(10)
    crashes = [path.read_bytes() for path in sorted(Path(__file__).parent.glob(f"crashes/{name}-*"))]
    for data in [*crashes, *(mutated(rng, rng.choice(SEEDS[target])) for _ in range(200))]:
        try:
            target(data)
        except Exception as error:
            pytest.fail(f"{error!r} came out for {data!r}")
