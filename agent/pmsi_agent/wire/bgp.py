"""BGP messages (RFC 4271), as far as PMSI routes need them."""

from collections.abc import Container, Iterator
from typing import NamedTuple

from pmsi_agent.pmsi.advert import Advert, read_attribute
from pmsi_agent.pmsi.routes import BY_AFI_SAFI, DecodeError, Family
from pmsi_agent.wire.nlri import route_keys

MARKER = b"\xff" * 16
HEADER_SIZE = 19
OPEN, UPDATE, NOTIFICATION = 1, 2, 3
RECEIVE, SEND = 1, 2  # The bits of ADD-PATH's Send/Receive field, RFC 7911 §4

_MP_REACH, _MP_UNREACH, _COMMUNITIES, _PMSI_TUNNEL, _COMMUNITIES6 = 14, 15, 16, 22, 25
_WANTED = frozenset({_MP_REACH, _MP_UNREACH, _COMMUNITIES, _PMSI_TUNNEL, _COMMUNITIES6})
_EXTENDED_LENGTH = 0x10
_CAPABILITIES, _MULTIPROTOCOL, _ADD_PATH = 2, 1, 69
_EVPN = Family.EVPN


class Open(NamedTuple):
    identifier: bytes
    families: frozenset[int]
    add_path: dict[int, int]


class Update(NamedTuple):
    withdrawn: list[bytes]
    announced: list[bytes]
    advert: Advert | None  # None if the announced routes have no PMSI Tunnel attribute.
    unexpected_form: bool  # Path identifiers were present, or absent, against what was negotiated.
    problem: str  # Why announced routes were moved to `withdrawn`, if they were (RFC 7606 §2).


def message_length(data: bytes, at: int = 0) -> int:
    """Up to 65,535 is accepted whether or not extended messages (RFC 8654) were negotiated."""
    length = int.from_bytes(data[at + 16 : at + 18])
    if data[at : at + 16] != MARKER or len(data) < at + HEADER_SIZE or length < HEADER_SIZE:
        raise DecodeError("there is no BGP header where a BGP message should begin")
    return length


def _tlvs(data: bytes, length_size: int) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data):
        start = at + 1 + length_size
        end = start + int.from_bytes(data[at + 1 : start])
        if end > len(data):
            raise DecodeError("a parameter or capability runs past the end of its OPEN")
        yield data[at], data[start:end]
        at = end


def decode_open(message: bytes) -> Open:
    if len(message) < 29 or message[18] != OPEN:
        raise DecodeError("there is no OPEN where one should be")
    extended = message[28:30] == b"\xff\xff"  # RFC 9072 §2
    parameters = _tlvs(message[32:], 2) if extended else _tlvs(message[29 : 29 + message[28]], 1)
    families, add_path = set[int](), dict[int, int]()
    for kind, parameter in parameters:
        for code, value in _tlvs(parameter, 1) if kind == _CAPABILITIES else ():
            if code == _MULTIPROTOCOL and (family := BY_AFI_SAFI.get(value[:2] + value[3:])):
                families.add(family)
            elif code == _ADD_PATH:
                for at in range(0, len(value) - 3, 4):
                    if (family := BY_AFI_SAFI.get(value[at : at + 3])) and 1 <= value[at + 3] <= 3:
                        add_path[family] = value[at + 3]
    return Open(message[24:28], frozenset(families), add_path)


def families_with_path_ids(sender: Open, receiver: Open) -> frozenset[int]:
    """RFC 7911 §5: for each family, the one must offer to send them and the other to receive them."""
    return frozenset(
        family
        for family, mode in sender.add_path.items()
        if mode & SEND and receiver.add_path.get(family, 0) & RECEIVE
    )


def _attributes(data: bytes, at: int) -> dict[int, bytes]:
    """The wanted path attributes of the UPDATE that fills `data` from `at`."""
    size = len(data)
    if size < at + 23 or data[at : at + 19] != b"%b%c%c\2" % (MARKER, *divmod((size - at) & 0xFFFF, 256)):
        raise DecodeError("this is not one whole BGP UPDATE")
    found: dict[int, bytes] = {}
    try:
        at += 21 + (data[at + 19] << 8 | data[at + 20])
        end = at + 2 + (data[at] << 8 | data[at + 1])
        at += 2
        while at < end:
            code = data[at + 1]
            if data[at] & _EXTENDED_LENGTH:
                start = at + 4
                at = start + (data[at + 2] << 8 | data[at + 3])
            else:
                start = at + 3
                at = start + data[at + 2]
            if code in _WANTED:
                if code not in found:  # RFC 7606 §3(g): of repeated attributes the first counts.
                    found[code] = data[start:at]
                elif code <= _MP_UNREACH:
                    raise DecodeError("MP_REACH_NLRI or MP_UNREACH_NLRI appears twice")
    except IndexError:
        raise DecodeError("a length runs past the end of the UPDATE") from None
    if at != end or end > size:
        raise DecodeError("an attribute runs past the end of the path attributes")
    return found


def decode_update(data: bytes, path_ids: Container[int], at: int = 0) -> Update | None:
    """The PMSI routes of an UPDATE, or None if it has none. `path_ids` holds families with ADD-PATH."""
    found = _attributes(data, at)
    withdrawn: list[bytes] = []
    announced: list[bytes] = []
    advert, unexpected, problem = None, False, ""
    if (value := found.get(_MP_UNREACH)) and (family := BY_AFI_SAFI.get(value[:3])):
        withdrawn, had_ids = route_keys(family, value[3:], family in path_ids)
        unexpected = had_ids != (family in path_ids)
    if (value := found.get(_MP_REACH)) and (family := BY_AFI_SAFI.get(value[:3])):
        if len(value) < 5 or len(value) < 5 + value[3]:
            raise DecodeError("MP_REACH_NLRI ends inside its next hop")
        announced, had_ids = route_keys(family, value[5 + value[3] :], family in path_ids)
        unexpected |= had_ids != (family in path_ids)
        communities, communities6 = found.get(_COMMUNITIES, b""), found.get(_COMMUNITIES6, b"")
        if announced and (len(communities) % 8 or len(communities6) % 20):  # RFC 7606 §7.14 and §7.15
            withdrawn, announced = withdrawn + announced, []
            problem = "extended communities have a wrong length, so the routes count as withdrawn"
        elif announced and _PMSI_TUNNEL in found:
            next_hop = value[4 : 4 + value[3]]
            advert = read_attribute(found[_PMSI_TUNNEL], family == _EVPN, next_hop, communities, communities6)
    return Update(withdrawn, announced, advert, unexpected, problem) if withdrawn or announced else None
