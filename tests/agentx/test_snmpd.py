"""The subagent under net-snmp's snmpd."""

import socket

import pytest

from tests.support import wire
from tests.support.programs import AGENT, PRIVATE, RFC, ROOT, Target, free_port, require_root, wait_for

FILE = ("--file", ROOT / "examples/tunnels.yaml")


@pytest.fixture
def snmpd(machine):
    return Target(machine, free_port())


def registered(agent):
    wait_for(lambda: agent.ask("status")["agentx"], "registered")


@pytest.mark.parametrize("transport", ["unix", "tcp"])
def test_both_front_ends_give_the_same_walk(machine, snmpd, transport):
    master = "master" if transport == "unix" else f"tcp:127.0.0.1:{free_port()}"
    machine.snmpd(machine.folder / master if transport == "unix" else master, snmpd.port)
    agent = machine.agent(*FILE, "--agentx", master)
    registered(agent)
    for subtree in (RFC, PRIVATE):
        assert snmpd.walk(subtree) == snmpd.walk(subtree, "snmpwalk") == agent.walk(subtree) != {}
    assert '"PMSI-AGENT-MIB"' in snmpd.column(".1.3.6.1.2.1.1.9.1.3").values()


def test_it_starts_before_snmpd_outlives_it_and_refuses_sets(machine, snmpd):
    master = machine.folder / "master"
    process = machine.start(
        *AGENT, "serve", *FILE, "--agentx", master
    )  # No credentials, and no port of its own.
    process.logged("start snmpd with `master agentx`")
    for end in ("kill", "stop", "stop"):
        running = machine.snmpd(master, snmpd.port, "rwcommunity public 127.0.0.1")
        wait_for(lambda: len(snmpd.labels()), 12)
        assert "notWritable" in snmpd.snmp("snmpset", f"{RFC}.4.0.0", "u", "1").stderr
        getattr(running, end)()
    assert "listening for SNMP" not in process.log
    assert process.stop() == 0


def test_a_duplicate_registration_names_the_remedy_and_is_retried(machine, snmpd):
    machine.snmpd(machine.folder / "master", snmpd.port)
    first = machine.agent("--agentx", "master")
    registered(first)
    second = machine.agent(*FILE, "--agentx", "master", state="second")
    second.process.logged("stop the other subagent")
    first.process.stop()
    wait_for(lambda: len(snmpd.labels()), 12)


def test_a_socket_that_it_may_not_open_names_the_remedy(machine, snmpd):
    require_root()
    machine.snmpd(machine.folder / "master", snmpd.port, "agentXPerms 0600 0755 nobody")
    agent = machine.agent("--agentx", "master", command=("setpriv", "--bounding-set=-all", *AGENT))
    agent.process.logged("agentXPerms")


def test_the_documented_lines_open_debians_view(machine, snmpd):
    lines = [
        line for line in (ROOT / "examples/snmpd.conf").read_text().splitlines() if line.startswith("view")
    ]
    debian = "view systemonly included .1.3.6.1.2.1.1\nrocommunity public default -V systemonly\n"
    agent = machine.agent(*FILE, "--agentx", "master")
    for extra, visible in (([], False), (lines, True)):
        running = machine.snmpd(machine.folder / "master", snmpd.port, debian + "\n".join(extra))
        registered(agent)
        assert (bool(snmpd.walk(RFC)), bool(snmpd.walk(PRIVATE))) == (visible, visible)
        running.stop()
        wait_for(lambda: agent.ask("status")["agentx"] != "registered")


def test_a_routers_context_is_served_through_snmpd(machine, snmpd):
    machine.snmpd(
        machine.folder / "master", snmpd.port, "createUser nms SHA authpass123\nrouser nms auth .1 pe1"
    )
    agent = machine.agent(*FILE, "--agentx", "master", bmp={})
    agent.connect(wire.initiation(), wire.vtep(1))
    auth = ("-v3", "-u", "nms", "-l", "authNoPriv", "-a", "SHA", "-A", "authpass123", "-n", "pe1", "-r0")
    wait_for(lambda: snmpd.get(f"{RFC}.4.6.4.10.0.0.1", auth=auth), "3001")
    assert snmpd.labels(auth=auth) == {"6.4.10.0.0.1": 3001}


def test_garbage_from_the_master_costs_only_the_connection(machine):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        agent = machine.agent(*FILE, "--agentx", f"tcp:127.0.0.1:{server.getsockname()[1]}")
        for garbage in (b"\xff" * 99, b"\1\5\x10\0" + bytes(12) + b"\x7f\xff\xff\xff", b"\1\5\x10", b""):
            with server.accept()[0] as connection:
                assert connection.recv(999)[:2] == b"\1\1"  # Open, each time.
                connection.sendall(garbage)
    assert len(agent.labels()) == 12
    assert agent.ask("status")["refusals"] == {"message_size": 1}
    assert "Traceback" not in agent.process.log
