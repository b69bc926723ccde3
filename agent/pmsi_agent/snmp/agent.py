"""The standalone agent without its sockets: a datagram in, a datagram out."""

from collections.abc import Callable, Sequence
from itertools import count

from pmsi_agent.snmp import ber, system
from pmsi_agent.snmp.access import Access
from pmsi_agent.snmp.engine import Engine
from pmsi_agent.snmp.lane import Lane
from pmsi_agent.snmp.settings import SnmpSettings, TrapTarget, secret_octets
from pmsi_agent.views.view import Binding, Catalogue, Node


class Agent:
    def __init__(
        self,
        settings: SnmpSettings,
        catalogue: Catalogue,
        identity: tuple[bytes, int],
        reply_size: int,
        on_overflow: Callable[[], None],
    ) -> None:
        """`identity` is the engine ID and the number of boots. The agent's own objects join `catalogue`."""
        access = Access(settings)
        self._counters = access.counters
        self._users = {user.name: user for user in settings.users}
        self._trap_ids = count(1)
        self._up_time = system.up_time()
        self.lane = Lane(access, catalogue.view, reply_size, on_overflow)
        self.engine = Engine(access, catalogue.view, settings.users, identity, reply_size, on_overflow)
        own: Sequence[Node] = [
            self._up_time,
            *system.system_group(settings.system, catalogue.product, catalogue.capabilities),
            *system.engine_objects(self.engine.pysnmp, access.counters),
        ]
        catalogue.include(own)

    def answer(self, datagram: bytes, host: str) -> bytes | None:
        self._counters["snmpInPkts"] += 1  # Before the reply is made, which may report it.
        if reply := self.lane.answer(datagram, host):
            return reply
        self._counters["snmpInPkts"] -= 1  # pysnmp counts what it is given.
        return self.engine.answer(datagram, host)

    def trap(self, target: TrapTarget, bindings: list[Binding]) -> bytes | None:
        encoded = b"".join(map(ber.encode_binding, [*self._up_time.after(()), *bindings]))
        request_id = next(self._trap_ids) % 2**31
        if target.community:
            return ber.v2c_message(secret_octets(target.community), ber.TRAP, request_id, 0, encoded)
        return self.engine.trap(self._users[str(target.user)], request_id, encoded)
