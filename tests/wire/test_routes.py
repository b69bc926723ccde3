import itertools

import pytest

from tests.support import captures
from tests.support.lab import Lab
from tests.support.wire import (
    DCB,
    EVPN,
    LABEL_SPACE,
    MCAST_VPLS,
    MVPN4,
    MVPN6,
    PEER,
    TARGET,
    VPLS,
    VXLAN,
    announce,
    attribute,
    attributes,
    bmp,
    imet,
    ip,
    leaf,
    monitor,
    nlri,
    pta,
    rd,
    reach,
    s_pmsi,
    sized,
    update,
    vtep,
    withdraw,
)

S, G, PE, PE6, LEAF = "198.51.100.1", "232.1.1.1", "192.0.2.1", "2001:db8::1", "192.0.2.9"
FLOW = {"source": S, "group": G}
TAG = (7).to_bytes(4)
EVPN_S_PMSI = nlri(10, rd(), TAG, sized(S), sized(G), sized(PE))
VPLS_AD = b"\0\x0c" + rd() + ip(PE)
VPLS_BLOCK = b"\0\x11" + rd() + bytes.fromhex("000500010008003201")

ROUTES = [
    (MVPN4, nlri(1, rd(), ip(PE)), {"route_type": "intra-as-i-pmsi", "originator": PE, "rd": "192.0.2.1:1"}),
    (MVPN4, nlri(1, rd(), ip(PE6)), {"family": "mvpn-ipv4", "originator": PE6}),
    (MVPN6, nlri(1, rd(), ip(PE)), {"family": "mvpn-ipv6", "originator": PE}),
    (
        MVPN4,
        nlri(2, bytes.fromhex("0000fde800000007"), (65001).to_bytes(4)),
        {"source_as": 65001, "rd": "65000:7"},
    ),
    (MVPN4, s_pmsi(S, G), {"route_type": "s-pmsi", "flow": FLOW}),
    (MVPN6, s_pmsi("", "ff0e::1"), {"flow": {"source": "*", "group": "ff0e::1"}, "originator": PE}),
    (MVPN4, s_pmsi(S, "", PE6), {"flow": {"source": S, "group": "*"}, "originator": PE6}),
    (MVPN4, leaf(s_pmsi(S, G), PE6), {"route_type": "leaf", "flow": FLOW, "ingress": PE, "originator": PE6}),
    (MVPN4, leaf(nlri(2, rd(), bytes(4))), {"answers": "inter-as-i-pmsi", "originator": LEAF}),
    (
        MVPN4,
        leaf(bytes(8) + b"\4" + ip(S) + b"\4" + ip(G) + ip(PE)),
        {"answers": "global-table", "flow": FLOW},
    ),
    (MVPN4, leaf(b"\xff" * 8 + sized(S) + sized(G) + ip(PE6), "::9"), {"ingress": PE6, "originator": "::9"}),
    (MVPN6, leaf(bytes(8) + b"\x10" + ip(PE6) + b"\x10" + ip("ff3e::1") + ip(PE)), {"originator": LEAF}),
    (EVPN, imet(originator=PE6, tag=7), {"route_type": "imet", "originator": PE6, "ethernet_tag": 7}),
    (EVPN, nlri(9, rd(), TAG, TARGET), {"route_type": "per-region-i-pmsi", "region": TARGET.hex()}),
    (EVPN, EVPN_S_PMSI, {"route_type": "s-pmsi", "flow": FLOW, "ethernet_tag": 7}),
    (EVPN, nlri(11, EVPN_S_PMSI, sized(LEAF)), {"route_type": "leaf", "flow": FLOW, "originator": LEAF}),
    (EVPN, nlri(11, imet(), sized(PE6)), {"answers": "imet", "originator": PE6}),
    (VPLS, VPLS_AD, {"route_type": "vpls-ad", "originator": PE}),
    (VPLS, VPLS_BLOCK, {"route_type": "vpls", "ve_id": 5}),
    (MCAST_VPLS, s_pmsi(S, G), {"family": "mcast-vpls", "flow": FLOW}),
    (MCAST_VPLS, leaf(s_pmsi(S, G)), {"answers": "s-pmsi", "originator": LEAF}),
    (MCAST_VPLS, leaf(VPLS_AD), {"answers": "vpls-ad", "originator": LEAF}),
    (MCAST_VPLS, leaf(rd() + b"\0\5"), {"answers": "vpls", "originator": LEAF}),
]


@pytest.mark.parametrize(("family", "route", "facts"), ROUTES)
def test_each_route_type_is_read_and_withdrawn(family, route, facts):
    lab = Lab(announce(route, pta(), family))
    (shown,) = lab.show("routes")
    assert {key: shown[key] for key in facts} == facts
    assert lab.labels() == {PE: 3001}
    assert (lab.send(withdraw(route, family)).labels(), lab.errors) == ({}, 0)


def test_both_vpls_forms_mix_and_a_label_block_is_known_without_its_base():
    lab = Lab(announce(VPLS_BLOCK + VPLS_AD, pta(), VPLS))
    assert len(lab.show("routes")) == 2
    assert lab.send(withdraw(VPLS_AD + VPLS_BLOCK[:-3] + bytes(3), VPLS)).labels() == {}


def test_attribute_order_never_matters():
    for order in itertools.permutations(attributes(imet(), pta(field=10100), communities=TARGET + VXLAN)):
        assert Lab(monitor(update(*order))).labels() == {PE: 10100}


