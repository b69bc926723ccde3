import pytest
from hypothesis import HealthCheck, settings

from tests.support.programs import Machine

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def machine(tmp_path):
    machine = Machine(tmp_path)
    yield machine
    machine.close()


@pytest.fixture(scope="module")
def module_machine(tmp_path_factory):
    machine = Machine(tmp_path_factory.mktemp("module"))
    yield machine
    machine.close()
