"""The store against a model that recomputes everything from the routes."""

from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st

from pmsi_agent.plugin import Tunnel
from tests.support import wire
from tests.support.lab import Lab

ROUTERS, PEERS, VIEWS = ("pe1", "pe2"), ("192.0.2.253", "192.0.2.254"), (0, wire.POST)
one_of = st.sampled_from
holder = st.tuples(one_of(ROUTERS), one_of(PEERS), one_of(VIEWS))
route = st.tuples(st.integers(1, 2), one_of(["192.0.2.1", "192.0.2.2"]))
advert = st.tuples(
    one_of(["10.0.0.1", "10.0.0.2"]), st.integers(0, 2), one_of([0, 1]), one_of(["", "dcb", "context"])
)
step = st.tuples(one_of(["announce"] * 6 + ["bare", "withdraw", "down"]), holder, route, advert)


def in_force(routes):
    spaces = {
        (r, origin, tunnel, space) for ((r, _, _), (_, origin)), (tunnel, _, _, space) in routes.items()
    }
    for ((router, _, _), (_, origin)), (tunnel, label, flags, space) in routes.items():
        if not all((router, origin, tunnel, kind) in spaces for kind in ("dcb", "context")):
            yield router, tunnel, (label, flags | 0x40 * (space == "dcb"), int(space == "dcb"))


def expected(routes, router):
    ranks = {}
    for owner, tunnel, rank in in_force(routes):
        if router in (None, owner):
            ranks.setdefault(tunnel, []).append(rank)
    return [
        (t, *min(found), len(found), len({r[0] for r in found} - {0})) for t, found in sorted(ranks.items())
    ]


@settings(max_examples=150)
@given(st.lists(step, min_size=10, max_size=40))
def test_rows_follow_from_the_routes_that_stand(steps):
    lab, routes = Lab(), {}
    sessions = {name: lab.connect() for name in ROUTERS}
    for name, session in sessions.items():
        lab.send(wire.initiation(name), session=session)
    for action, where, key, (tunnel, label, flags, space) in steps:
        header = wire.peer(*where[1:])
        routes.pop((where, key), None)
        if action == "announce":
            routes[where, key] = tunnel, label, flags, space
            communities = {"": b"", "dcb": wire.DCB, "context": wire.LABEL_SPACE}[space]
            attribute = wire.pta(tunnel, label, flags | 0x40 * (space == "dcb"))
            message = wire.announce(wire.imet(*key), attribute, communities=communities, header=header)
        elif action == "down":
            routes = {held: value for held, value in routes.items() if held[0][:2] != where[:2]}
            message = wire.peer_down(header)
        elif action == "bare":
            message = wire.announce(wire.imet(*key), None, header=header)
        else:
            message = wire.withdraw(wire.imet(*key), header=header)
        lab.send(message, session=sessions[where[0]])
        for router in (None, *ROUTERS):
            assert expected(routes, router) == [
                (
                    t["fields"]["endpoint"],
                    t["label"],
                    int(t["flags"], 16),
                    int(t["additional_flags"], 16),
                    t["route_count"],
                    t["label_count"],
                )
                for t in lab.show("tunnels", router=router)
            ]
        standing, table = list(in_force(routes)), lab.store.table
        assert len(lab.codes()) == len(routes) - len(standing)
        labels = Counter()
        for index in table.labelled:
            for group, count in table.labels(index):
                labels[".".join(map(str, index[2:])), group[0]] += count
        assert labels == Counter((tunnel, rank[0]) for _, tunnel, rank in standing if rank[0])
        assert len(table.labelled) == len({tunnel for tunnel, _ in labels})


def test_any_source_supplies_the_pointers_and_the_lowest_wins():
    lab = Lab(wire.vtep(1, label=7))
    for key, interface, pointer in (
        ("a", 300, "1.3.6.1.256"),
        ("b", 9, "1.3.6.1.256.1"),
        ("c", 12, "1.3.6.1.9.9"),
    ):
        lab.feed.announce(
            key,
            Tunnel(type=6, endpoint="10.0.0.1", signalled=False, vni=1, interface=interface, pointer=pointer),
        )

    def row():
        (tunnel,) = lab.show("tunnels")
        return tunnel["label"], tunnel["leaf_info_required"], tunnel["interface"], tunnel["pointer"]

    assert row() == (7, 0, 9, "1.3.6.1.9.9")
    lab.feed.withdraw("c")
    assert row() == (7, 0, 9, "1.3.6.1.256")
    lab.feed.withdraw("b")
    lab.send(wire.vtep_gone(1))
    assert row() == (0, 2, 300, "1.3.6.1.256")
