"""The routes that can carry a PMSI Tunnel attribute, and the layout of each one's NLRI.

A route is stored under a *key*: one octet of family, four of path identifier, then its NLRI. Fields
are decoded from the key when someone asks, so a million routes cost no objects.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from pmsi_agent.pmsi.identifiers import is_ssm


class Family(IntEnum):
    ENTRY = 0  # Not BGP: an entry of a file, of the kernel or of a plug-in.
    MVPN_IPV4 = 1
    MVPN_IPV6 = 2
    EVPN = 3
    VPLS = 4
    MCAST_VPLS = 5

    @property
    def text(self) -> str:
        return self.name.lower().replace("_", "-")


BY_AFI_SAFI = {
    b"\x00\x01\x05": Family.MVPN_IPV4,
    b"\x00\x02\x05": Family.MVPN_IPV6,
    b"\x00\x19\x46": Family.EVPN,
    b"\x00\x19\x41": Family.VPLS,
    b"\x00\x19\x08": Family.MCAST_VPLS,
}
NO_PATH_ID = bytes(4)
NLRI_AT = 5
S_PMSI, LEAF = "s-pmsi", "leaf"
_GLOBAL_TABLE_RDS = (bytes(8), b"\xff" * 8)  # RFC 7524 §6.2.2


class DecodeError(Exception):
    """The bytes are not what their protocol allows."""


class Route(NamedTuple):
    """An NLRI's fields. In a flow, b"" is the wildcard (RFC 6625 §2); None means no flow."""

    kind: str
    rd: bytes = b""
    originator: bytes = b""
    source: bytes | None = None
    group: bytes | None = None
    tag: bytes = b""  # EVPN's Ethernet Tag.
    extra: tuple[str, int | str] | None = None  # The one field that only this kind has.
    answers: "Route | None" = None  # A leaf's route key.

    @property
    def is_wildcard(self) -> bool:
        return self.kind == S_PMSI and not (self.source and self.group)

    @property
    def is_inclusive(self) -> bool:
        return self.kind in ("intra-as-i-pmsi", "imet", "vpls-ad")

    def matches(self) -> list["Route"]:
        """The S-PMSI routes that could carry this one's flow, most specific first (RFC 6625 §3.2)."""
        if self.kind != S_PMSI:
            return [self]
        source, group = self.source, self.group or b""
        partial = (source, b"") if is_ssm(group) else (b"", group)
        flows = dict.fromkeys([(source, group), partial, (b"", b"")])
        return [self._replace(source=source, group=group) for source, group in flows]


def _address(octets: bytes) -> bytes:
    """A provider's address family follows from the length alone, never from the AFI (RFC 6515 §2)."""
    if len(octets) not in (4, 16):
        raise DecodeError(f"a router's address has {len(octets)} octets, not 4 or 16")
    return octets


def _sized_address(octets: bytes) -> bytes:
    """EVPN puts the length first: in bits in RFC 7432, while RFC 9572 gives no unit."""
    address = _address(octets[1:])
    if octets[0] not in (len(address) * 8, len(address)):
        raise DecodeError(f"an address of {len(address)} octets claims a length of {octets[0]}")
    return address


def _flow(body: bytes, at: int, in_octets: bool = False) -> tuple[bytes, bytes, bytes]:
    """Source, group, and what follows them. Lengths are in bits, but RFC 7524 §6.2.2 has 4 and 16."""
    fields = []
    for _ in range(2):
        if at >= len(body):
            raise DecodeError("a route ends inside its multicast source or group")
        size = body[at] if in_octets and body[at] in (4, 16) else (body[at] + 7) // 8
        fields.append(body[at + 1 : at + 1 + size])
        at += 1 + size
    return fields[0], fields[1], body[at:]


def _exactly(size: int, body: bytes, kind: str) -> None:
    if len(body) != size:
        raise DecodeError(f"an NLRI of type {kind} has {len(body)} octets, not {size}")


def _intra_as(body: bytes) -> Route:
    """RFC 6514 §4.1."""
    return Route("intra-as-i-pmsi", body[:8], _address(body[8:]))


def _inter_as(body: bytes) -> Route:
    """RFC 6514 §4.2."""
    _exactly(12, body, "Inter-AS I-PMSI")
    return Route("inter-as-i-pmsi", body[:8], extra=("source_as", int.from_bytes(body[8:])))


def _s_pmsi(body: bytes) -> Route:
    """RFC 6514 §4.3 and RFC 7117 §9.2.1."""
    source, group, rest = _flow(body, 8)
    return Route(S_PMSI, body[:8], _address(rest), source, group)


def _leaf(answered: Route, originator: bytes) -> Route:
    return Route(LEAF, answered.rd, originator, answered.source, answered.group, answered.tag, None, answered)


