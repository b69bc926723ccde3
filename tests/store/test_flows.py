import pytest

from tests.support.lab import Lab
from tests.support.wire import MVPN4, MVPN6, announce, ip, nlri, pta, rd, s_pmsi

PE2, S1, G1, S2, G2, ASM = "192.0.2.1", "198.51.100.1", "232.1.1.1", "198.51.100.2", "232.2.2.2", "239.1.1.1"


def route(number, source="", group="", tunnel=True, flags=0, family=MVPN4, **where):
    """Its label is its number."""
    return announce(
        s_pmsi(source, group, **where), pta(PE2 if tunnel else "", number, flags, 6 * tunnel), family
    )


def matches(routes, source, group):
    (flow,) = Lab(*routes).show("flow", "flows", source=source, group=group, upstream=PE2, rd="192.0.2.1:1")
    return tuple(flow[key] and flow[key]["label"] for key in ("reception", "tracking"))


def test_rfc8534_first_example_tracks_by_a_route_with_no_tunnel():
    routes = [route(1), route(2, S1, G1, tunnel=False, flags=0x01)]
    assert matches(routes, S1, G1) == (1, 2)
    assert matches(routes, S2, G2) == (1, 1)


@pytest.mark.parametrize("tunnel", [True, False])
def test_rfc8534_second_example_takes_the_specific_route_for_both(tunnel):
    assert matches([route(1, tunnel=tunnel, flags=0x01), route(2, S1, G1)], S1, G1) == (2, 2)


def test_a_route_with_neither_tunnel_nor_flags_is_ignored():
    assert matches([route(1), route(2, S1, G1, tunnel=False)], S1, G1) == (1, 1)


@pytest.mark.parametrize(
    ("source", "group", "label"), [(S1, G1, 2), (S1, ASM, 3), (S2, G1, 1), ("", ASM, 3), ("", G2, 1)]
)
def test_partial_wildcards_depend_on_the_kind_of_group(source, group, label):
    routes = [route(1), route(2, S1), route(3, "", ASM), route(4, "", G1)]
    assert matches(routes, source, group) == (label, label)


def test_other_pes_vpns_and_families_do_not_match_and_the_i_pmsi_remains():
    routes = [
        route(1, originator="192.0.2.3"),
        announce(s_pmsi(number=2), pta(), MVPN4),
        route(3, family=MVPN6),
    ]
    lab = Lab(*routes, announce(nlri(1, rd(), ip(PE2)), pta(label=9), MVPN4))
    (flow,) = lab.show("flow", "flows", source=S1, group=G1, upstream=PE2, rd="192.0.2.1:1")
    assert (flow["reception"], flow["tracking"], flow["inclusive"]["label"]) == (None, None, 9)
