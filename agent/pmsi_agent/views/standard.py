"""The PMSI tunnel table of the draft and of RFC 8502. Each module's own columns are served."""

from collections.abc import Callable

from pmsi_agent.mibs.schema import Module, symbol
from pmsi_agent.oid import Oid
from pmsi_agent.store import record as records
from pmsi_agent.store.facts import LEAF_INFO_REQUIRED
from pmsi_agent.store.table import Table, fits_mib
from pmsi_agent.views.tree import Column, OctetRows

ENTRY = "l2L3VpnMcastPmsiTunnelAttributeEntry"
_NOWHERE: Oid = tuple(symbol("SNMPv2-SMI", "zeroDotZero").name)
_IF_NAME = (1, 3, 6, 1, 2, 1, 31, 1, 1, 1, 1)  # The first accessible column of ifXTable, RFC 2863 §6.


def standard_columns(module: Module, table: Table) -> list[Column]:
    lowest = table.routes.lowest

    def interface(index: bytes) -> Oid:
        if_index = table.interface(index)
        return (*_IF_NAME, if_index) if if_index else _NOWHERE

    readers: dict[str, Callable[[bytes], object]] = {
        "l2L3VpnMCastPmsiTunnelLeafInfoRequired": lambda index: LEAF_INFO_REQUIRED[
            records.row_leaf_info_required(lowest[index])
        ],
        "l2L3VpnMcastPmsiTunnelAttributeFlags": lambda index: records.row_flags(lowest[index]),
        "l2L3VpnMcastPmsiTunnelAttributeMplsLabel": lambda index: records.row_label(lowest[index]),
        "l2L3VpnMcastPmsiTunnelPointer": lambda index: table.pointer(index) or _NOWHERE,
        "l2L3VpnMcastPmsiTunnelIf": interface,
        "l2L3VpnMcastPmsiTunnelAttributeAddlFlags": lambda index: records.row_additional_flags(lowest[index]),
    }
    rows = OctetRows(
        table.standard.irange, lambda index: index if index in lowest and fits_mib(index) else None
    )
    return [
        Column(module, name, rows, readers[name])
        for name in module.columns(ENTRY)
        if module.is_readable(name)
    ]