def _route_key(body: bytes, decoders: dict[int, Callable[[bytes], Route]]) -> tuple[Route, bytes]:
    """The NLRI with which a leaf begins, and what follows it."""
    if len(body) < 2:
        raise DecodeError("a Leaf A-D route has no route key")
    key, rest = body[2 : 2 + body[1]], body[2 + body[1] :]
    if body[0] in decoders:
        return decoders[body[0]](key), rest
    return Route(f"type-{body[0]}", key[:8].ljust(8, b"\0")), rest


def _mvpn_leaf(body: bytes) -> Route:
    """RFC 6514 §4.4; or, with an RD where the key's type would be, RFC 7524 §6.2.2 and RFC 8534 §5.2."""
    if body[:1] not in (b"\x00", b"\xff"):
        answered, rest = _route_key(body, {1: _intra_as, 2: _inter_as, 3: _s_pmsi})
        return _leaf(answered, _address(rest))
    source, group, rest = _flow(body, 8, in_octets=True)
    half = len(rest) // 2
    kind = "global-table" if body[:8] in _GLOBAL_TABLE_RDS else S_PMSI
    return _leaf(Route(kind, body[:8], _address(rest[:half]), source, group), _address(rest[half:]))


def _vpls_leaf(body: bytes) -> Route:
    """RFC 7117 §9.2.2. The key is an S-PMSI NLRI, a VPLS NLRI, or between ASes only <RD, VE ID>."""
    if body[:2] in (b"\0\0", b"\0\1", b"\0\2"):  # An RD's type, where a VPLS NLRI has its length.
        key_size = 10 if len(body) in (14, 26) else 12
        return _leaf(Route("vpls", body[:8]), _address(body[key_size:]))
    answered, rest = _route_key(body, {0: _vpls, 3: _s_pmsi})
    return _leaf(answered, _address(rest))


def _vpls(body: bytes) -> Route:
    """Auto-discovery only (RFC 6074 §7), or with a label block (RFC 4761 §3.2.2)."""
    if len(body) == 12:
        return Route("vpls-ad", body[:8], body[8:])
    if len(body) < 17:
        raise DecodeError(f"a VPLS NLRI has {len(body)} octets, not 12 or 17")
    return Route("vpls", body[:8], extra=("ve_id", int.from_bytes(body[8:10])))


def _imet(body: bytes) -> Route:
    """RFC 7432 §7.3."""
    return Route("imet", body[:8], _sized_address(body[12:]), tag=body[8:12])


def _per_region(body: bytes) -> Route:
    """RFC 9572 §3.1."""
    _exactly(20, body, "per-region I-PMSI")
    return Route("per-region-i-pmsi", body[:8], tag=body[8:12], extra=("region", body[12:].hex()))


def _evpn_s_pmsi(body: bytes) -> Route:
    """RFC 9572 §3.2."""
    source, group, rest = _flow(body, 12)
    return Route(S_PMSI, body[:8], _sized_address(rest), source, group, body[8:12])


def _evpn_leaf(body: bytes) -> Route:
    """RFC 9572 §3.3."""
    answered, rest = _route_key(body, {3: _imet, 9: _per_region, 10: _evpn_s_pmsi})
    return _leaf(answered, _sized_address(rest))


_MVPN: dict[int, Callable[[bytes], Route]] = {1: _intra_as, 2: _inter_as, 3: _s_pmsi, 4: _mvpn_leaf}

# By family and the NLRI's first octet. That is the route type, except in VPLS, which has none.
DECODERS: dict[int, dict[int, Callable[[bytes], Route]]] = {
    Family.MVPN_IPV4: _MVPN,
    Family.MVPN_IPV6: _MVPN,
    Family.EVPN: {3: _imet, 9: _per_region, 10: _evpn_s_pmsi, 11: _evpn_leaf},
    Family.VPLS: {0: _vpls},
    Family.MCAST_VPLS: {3: _s_pmsi, 4: _vpls_leaf},
}


def _slots(*decoders: Callable[[bytes], Route]) -> frozenset[bytes]:
    return frozenset(
        bytes((family, first))
        for family, table in DECODERS.items()
        for first, decoder in table.items()
        if decoder in decoders
    )


_LEAVES = _slots(_mvpn_leaf, _vpls_leaf, _evpn_leaf)
_SELECTIVE = _slots(_s_pmsi, _evpn_s_pmsi) | _LEAVES


def is_leaf(key: bytes) -> bool:
    return key[: NLRI_AT + 1 : NLRI_AT] in _LEAVES


def is_selective(key: bytes) -> bool:
    """Whether `key` is an S-PMSI or Leaf A-D route, told without decoding it."""
    return key[: NLRI_AT + 1 : NLRI_AT] in _SELECTIVE


def entry_key(name: bytes) -> bytes:
    return bytes([Family.ENTRY]) + NO_PATH_ID + name


def route_of(key: bytes) -> Route:
    if key[0] == Family.ENTRY:
        return Route("entry")
    return DECODERS[key[0]][key[NLRI_AT]](key[NLRI_AT + 2 :])
