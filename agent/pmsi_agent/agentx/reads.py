"""Get, GetNext and GetBulk over search ranges (RFC 2741 §7.2.3)."""

from collections.abc import Iterator
from itertools import chain, takewhile

from pmsi_agent.agentx import codec
from pmsi_agent.agentx.codec import SearchRange
from pmsi_agent.views.view import END_OF_MIB_VIEW, Binding, View, repetitions

_LARGEST_BULK = 65535  # No SNMP reply could carry more.

# The view, the PDU's type and byte order, GetBulk's two numbers, and the ranges.
Request = tuple[View, int, str, tuple[int, int], list[SearchRange]]


def _within(view: View, search: SearchRange) -> Iterator[Binding]:
    start, include, end = search
    found = view.after(start)
    if include and (value := view.get(start))[1] is not None:
        found = chain([(start, value)], found)
    return takewhile(lambda binding: binding[0] < end, found) if end else found


def _first(view: View, search: SearchRange) -> Binding:
    return next(_within(view, search), None) or (search[0], END_OF_MIB_VIEW)


def _bulk(view: View, bulk: tuple[int, int], ranges: list[SearchRange], order: str) -> bytes:
    non_repeaters, max_repetitions = bulk
    parts = [codec.encode_binding(_first(view, search), order) for search in ranges[:non_repeaters]]
    walks, room = [(search[0], _within(view, search)) for search in ranges[non_repeaters:]], _LARGEST_BULK
    for binding in repetitions(walks, max_repetitions):
        parts.append(codec.encode_binding(binding, order))
        room -= len(parts[-1])
        if room < 0:
            break
    return b"".join(parts)


def read(request: Request) -> tuple[bytes, Request | None]:
    """The encoded bindings of the response, and what a walk would ask next. snmpd sends GetNext even
    for a manager's GETBULK."""
    view, kind, order, bulk, ranges = request
    if kind == codec.GET_BULK:
        return _bulk(view, bulk, ranges, order), None
    if kind == codec.GET:
        return b"".join(
            [codec.encode_binding((start, view.get(start)), order) for start, _, _ in ranges]
        ), None
    encoded, following = b"", []
    for search in ranges:
        binding = _first(view, search)
        encoded += codec.encode_binding(binding, order)
        following.append((binding[0], False, search[2]))
    return encoded, (view, kind, order, bulk, following)