@pytest.mark.parametrize(
    ("family", "route", "encapsulation", "label"),
    [
        *((EVPN, imet(), n, 0xFFFFF1) for n in (8, 9, 12)),
        (EVPN, imet(), 10, 0xFFFFF),
        (MVPN4, s_pmsi(), 8, 0xFFFFF),
    ],
)
def test_the_field_is_a_vni_only_on_an_evpn_overlay(family, route, encapsulation, label):
    community = VXLAN[:-1] + bytes([encapsulation])
    assert Lab(announce(route, pta(field=0xFFFFF1), family, community)).labels() == {PE: label}


def test_communities_are_kept_in_both_address_families():
    four = TARGET + b"\1\2" + ip(PE) + b"\0\5" + b"\2\2\0\1\0\0\0\6" + VXLAN + b"\1\x12" + ip(LEAF) + b"\0\0"
    six = b"\0\2" + ip(PE6) + b"\0\7" + b"\0\x12" + ip(PE6) + b"\0\0"
    lab = Lab(
        announce(imet(1), pta(), communities=four),
        monitor(update(*attributes(imet(2), pta()), attribute(25, six))),
    )
    first, second = lab.show("routes")
    assert first["route_targets"] == ["65000:100", "192.0.2.1:5", "65536:6"]
    for target in (*first["route_targets"], *second["route_targets"]):
        assert lab.show("routes", route_target=target)
    assert (first["encapsulations"], first["segmented_next_hop"]) == (["vxlan"], LEAF)
    assert (second["route_targets"], second["segmented_next_hop"]) == (["65000:100", f"[{PE6}]:7"], PE6)


@pytest.mark.parametrize(
    ("flags", "community", "space"),
    [
        (0, DCB, ("upstream", None)),
        (0x40, DCB, ("dcb", None)),
        (0, LABEL_SPACE, ("context", 1000)),
        (0, b"\x43" + LABEL_SPACE[1:], ("context", 1000)),
    ],
)
def test_a_route_keeps_its_label_space(flags, community, space):
    (route,) = Lab(announce(imet(), pta(flags=flags), communities=community)).show("routes")
    assert (route["label_space"], route["context_label"]) == space


def test_what_is_unknown_is_skipped_without_error():
    lab = Lab(
        announce(b"\x18\xc0\x00\x02", pta(), (1, 128)),
        announce(nlri(2, bytes(33)) + nlri(200, b"?") + imet(), pta()),
        monitor(update(attribute(99, bytes(30000)), *attributes(imet(2), pta("192.0.2.2")))),  # RFC 8654
        *(bmp(kind, PEER + bytes(4)) for kind in (1, 6, 200)),
        monitor(update()),
    )
    assert (lab.labels(), lab.errors) == ({PE: 3001, "192.0.2.2": 3001}, 0)


@pytest.mark.parametrize(
    "bad",
    [
        announce(imet(2) + imet(3)[:-1], pta()),
        announce(nlri(1, rd(), bytes(5)), pta(), MVPN4),
        announce(nlri(3, rd(), TAG, b"\x80" + ip(PE)), pta()),
        monitor(update(*attributes(imet(), pta()) * 2)),
        monitor(reach(imet(), pta())[:-1]),
        monitor(update(b"\xc0\x16\x20")),
        announce(imet(), pta(), communities=bytes(7)),
        bmp(0, bytes(10)),
        bmp(3, PEER),
    ],
)
def test_a_bad_message_costs_only_itself(bad):
    lab = Lab(vtep(1), bad, vtep(2))
    assert (list(lab.labels()), lab.errors) == (["10.0.0.1", "10.0.0.2"], 1)


def test_tshark_reads_constructed_messages_as_the_agent_does(machine):
    fec = bytes.fromhex("06000104c0000201000701000400000007")
    messages = [
        reach(imet(5, tag=7), pta("192.0.2.7", 3001, flags=1)),
        reach(
            nlri(1, rd(), ip(PE)), pta(bytes.fromhex("000003e90000002ac0000203"), 3002, tunnel_type=1), MVPN4
        ),
        reach(s_pmsi(S, G), pta(fec, 3003, tunnel_type=2), MVPN4),
        reach(s_pmsi(S, G, number=2), pta(ip(PE) + ip(G), 3004, tunnel_type=3), MVPN4),
    ]
    file = machine.write(
        "bgp.pcap", captures.pcap(captures.packets(b"".join(messages), 90, receiver=("192.0.2.2", 179)))
    )
    prefix = "bgp.update.path_attribute."
    names = (
        "pmsi.ingress_rep_ip pmsi.rsvp.tunnel_id pmsi.rsvp.ext_tunnel_idv4 "
        "pmsi.mldp.fec.root_nodev4 pmsi.pimssm.pmulticast_group"
    )
    fields = [prefix + name for name in (*names.split(), "mpls_label_value_20bits")]
    fields += ["bgp.mcast_vpn_nlri_source_addr_ipv4", "bgp.evpn.nlri.etag"]
    seen = machine.run(
        "tshark", "-r", file, "-T", "fields", *(f"-e{field}" for field in fields), check=True
    ).stdout
    columns = [
        ",".join(filter(None, column))
        for column in zip(*(row.split("\t") for row in seen.splitlines()), strict=True)
    ]
    routes = machine.json("show", "routes", "--replay", file)["routes"]
    ir, rsvp, ldp, pim = (route["tunnel"]["fields"] for route in routes)
    ours = [ir["endpoint"], rsvp["tunnel_id"], rsvp["extended_tunnel_id"], ldp["root"], pim["group"]]
    ours += [
        ",".join(str(route["label"]) for route in routes),
        ",".join(r["flow"]["source"] for r in routes[2:]),
    ]
    assert columns == [*map(str, ours), str(routes[0]["ethernet_tag"])]
