import itertools

import pytest

from pmsi_agent.pmsi.findings import Code
from tests.support.lab import Lab
from tests.support.wire import (
    DCB,
    EVPN,
    LABEL_SPACE,
    MCAST_VPLS,
    MVPN4,
    MVPN6,
    OUT,
    POST,
    announce,
    imet,
    initiation,
    leaf,
    nlri,
    peer,
    peer_down,
    pta,
    rd,
    s_pmsi,
    sized,
    withdraw,
)

PE, S, SSM, ASM = "192.0.2.1", "198.51.100.1", "232.1.1.1", "239.1.1.1"
SENT = peer(flags=OUT | POST)
IGNORES, UNSOLICITED = "leaf-ignores-lirpf", "unsolicited-lirpf"


@pytest.mark.parametrize(
    ("tunnel", "communities", "code"),
    [
        (b"\0\6\0", b"", "malformed-attribute"),
        (b"", b"", "malformed-attribute"),
        (pta(bytes(8)), b"", "malformed-attribute"),
        (pta(tunnel_type=11), b"", "type-outside-mib"),
        (pta(bytes.fromhex("06000104c00002010000"), tunnel_type=2), b"", "size-outside-mib"),
        (pta(flags=0x40), b"", "extension-without-community"),
        (pta(flags=0x40), LABEL_SPACE + DCB, "dcb-with-label-space"),
    ],
)
def test_a_faulty_route_replaces_the_good_one_until_it_is_mended(tunnel, communities, code):
    good, bad = announce(imet(), pta()), announce(imet(), tunnel, communities=communities)
    lab = Lab(good, bad)
    assert (lab.labels(), lab.codes()) == ({}, [code])
    assert len(lab.show("tunnels")) == ("outside" in code)
    assert (lab.send(good).labels(), lab.codes()) == ({PE: 3001}, [])
    assert lab.send(bad, peer_down()).codes() == []


def test_a_finding_is_reported_once_while_its_route_changes():
    lab = Lab(*(announce(imet(), pta(label=label, tunnel_type=11)) for label in (1, 1, 2, 3)))
    assert lab.raised == ["type-outside-mib"]


def test_findings_past_the_limit_are_counted_and_still_clear():
    lab = Lab(announce(b"".join(map(imet, range(5))), pta(flags=0x40)), limits={"findings": 2})
    assert len(lab.codes()) == 2
    assert lab.show("findings", "unlisted_findings")[0]["count"] == lab.store.refusals["findings"] == 3
    assert lab.send(peer_down()).store.tally.standing.total() == 0


def test_mixed_label_spaces_withhold_one_originators_routes_in_any_order():
    routes = [
        announce(imet(1), pta(label=1, flags=0x40), communities=DCB),
        announce(imet(2), pta(label=2), communities=LABEL_SPACE, header=peer("192.0.2.253")),
        announce(imet(3), pta(label=3)),
        announce(imet(4, "192.0.2.4"), pta(label=4)),
    ]
    for order in itertools.permutations(routes):
        lab = Lab(*order)
        assert (lab.labels(), lab.codes()) == ({PE: 4}, ["mixed-label-spaces"] * 3)
        assert (lab.send(withdraw(imet(1))).labels(), lab.codes()) == ({PE: 2}, [])


def test_a_route_that_changes_its_label_space_mixes_with_nothing():
    lab = Lab(
        announce(imet(), pta(flags=0x40), communities=DCB), announce(imet(), pta(), communities=LABEL_SPACE)
    )
    assert (lab.labels(), lab.raised) == ({PE: 3001}, [])


@pytest.mark.parametrize(("flow", "required"), [(("", ""), 1), ((S, ""), 1), (("", ASM), 1), ((S, SSM), 0)])
def test_lirpf_implies_lir_only_on_a_wildcard(flow, required):
    lab = Lab(announce(s_pmsi(*flow), pta(flags=0x20), MVPN4))
    (row,) = lab.show("tunnels")
    assert (row["flags"], row["leaf_info_required"]) == ("20", required)
    assert lab.codes() == ["lirpf-without-lir"] * required


def asks(route, flags, tunnel_type=6, family=MVPN4):
    tunnel = pta(PE if tunnel_type else "", flags=flags, tunnel_type=tunnel_type)
    return announce(route, tunnel, family, header=SENT), withdraw(route, family, SENT)


