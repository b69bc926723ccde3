"""Split the NLRI field of MP_REACH_NLRI or MP_UNREACH_NLRI into route keys."""

from pmsi_agent.pmsi.routes import DECODERS, NO_PATH_ID, DecodeError, Family

_VPLS = Family.VPLS


def _vpls_identity(nlri: bytes) -> bytes:
    """RD, VE ID and block offset name a label block. Its size and base are what is said about it."""
    return nlri if len(nlri) == 14 else b"\x00\x11" + nlri[2:14] + bytes(5)


def _split(family: int, data: bytes, path_ids: bool) -> list[bytes]:
    keys = []
    decoders, path_id, at = DECODERS[family], NO_PATH_ID, 0
    while at < len(data):
        if path_ids:
            path_id, at = data[at : at + 4], at + 4
        if at + 2 > len(data):
            raise DecodeError("the NLRI field ends inside a route's header")
        first, size = data[at], data[at + 1]
        if family == _VPLS:
            first, size = 0, first << 8 | size
        elif first == 0:
            raise DecodeError("an NLRI has the reserved route type 0")
        nlri = data[at : at + 2 + size]
        at += 2 + size
        if at > len(data):
            raise DecodeError("a route runs past the end of the NLRI field")
        if first not in decoders:
            continue
        decoders[first](nlri[2:])  # Only to prove it well formed.
        keys.append(b"%c%b%b" % (family, path_id, _vpls_identity(nlri) if family == _VPLS else nlri))
    return keys


def _attempt(family: int, data: bytes, path_ids: bool) -> list[bytes] | None:
    try:
        return _split(family, data, path_ids)
    except DecodeError:
        return None


def route_keys(family: int, data: bytes, negotiated: bool) -> tuple[list[bytes], bool]:
    """The PMSI routes in `data`, and whether they came with path identifiers (RFC 7911 §3).

    Routers do not always send what they negotiated. The other form is believed only when it is well
    formed and the negotiated one cannot be meant.
    """
    try:
        keys = _split(family, data, negotiated)
    except DecodeError:
        other = _attempt(family, data, not negotiated)
        # Finding nothing of ours proves little, unless the first octet fits the form: identifiers are
        # small numbers, and no route type is zero.
        if other is None or not (other or (data[0] != 0) == negotiated):
            raise
        return other, not negotiated
    # A route read as if it began with an identifier can pass for one of a type that is skipped.
    if negotiated and not keys and (other := _attempt(family, data, False)):
        return other, False
    return keys, negotiated
