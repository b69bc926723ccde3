"""Decide which router a connection speaks for: a new one, or a known one that has reconnected."""

from dataclasses import dataclass, field
from itertools import count
from typing import Protocol

from pmsi_agent.sources.names import Identity, NameBook
from pmsi_agent.store.holders import Router, State
from pmsi_agent.store.store import Store


class Occupant(Protocol):
    @property
    def is_idle(self) -> bool:
        """Whether it has told of no peer yet."""

    def unseat(self, reconnected: bool) -> None:
        """Its seat goes to the same router's newer connection, or to make room."""


class RosterFullError(Exception):
    pass


@dataclass(eq=False)
class Seat:
    identity: Identity
    router: Router
    occupant: Occupant | None = None
    bgp_ids: set[bytes] = field(default_factory=set)


class Roster:
    """Routers are told apart by address and sysName, and where those are equal, by BGP identifier."""

    def __init__(self, store: Store, names: NameBook) -> None:
        self._store, self.names = store, names
        self._seats: dict[Identity, list[Seat]] = {}
        self._by_name: dict[str, Seat] = {}
        self._pinned: set[str] = set()

    def pinned(self, name: str) -> Router:
        """A router that the configuration names. It is never forgotten."""
        self._pinned.add(name)
        return self._store.router(name)

    def is_contested(self, identity: Identity) -> bool:
        """Whether it would take a BGP identifier to know which router this is."""
        seats = self._seats.get(identity, [])
        return len(seats) > 1 or any(seat.occupant for seat in seats)

    def seat(self, identity: Identity, bgp_id: bytes | None, occupant: Occupant, may_unseat: bool) -> Seat:
        seats = [seat for seat in self._seats.get(identity, []) if may_unseat or not seat.occupant]
        same = [seat for seat in seats if bgp_id in seat.bgp_ids]
        vacant = [seat for seat in seats if not seat.occupant]
        unproven = [seat for seat in seats if bgp_id is None or not seat.bgp_ids]
        seat = next(iter(same + vacant + unproven), None) or self._new_seat(identity)
        if seat.occupant:
            seat.occupant.unseat(reconnected=True)
        seat.occupant, seat.bgp_ids = occupant, set()
        seat.router.address, seat.router.sys_name = identity.address, identity.sys_name
        self._store.set_state(seat.router, State.UP)
        return seat

    def leave(self, seat: Seat) -> None:
        seat.occupant = None
        self._store.set_state(seat.router, State.DOWN)

    def _new_seat(self, identity: Identity) -> Seat:
        if len(self._by_name) >= self._store.limits.routers:
            self._make_room()
        seats = self._seats.setdefault(identity, [])
        ordinal = next(n for n in count() if all(seat.identity.ordinal != n for seat in seats))
        identity = identity._replace(ordinal=ordinal)
        name = self.names.name(identity, self._by_name.__contains__)
        seat = self._by_name[name] = Seat(identity, self._store.router(name))
        seats.append(seat)
        return seat

    def _make_room(self) -> None:
        """Forget a router that is gone, or else one that connected and has said nothing since."""
        empty = [s for name, s in self._by_name.items() if not s.router.routes and name not in self._pinned]
        gone = [seat for seat in empty if not seat.occupant]
        seat = next(iter(gone + [seat for seat in empty if seat.occupant and seat.occupant.is_idle]), None)
        if seat is None:
            raise RosterFullError(f"already {len(self._by_name)} routers; raise limits.routers")
        if seat.occupant:
            seat.occupant.unseat(reconnected=False)
        identity = seat.identity._replace(ordinal=0)
        self._seats[identity].remove(seat)
        if not self._seats[identity]:
            del self._seats[identity]
        del self._by_name[seat.router.name]
        self._store.forget(seat.router)
