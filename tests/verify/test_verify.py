"""`verify` against correct agents, and against a small agent with one deliberate fault at a time."""

import json
import random
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner
from pyasn1.codec.ber import decoder, encoder
from pysnmp.proto import rfc1905
from pysnmp.proto.api import v2c

from pmsi_agent.cli.main import command
from pmsi_agent.verify.run import CHECKS
from tests.support.programs import ROOT, Target, free_port, unavailable, wait_for

ENTRY = (1, 3, 6, 1, 2, 1, 245, 1, 1, 1)
A, B, C = ((6, 4, 192, 0, 2, n) for n in (1, 2, 3))
NOWHERE = v2c.ObjectIdentifier((0, 0))
IF_NAME = (1, 3, 6, 1, 2, 1, 31, 1, 1, 1, 1)


def row(index, draft=False):
    values = {3: v2c.Integer(0), 4: v2c.Gauge32(7), 5: NOWHERE, 6: NOWHERE}
    values |= {3: v2c.OctetString(b"\0"), 7: v2c.OctetString(bytes(6))} if draft else {}
    return {(column, *index): value for column, value in values.items()}


class Mock:
    """A correct SNMPv2c agent, but for the `changes` to its cells and the one named `quirk`."""

    def __init__(self, changes=(), quirk="", draft=False):
        cells = row(A, draft) | row(B, draft) | row(C, draft) | dict(changes)
        self.cells = {(*ENTRY, *name): value for name, value in cells.items() if value is not None}
        self.quirk, self.random = quirk, random.Random(9)

    def get(self, name):
        if self.quirk == "get differs" and name == (*ENTRY, 4, *B):
            return name, v2c.Gauge32(8)
        in_column = name[:10] == ENTRY and 3 <= name[10] <= 7 and self.quirk != "wrong exception"
        return name, self.cells.get(name, rfc1905.noSuchInstance if in_column else rfc1905.noSuchObject)

    def next(self, name):
        if self.quirk == "loops" and name == (*ENTRY, 4, *B):
            name = (*ENTRY, 4)
        after = tuple(arc % 256 for arc in name) if self.quirk == "octet arcs" and name < (2,) else name
        later = [
            oid for oid in sorted(self.cells) if oid > after and (self.quirk, oid[10:]) != ("skips", (4, *B))
        ]
        return (later[0], self.cells[later[0]]) if later else (name, rfc1905.endOfMibView)

    def bulk(self, names, non_repeaters, repetitions):
        non_repeaters *= self.quirk != "no non-repeaters"
        bindings, current = [self.next(name) for name in names[:non_repeaters]], names[non_repeaters:]
        for _ in range(repetitions):
            bindings += (found := [self.next(name) for name in current])
            current = [name for name, _ in found]
        return bindings[:1] + bindings[2:] if self.quirk == "bulk skips" else bindings

    def churn(self):
        for name, value in row(B).items():
            self.cells[*ENTRY, *name] = value
        self.cells[*ENTRY, 4, *A] = v2c.Gauge32(self.random.randrange(2))
        if self.random.random() < 0.5:
            self.cells = {name: value for name, value in self.cells.items() if name[11:] != B}

    def answer(self, datagram):
        if self.quirk == "churn":
            self.churn()
        message = decoder.decode(datagram, asn1Spec=v2c.Message())[0]
        pdu, reply = v2c.apiMessage.get_pdu(message), v2c.apiMessage.get_response(message)
        response, bindings = v2c.apiMessage.get_pdu(reply), v2c.apiPDU.get_varbinds(pdu)
        names = [tuple(name) for name, _ in bindings]
        if isinstance(pdu, v2c.GetBulkRequestPDU):
            bindings = self.bulk(names, int(pdu[1]), int(pdu[2]))
        elif isinstance(pdu, v2c.SetRequestPDU):
            v2c.apiPDU.set_error_status(response, 0 if self.quirk == "writable" else 17)
        else:
            bindings = list(map(self.get if isinstance(pdu, v2c.GetRequestPDU) else self.next, names))
        v2c.apiPDU.set_varbinds(response, bindings)
        return encoder.encode(reply)

    @contextmanager
    def serving(self):
        def serve():
            while (received := sock.recvfrom(65535))[0]:
                sock.sendto(self.answer(received[0]), received[1])

        with socket.socket(type=socket.SOCK_DGRAM) as sock:
            sock.bind(("127.0.0.1", 0))
            thread = threading.Thread(target=serve)
            thread.start()
            try:
                yield f"127.0.0.1:{sock.getsockname()[1]}"
            finally:
                sock.sendto(b"", sock.getsockname())
                thread.join()


