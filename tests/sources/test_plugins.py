import inspect
import signal
import sys

import pytest

from pmsi_agent import plugin
from tests.support.programs import ROOT, wait_for

A, B = "6.4.192.0.2.1", "6.4.192.0.2.2"

FLAKY = """
import sys
from pmsi_agent.plugin import Source, Tunnel

runs = []

class Flaky(Source):
    async def run(self, feed):
        runs.append(1)
        feed.announce(f"run {len(runs)}", Tunnel(type=6, endpoint=f"192.0.2.{len(runs)}"))
        if len(runs) == 1:
            sys.exit("the first run fails")
        feed.ready()
"""


def test_the_public_interface_is_what_was_released():
    assert plugin.__all__ == ["ConfigPath", "Feed", "Source", "Tunnel"]
    methods = {
        name: list(inspect.signature(f).parameters)[1:]
        for name, f in vars(plugin.Feed).items()
        if name[0] != "_"
    }
    assert methods == {
        "announce": ["key", "tunnel"],
        "withdraw": ["key"],
        "replace": ["tunnels"],
        "ready": [],
        "warn": ["message"],
        "fail": ["message"],
        "reload_requested": ["timeout"],
    }


def test_a_tunnel_takes_python_values_and_refuses_wrong_ones():
    assert repr(plugin.Tunnel(type=6, id=bytes([192, 0, 2, 1]), flags=41)) == repr(
        plugin.Tunnel(type="ingressReplication", endpoint="192.0.2.1", flags=0x29, label=None)
    )
    with pytest.raises(ValueError, match="has no colour"):
        plugin.Tunnel(type=0, colour="red")


def test_the_example_is_installed_walked_and_restarted_after_a_fault(machine):
    machine.run(
        sys.executable, "-m", "pip", "install", "-q", "--target", "site", ROOT / "examples/plugin", check=True
    )
    machine.environment["PYTHONPATH"] = str(machine.folder / "site")
    machine.write("vteps.txt", "192.0.2.1\n")
    machine.write("t.yaml", "tunnels: [{type: 0}]")
    sources = [
        {"type": "vtep-list", "path": "vteps.txt", "vni": 5, "router": "pe1"},
        {"type": "file", "path": "t.yaml"},
    ]
    agent = machine.agent(config={"sources": sources})
    wait_for(agent.labels, {"0.0": 0, A: 5})
    assert agent.labels(auth=("-v2c", "-c", "public@pe1")) == {A: 5}

    machine.write("vteps.txt", "nonsense")
    agent.process.popen.send_signal(signal.SIGHUP)
    agent.process.logged("vtep-list failed and restarts in 1 s")  # The second failure waits longer.
    assert agent.labels() == {"0.0": 0, A: 5}
    assert {source["name"]: source["state"] for source in agent.ask("status")["sources"]} == {
        "file": "up",
        "vtep-list": "down",
    }
    machine.write("vteps.txt", "192.0.2.2")
    wait_for(agent.labels, {"0.0": 0, B: 5})


def test_a_restart_withdraws_what_only_the_failed_run_announced(machine):
    (machine.folder / "flaky-1.dist-info").mkdir()
    machine.write("flaky-1.dist-info/METADATA", "Name: flaky\nVersion: 1\n")
    machine.write(
        "flaky-1.dist-info/entry_points.txt", "[pmsi_agent.sources]\nflaky = flaky:Flaky\nbroken = absent:X\n"
    )
    machine.write("flaky.py", FLAKY)
    agent = machine.agent(config={"sources": [{"type": "flaky"}]})
    wait_for(agent.labels, {B: 0})
    assert "the first run fails" in agent.process.log
    broken = machine.cli("check", "--config", machine.write("c.yaml", "sources: [{type: broken}]"))
    assert (broken.returncode, "cannot be imported" in broken.stderr) == (2, True)