def answers(route, flags, family=MVPN4):
    return announce(route, None if flags is None else pta("", 0, flags, 0), family), withdraw(route, family)


ANY, FLOW = s_pmsi(), s_pmsi(S, SSM)
EVPN_ANY = nlri(10, rd(), bytes(4), b"\0\0", sized(PE))
EVPN_FLOW = nlri(10, rd(), bytes(4), sized(S), sized(SSM), sized(PE))


@pytest.mark.parametrize(
    ("routes", "codes"),
    [
        ([asks(ANY, 0x21), answers(leaf(ANY), 0)], [IGNORES]),
        ([asks(ANY, 0x21), answers(leaf(ANY), None)], [IGNORES]),
        ([asks(ANY, 0x21), answers(leaf(FLOW), 0)], [IGNORES]),
        ([asks(ANY, 0x21), answers(leaf(FLOW[2:]), 0)], [IGNORES]),  # The key as RFC 8534's figure draws it.
        ([asks(ANY, 0x21), answers(leaf(ANY), 0x20), answers(leaf(FLOW), 0x20)], []),
        ([asks(ANY, 0x01), answers(leaf(ANY), 0x20)], [UNSOLICITED]),
        ([asks(ANY, 0x01), answers(leaf(FLOW), 0x20)], [UNSOLICITED]),
        ([asks(ANY, 0x01), answers(leaf(ANY), 0)], []),
        ([answers(leaf(FLOW), 0x20)], []),
        ([asks(ANY, 0x21), asks(FLOW, 0x01), answers(leaf(FLOW), 0)], []),
        ([asks(ANY, 0x21), asks(FLOW, 0x01), answers(leaf(FLOW), 0x20)], [UNSOLICITED]),
        ([asks(ANY, 0x21), asks(FLOW, 0, tunnel_type=0), answers(leaf(FLOW), 0x20)], []),
        ([asks(FLOW, 0x21), answers(leaf(FLOW), 0)], []),
        ([asks(ANY, 0x21), asks(s_pmsi(S, ""), 0x01), answers(leaf(FLOW), 0x20)], [UNSOLICITED]),
        ([asks(ANY, 0x21), asks(s_pmsi(S, ""), 0x01), answers(leaf(s_pmsi(S, ASM)), 0x20)], []),
        ([asks(s_pmsi("", ASM), 0x21), answers(leaf(s_pmsi(S, ASM)), 0)], [IGNORES]),
        ([asks(s_pmsi(number=2), 0x21), answers(leaf(FLOW), 0)], []),
        ([asks(s_pmsi(originator="192.0.2.2"), 0x21), answers(leaf(FLOW), 0)], []),
        ([asks(ANY, 0x21, family=MVPN6), answers(leaf(ANY), 0)], []),
        ([asks(ANY, 0x21, family=MCAST_VPLS), answers(leaf(FLOW), 0, MCAST_VPLS)], [IGNORES]),
        ([asks(EVPN_ANY, 0x21, family=EVPN), answers(nlri(11, EVPN_FLOW, sized("::9")), 0, EVPN)], [IGNORES]),
        (
            [asks(imet(), 0x01, family=EVPN), answers(nlri(11, imet(), sized("::9")), 0x20, EVPN)],
            [UNSOLICITED],
        ),
    ],
)
def test_leaves_are_matched_across_views_in_any_order(routes, codes):
    for order in itertools.permutations(routes):
        lab = Lab(*(announcement for announcement, _ in order))
        assert lab.codes() == codes
        for gone, (_, withdrawal) in enumerate(order, 1):
            assert lab.send(withdrawal).codes() == Lab(*(rest for rest, _ in order[gone:])).codes()


def test_leaves_are_not_matched_across_routers():
    lab = Lab(initiation("pe1"), asks(ANY, 0x21)[0])
    assert lab.send(initiation("pe2"), answers(leaf(ANY), 0)[0], session=lab.connect()).codes() == []


def test_a_leaf_with_no_attribute_makes_no_row():
    assert Lab(answers(leaf(ANY), None)[0]).show("tunnels") == []


def test_unsolicited_lirpf_can_be_silenced():
    lab = Lab(asks(ANY, 1)[0], answers(leaf(ANY), 0x20)[0], silenced=frozenset({Code.UNSOLICITED_LIRPF}))
    assert lab.codes() == lab.raised == []