def verify(address, *flags):
    credentials = () if "-u" in flags else ("-c", "public")
    result = CliRunner().invoke(
        command, ["verify", address, "--json", "-t", "5", *credentials, *flags], catch_exceptions=False
    )
    run = json.loads(result.stdout)
    assert result.exit_code == (run["result"] != "pass")
    return run


def examine(mock, *flags):
    with mock.serving() as address:
        (table,) = verify(address, "--root", "1.3.6.1.2.1.245", "--probe-set", *flags)["tables"]
    return table


def with_status(table, status):
    return {check["name"]: check["problems"] for check in table["checks"] if check["status"] == status}


def without(*columns):
    return {(column, *index): None for column in columns for index in (A, B, C)}


FAULTS = [
    ("increasing-order", Mock(quirk="loops")),
    ("mandatory-objects", Mock(without(4))),
    ("mandatory-objects", Mock(without(7), draft=True)),
    ("index-form", Mock(row((6, 192, 0, 2, 9)))),
    ("index-form", Mock(row((6, 8, *bytes(8))))),
    ("index-form", Mock(row((11, 0)))),
    ("column-syntax", Mock({(4, *B): v2c.Integer(7)})),
    ("column-syntax", Mock({(3, *B): v2c.Integer(3)})),
    ("column-syntax", Mock({(7, *B): v2c.OctetString(bytes(5))}, draft=True)),
    ("column-syntax", Mock({(8, *B): v2c.Integer(0)})),
    ("no-holes", Mock({(3, *C): None})),
    ("hidden-index", Mock({(1, *index): v2c.Integer(6) for index in (A, B, C)})),
    ("additional-flags", Mock({(7, *B): v2c.OctetString(bytes(5) + b"\1")}, draft=True)),
    ("label-without-attribute", Mock({(3, *B): v2c.Integer(2)})),
    ("row-pointers", Mock({(6, *B): v2c.ObjectIdentifier((1, 3, 6, 1, 2, 1, 2, 2, 1, 1, 7))})),
    ("row-pointers", Mock({(5, *B): v2c.ObjectIdentifier((0, 1))})),
    ("get-agrees", Mock(quirk="get differs")),
    ("get-agrees", Mock(quirk="skips")),
    ("getnext-from-anywhere", Mock(quirk="octet arcs")),
    ("getbulk-agrees", Mock(quirk="bulk skips")),
    ("getbulk-agrees", Mock(quirk="no non-repeaters")),
    ("exceptions", Mock(quirk="wrong exception")),
    ("set-refused", Mock(quirk="writable")),
]


def test_every_check_has_a_faulty_agent():
    assert {check for check, _ in FAULTS} == set(CHECKS)


@pytest.mark.parametrize(("check", "mock"), FAULTS)
def test_each_fault_is_caught_by_its_check_alone(check, mock):
    table = examine(mock)
    failed = with_status(table, "fail")
    assert list(failed) == [check]
    assert all(
        problem["oid"].startswith("1.3.6.1.2.1.245.") and problem["clause"] for problem in failed[check]
    )
    assert table["compliance"] == {"core": check == "row-pointers", "full": False}


@pytest.mark.parametrize(
    ("mock", "module", "full"),
    [
        (Mock(), "L2L3-VPN-MULTICAST-MIB", True),
        (Mock(draft=True), "L2L3-VPN-MCAST-MIB", True),
        (Mock(without(5, 6)), "L2L3-VPN-MULTICAST-MIB", False),
        (Mock(quirk="churn"), "L2L3-VPN-MULTICAST-MIB", True),
    ],
)
def test_a_correct_agent_passes_at_its_level_even_while_it_changes(mock, module, full):
    for _ in range(8 if mock.quirk else 1):
        table = examine(mock)
        assert (table["result"], table["module"], table["compliance"]) == (
            "pass",
            module,
            {"core": True, "full": full},
        )


