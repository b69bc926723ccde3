import signal
import socket

import click
import pytest

from pmsi_agent.cli.main import command
from tests.support import wire
from tests.support.programs import ROOT, free_port, wait_for
from tests.support.samples import CASES

EXAMPLE = ROOT / "examples/tunnels.yaml"


def test_every_help_has_an_example():
    for each in (command, *command.commands.values(), *command.commands["mibs"].commands.values()):
        assert "Example:\n    pmsi-agent " in each.get_help(click.Context(each)), each.name


def test_serve_without_credentials_says_what_to_add(machine):
    result = machine.cli("serve", "--file", EXAMPLE)
    assert (result.returncode, "--community NAME" in result.stderr) == (2, True)


@pytest.mark.parametrize("kind", [socket.SOCK_DGRAM, socket.SOCK_STREAM])
def test_a_port_in_use_is_one_line(machine, kind):
    port = free_port()
    with socket.socket(type=kind) as taken:
        taken.bind(("127.0.0.1", port))
        result = machine.cli(
            "serve", "--community", "x", "--listen", f"127.0.0.1:{port}", "--bmp", f"127.0.0.1:{port}"
        )
    errors = [line for line in result.stderr.splitlines() if " INFO " not in line]
    assert (result.returncode, len(errors)) == (2, 1)
    assert f"127.0.0.1:{port}: the port is already in use" in errors[0]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_it_cleanly(machine, number):
    agent = machine.agent("--file", EXAMPLE, bmp={})
    agent.connect(wire.initiation(), wire.vtep(1))
    wait_for(lambda: len(agent.labels()), 13)
    agent.process.popen.send_signal(number)
    assert agent.process.popen.wait(30) == 0
    assert agent.process.log.endswith("INFO stopped\n")
    assert "ERROR" not in agent.process.log
    assert not (agent.state_dir / "control.sock").exists()


def test_check_tells_a_faulty_file_from_a_faulty_configuration(machine):
    bad = machine.write("bad.yaml", "tunnels: [{type: 6}]")
    assert machine.cli("check", "--config", ROOT / "examples/config.yaml").returncode == 0
    both = machine.cli("check", "--file", bad, "--file", "absent.csv")
    assert (both.returncode, len(both.stderr.splitlines())) == (1, 2)
    assert machine.cli("check", "--config", machine.write("c.yaml", "smnp: 1")).returncode == 2
    assert (
        machine.cli(
            "serve", "--file", bad, "--community", "x", "--listen", f"127.0.0.1:{free_port()}"
        ).returncode
        == 1
    )


def test_show_json_has_the_promised_keys(machine):
    shown = machine.json(
        "show", "--file", machine.write("t.csv", "type,endpoint,label,flags\n6,192.0.2.1,3001,1\n")
    )
    promised = {"type": 6, "id": "c0000201", "label": 3001, "flags": "01", "additional_flags": "000000000000"}
    assert (promised | {"leaf_info_required": 1, "in_mib": True}).items() <= shown["tunnels"][0].items()
    assert shown["findings"] == []


@pytest.fixture(scope="module")
def agent(module_machine):
    cases = ("frr-8.4-vxlan", "mixed-label-spaces", "outside-the-mib", "lirpf-without-lir")
    return module_machine.agent(*(flag for case in cases for flag in ("--replay", CASES / f"{case}.bmp")))


def text(agent, arguments):
    result = agent.machine.cli(*arguments.split(), "--state-dir", agent.state_dir)
    return " ".join((result.stdout + result.stderr).split())


@pytest.mark.parametrize(
    ("filters", "ids"),
    [
        ("--router pe1", ["c0000201", "c0000202"]),
        ("--type bier", ["0000070a0f0001"]),
        ("--rd 192.0.2.1:3", ["c0000201"]),
        ("--vni 10200", ["c0000201"]),
        ("--address 198.51.100.1", ["0a0c00c8"]),
        ("--router pe1 --address 10.15.0.1", []),
    ],
)
def test_filters_choose_tunnels_and_routes_alike(agent, filters, ids):
    assert [tunnel["id"] for tunnel in agent.ask("show", *filters.split())["tunnels"]] == ids
    assert (
        sorted({route["tunnel"]["id"] for route in agent.ask("show", "routes", *filters.split())["routes"]})
        == ids
    )


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("show", "ingressReplication endpoint=192.0.2.1 10100 0x00 no - 2 2 yes"),
        ("show --detail --address 192.0.2.1", "index .6.4.192.0.2.1 standard row yes"),
        ("show --detail --address 192.0.2.1", "VNI 10100 0x00 supplies the row"),
        ("show --detail --address 10.10.0.1", "standard row no; mixed-label-spaces: the originator"),
        ("show --detail --type bier", "standard row no; type-outside-mib"),
        ("show routes --rd 10.10.0.1:3", "3003 (space 1000) 0x00 withheld: mixed-label-spaces"),
        ("show findings --type 11", "type-outside-mib: router outside-the-mib, peer 192.0.2.254"),
        ("show findings --router pe1", "no findings"),
        ("show --router pe9", "no router is called 'pe9'"),
        ("show flow --group 232.1.1.1", "needs --group, --upstream"),
        (
            "show flow --source 198.51.100.9 --group 232.1.1.1 --upstream 10.12.0.1 --rt 65000:100",
            "carried by ingressReplication endpoint=10.12.0.1, label 3001",
        ),
        ("status", "findings malformed-attribute 1"),
    ],
)
def test_answers_in_text(agent, arguments, expected):
    assert expected in text(agent, arguments)
