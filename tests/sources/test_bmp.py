import random
import re
import threading
from pathlib import Path

import pytest

from tests.support import wire
from tests.support.programs import OURS, RFC, ROOT, free_port, is_closed, name_index, wait_for
from tests.support.samples import EXPECTED, assert_expected, mutated, stream
from tests.support.wire import initiation, peer_up, vtep, vtep_gone

ONE, TWO = "6.4.10.0.0.1", "6.4.10.0.0.2"


def test_every_case_leaves_its_rows_live_with_all_routers_at_once(machine):
    addresses = {name: f"127.0.1.{n}" for n, name in enumerate(EXPECTED, 1)}
    agent = machine.agent(bmp={"names": {address: name[:-4] for name, address in addresses.items()}})
    marker = wire.announce(
        wire.imet(999), wire.pta(tunnel_type=200, flags=0x40), header=wire.peer("192.0.2.200")
    )
    for name, address in addresses.items():
        agent.connect(stream(name), marker, source=address)
    wait_for(lambda: len(agent.ask("show", "routes", "--type", "200")["routes"]), len(EXPECTED))
    for name in EXPECTED:
        shown = agent.ask("show", "--router", name[:-4])
        assert_expected(name, shown["tunnels"], [f for f in shown["findings"] if f["peer"] != "192.0.2.200"])
        rows = {
            ".".join(map(str, [r["type"], len(r["id"]) // 2, *bytes.fromhex(r["id"])])): r["label"]
            for r in EXPECTED[name]["rows"]
        }
        assert agent.labels(auth=("-v2c", "-c", f"public@{name[:-4]}")) == rows
    assert agent.ask("status")["sources"][0]["errors"] == 0


def test_a_dropped_connection_keeps_its_rows_for_the_hold(machine):
    agent = machine.agent(bmp={"hold": 3600})
    agent.connect(initiation(), vtep(1)).close()
    wait_for(lambda: [route["stale"] for route in agent.ask("show", "routes")["routes"]], [True])
    assert (agent.labels(), agent.routers()["pe1"]["state"]) == ({ONE: 3001}, "down")


def test_a_half_open_connection_gives_way_and_its_leftovers_expire(machine):
    agent = machine.agent(bmp={"hold": 0.2})
    old = agent.connect(initiation(), peer_up(), vtep(1), vtep(2))
    wait_for(agent.labels, {ONE: 3001, TWO: 3001})
    new = agent.connect(initiation(), peer_up(), vtep(1, label=5))
    assert is_closed(old)
    wait_for(agent.labels, {ONE: 5})
    assert "keepalive" in machine.run("ss", "-tno", "sport", "=", f":{agent.bmp_port}").stdout
    new.sendall(wire.bmp(5, b"\0\1\0\2\0\0"))  # Termination
    assert is_closed(new)
    wait_for(agent.labels, {})


def test_the_allow_list_keeps_others_out(machine):
    agent = machine.agent(bmp={"allow": ["127.0.0.2/32"]})
    assert is_closed(agent.connect(source="127.0.0.3"))
    agent.connect(vtep(1), source="127.0.0.2")
    wait_for(agent.labels, {ONE: 3001})
    agent.process.logged("refused a connection from 127.0.0.3")


@pytest.mark.parametrize("garbage", [b"GET / HTTP/1.0\r\n", b"\x03\x7f\xff\xff\xff\0", b"\x03\0\0\0\0\0"])
def test_broken_framing_costs_only_its_connection(machine, garbage):
    agent = machine.agent(bmp={})
    good = agent.connect(initiation("good"))
    assert is_closed(agent.connect(initiation("bad"), garbage))
    good.sendall(vtep(1))
    wait_for(agent.labels, {ONE: 3001})
    assert {name: router["errors"] for name, router in agent.routers().items()} == {"good": 0, "bad": 1}
    assert agent.get(f"{OURS}.7.1.3.{name_index('message_size')}") == str(int(garbage[1] == 0x7F))


def test_a_flood_of_bad_messages_leaves_the_log_bounded(machine):
    agent, rng = machine.agent(bmp={}), random.Random(3)
    update = wire.reach(wire.imet(), wire.pta())
    agent.connect(*(wire.monitor(mutated(rng, update)) for _ in range(20000)), vtep(1))
    wait_for(lambda: agent.get(f"{RFC}.4.{ONE}"), "3001")
    assert agent.ask("status")["sources"][0]["errors"] > 5000
    assert len(agent.process.log.splitlines()) < 150
    assert "Traceback" not in agent.process.log


def test_stalled_peers_cannot_keep_a_router_out(machine):
    agent = machine.agent(bmp={}, config={"limits": {"routers": 2}})
    stalled = [agent.connect(b"\x03\0") for _ in range(100)]
    stalled += [agent.connect(initiation(f"silent{n}")) for n in range(5)]
    assert is_closed(stalled[0])
    agent.connect(initiation(), vtep(1))
    wait_for(agent.labels, {ONE: 3001})


def test_names_that_routers_send_stay_text(machine):
    agent, hostile = machine.agent(bmp={}), b"pe\x1b[2J\n\xc2\x9b\xe2\x80\xae\xff1"
    table_name = b"\0\3" + len(hostile).to_bytes(2) + hostile
    agent.connect(initiation(hostile), peer_up(tlvs=table_name), wire.announce(wire.imet(), b"?"), vtep(1))
    wait_for(agent.labels)
    escaped = r"pe\x1b[2J\n\x9b\u202e\xff1"
    assert agent.ask("show", "routes")["routes"][0]["table_name"] == escaped
    status = machine.cli("status", "--state-dir", agent.state_dir).stdout
    assert escaped in status
    assert not re.search(r"[^\n -~]", status + agent.process.log)


def test_a_walk_during_churn_ends_in_order_with_every_row_that_stood(machine):
    agent, done = machine.agent(bmp={}), threading.Event()
    standing = range(0, 1500, 3)
    sock = agent.connect(*map(vtep, standing))
    wait_for(lambda: len(agent.labels()), len(standing))

    def churn():
        rng = random.Random(4)
        while not done.is_set():
            numbers = rng.sample(range(1500), 50)
            sock.sendall(
                b"".join(
                    vtep(n, rng.randrange(99)) if n % 3 == 0 or rng.random() < 0.5 else vtep_gone(n)
                    for n in numbers
                )
            )

    thread = threading.Thread(target=churn)
    thread.start()
    try:
        walks = [agent.labels(tool=tool) for tool in ("snmpwalk", "snmpbulkwalk", "snmpbulkwalk")]
    finally:
        done.set()
        thread.join()
    assert walks[0] != walks[-1]
    for walk in walks:
        numbers = [int.from_bytes(bytes(map(int, index.split(".")[-2:]))) for index in walk]
        assert numbers == sorted(set(numbers))
        assert set(standing) <= set(numbers)


def test_a_route_added_to_gobgp_appears_and_leaves_on_withdrawal(machine):
    agent, api = machine.agent(bmp={}), free_port()
    recipe = Path(ROOT, "examples/routers/gobgpd.toml").read_text().replace("11019", str(agent.bmp_port))
    config = machine.write(
        "gobgpd.toml", f'[global.config]\nas = 65000\nrouter-id = "192.0.2.1"\nport = -1\n{recipe}'
    )
    machine.start("gobgpd", "-f", config, f"--api-hosts=127.0.0.1:{api}", "--pprof-disable")
    agent.process.logged("router GoBGP (127.0.0.1) is up")
    rib = ("gobgp", "-u", "127.0.0.1", "-p", api, "global", "rib", "-a", "evpn")
    route = "multicast 192.0.2.2 etag 0 rd 192.0.2.2:100"
    machine.run(
        *rib, *f"add {route} rt 65000:100 encap vxlan pmsi ingress-repl 10100 192.0.2.2".split(), check=True
    )
    wait_for(agent.labels, {"6.4.192.0.2.2": 10100})
    machine.run(*rib, "del", *route.split(), check=True)
    wait_for(agent.labels, {})