def test_a_pointer_that_does_not_resolve_is_a_warning():
    table = examine(Mock({(6, *B): v2c.ObjectIdentifier((*IF_NAME, 7))}))
    assert (table["result"], list(with_status(table, "warning"))) == ("pass", ["row-pointers"])


def test_an_empty_table_is_inconclusive():
    table = examine(Mock(without(3, 4, 5, 6)))
    assert (table["result"], table["compliance"]) == ("inconclusive", {"core": None, "full": None})


def test_max_rows_bounds_the_run():
    table = examine(Mock({(4, *C): v2c.Integer(0)}), "--max-rows", "2")
    assert (table["result"], table["rows"], table["truncated"]) == ("pass", 2, True)


def test_no_answer_is_a_failure():
    with socket.socket(type=socket.SOCK_DGRAM) as silent:
        silent.bind(("127.0.0.1", 0))
        assert verify(f"127.0.0.1:{silent.getsockname()[1]}", "-t", "0.1", "-r", "0")["result"] == "fail"


def test_text_and_junit_name_the_failure_and_set_is_probed_only_on_request(machine):
    with Mock({(3, *C): None}, quirk="writable").serving() as address:
        result = machine.cli("verify", "-v2c", "-c", "public", address, "--junit", "r.xml")
    line = (
        "1.3.6.1.2.1.245.1.1.1.3.6.4.192.0.2.3: the row has no "
        "l2L3VpnMCastPmsiTunnelLeafInfoRequired (RFC 2580 section 5.4.1)"
    )
    assert (result.returncode, line in result.stdout) == (1, True)
    assert [failure.text for failure in ElementTree.parse(machine.folder / "r.xml").iter("failure")] == [line]


def test_it_passes_this_agent_over_every_version_and_at_any_root(machine):
    user = {"name": "nms", "auth_key": "authpass123", "priv": "AES-256", "priv_key": "privpass123"}
    config = {
        "snmp": {"communities": [{"name": "public"}], "users": [user]},
        "mib": {"private_root": "1.3.6.1.4.1.32473"},
    }
    agent = machine.agent("--replay", ROOT / "tests/cases/every-type-and-family.bmp", config=config)
    roots = ("--root", "1.3.6.1.2.1.245", "--root", "1.3.6.1.4.1.32473.245", "--probe-set")
    v3 = "-u nms -l authPriv -a SHA-256 -A authpass123 -x AES-256 -X privpass123 -n every-type-and-family"
    for credentials in ("-v1", "-v2c", v3):
        tables = verify(agent.address, *roots, *credentials.split())["tables"]
        assert [(t["module"], t["rows"], t["compliance"]["full"]) for t in tables] == [
            ("L2L3-VPN-MULTICAST-MIB", 17, True),
            ("L2L3-VPN-MCAST-MIB", 17, True),
        ]


def test_it_passes_the_c_agent(machine):
    if machine.run(
        "cc", ROOT / "benchmarks/baselines/netsnmp_table.c", "-o", "c", "-lnetsnmpagent", "-lnetsnmp"
    ).returncode:
        unavailable("libsnmp-dev")
    target = Target(machine, free_port())
    machine.start(machine.folder / "c", 300, f"udp:{target.address}")
    wait_for(lambda: target.get(".1.3.6.1.2.1.245.1.1.1.4.6.4.10.0.0.0"), "3001")
    for version in ("-v1", "-v2c"):
        run = verify(target.address, version, "--probe-set")
        assert [with_status(table, "fail") for table in run["tables"]] == [{}]
        assert run["result"] == "pass"


def test_it_imports_none_of_the_agents_encoding():
    script = "import sys, pmsi_agent.verify.run; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    ours = {name.split(".")[1] for name in imported if name.startswith("pmsi_agent.")}
    assert ours == {"verify", "mibs", "oid", "addresses", "errors"}
