"""Baseline: RFC 8502's table on pysnmp's own responders, with a binary search behind them.

Usage: pysnmp_table.py ROWS PORT. Community "public"; user "nms", SHA-256 "authpass123", AES "privpass123".
"""

import asyncio
import bisect
import sys
from typing import Any

from pysnmp.carrier.asyncio.dgram import udp
from pysnmp.entity import config, engine
from pysnmp.entity.rfc3413 import cmdrsp, context
from pysnmp.proto import rfc1902, rfc1905
from pysnmp.smi import instrum

ENTRY = (1, 3, 6, 1, 2, 1, 245, 1, 1, 1)
NOWHERE = rfc1902.ObjectIdentifier((0, 0))
VALUES = {3: rfc1902.Integer32(0), 4: rfc1902.Gauge32(3001), 5: NOWHERE, 6: NOWHERE}


class Table(instrum.AbstractMibInstrumController):  # type: ignore[misc]
    def __init__(self, rows: int) -> None:
        self.names = [
            (*ENTRY, column, 6, 4, 10, *n.to_bytes(3, "big")) for column in VALUES for n in range(rows)
        ]

    def read_next_variables(self, *bindings: Any, **_: Any) -> list[tuple[Any, Any]]:
        return [self.after(name) for name, _ in bindings]

    def after(self, name: Any) -> tuple[Any, Any]:
        at = bisect.bisect_right(self.names, tuple(name))
        if at == len(self.names):
            return name, rfc1905.endOfMibView
        return rfc1902.ObjectName(self.names[at]), VALUES[self.names[at][len(ENTRY)]]


asyncio.set_event_loop(asyncio.new_event_loop())
snmp = engine.SnmpEngine()
config.add_transport(
    snmp, udp.DOMAIN_NAME, udp.UdpTransport().open_server_mode(("127.0.0.1", int(sys.argv[2])))
)
config.add_v1_system(snmp, "reader", "public")
config.add_vacm_user(snmp, 2, "reader", "noAuthNoPriv", ENTRY[:3])
config.add_v3_user(
    snmp, "nms", config.USM_AUTH_HMAC192_SHA256, "authpass123", config.USM_PRIV_CFB128_AES, "privpass123"
)
config.add_vacm_user(snmp, 3, "nms", "authPriv", ENTRY[:3])
contexts = context.SnmpContext(snmp)
contexts.unregister_context_name(b"")
contexts.register_context_name(b"", Table(int(sys.argv[1])))
cmdrsp.NextCommandResponder(snmp, contexts)
cmdrsp.BulkCommandResponder(snmp, contexts)
snmp.transport_dispatcher.job_started(1)
snmp.open_dispatcher()
