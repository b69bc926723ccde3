"""A short cut for the UPDATE that a large fabric sends a million of: one IMET route, nothing unusual.

Such UPDATEs differ only in their values. Once `bgp.decode_update` has read one, its layout becomes a
regular expression, and the next is taken apart by one match. What does not match goes the long way.
"""

import re
from collections.abc import Container
from typing import NamedTuple

from pmsi_agent.pmsi.advert import EXTENSION, NO_ADDITIONAL_FLAGS, UPSTREAM, Advert, label_of
from pmsi_agent.pmsi.communities import signalling
from pmsi_agent.pmsi.identifiers import LDP_MP2MP, LDP_P2MP
from pmsi_agent.pmsi.routes import NLRI_AT, NO_PATH_ID, Family
from pmsi_agent.wire import bgp

_IMET = 3
_UNSAID = tuple(Advert(0, b"")[11:])  # The fields after `communities`, at their defaults.


def _any(size: int, name: bytes = b"") -> bytes:
    return b"(?P<%b>.{%d})" % (name, size) if name else b".{%d}" % size


class Shape(NamedTuple):
    pattern: re.Pattern[bytes]
    key_prefix: bytes
    type: int
    flags: int

    def read(self, data: bytes, at: int) -> tuple[bytes, Advert] | None:
        """The route's key and advert, exactly as `bgp.decode_update` would give them."""
        pattern, key_prefix, kind, flags = self
        if not (match := pattern.fullmatch(data, at)):
            return None
        hop, nlri, communities, field, identifier = match.group("hop", "nlri", "communities", "field", "id")
        _, context, is_vni = signalling(communities)
        if context is not None:
            return None
        label = label_of(int.from_bytes(field), is_vni)
        said = kind, identifier, label, flags, NO_ADDITIONAL_FLAGS, is_vni, UPSTREAM, 0, 0, hop, communities
        return key_prefix + nlri, tuple.__new__(Advert, said + _UNSAID)


def _is_ordinary(key: bytes, advert: Advert) -> bool:
    # An mLDP identifier is not proved well formed by its size alone.
    unusual = advert.fault or advert.flags & EXTENSION or advert.type in (LDP_P2MP, LDP_MP2MP)
    return (key[0], key[NLRI_AT]) == (Family.EVPN, _IMET) and not unusual


def shape_of(message: bytes, path_ids: Container[int], update: bgp.Update) -> Shape | None:
    """The layout of the BGP `message` that decoded to `update`, if others like it can take the short cut."""
    advert = update.advert
    if advert is None or len(update.announced) != 1 or update.unexpected_form:
        return None
    (key,) = update.announced
    if not _is_ordinary(key, advert):
        return None
    hop_size, path_id_size = len(advert.next_hop), 4 * (Family.EVPN in path_ids)
    parts, seen, at = [], [], 0
    for code, start, end in bgp.attribute_spans(message):
        parts.append(re.escape(message[at:start]))  # Every header and length must be the same.
        value, at = message[start:end], end
        if code == bgp.MP_REACH:
            if len(value) != 5 + hop_size + path_id_size + len(key[NLRI_AT:]):
                return None  # It also holds a route of a type that is skipped.
            # Type and length; RD and Ethernet Tag; the address's length; the address.
            nlri = re.escape(key[5:7]) + _any(12) + re.escape(key[19:20]) + _any(len(key) - 20)
            parts += [re.escape(value[:4]), _any(hop_size, b"hop"), _any(1)]
            parts.append(b"(?P<nlri>%b%b)" % (_any(path_id_size), nlri))
        elif code == bgp.PMSI_TUNNEL:
            parts += [re.escape(value[:2]), _any(3, b"field"), _any(len(value) - 5, b"id")]
        else:
            parts.append(_any(len(value), b"communities" * (code == bgp.COMMUNITIES)))
        seen += [code] * (code in bgp.WANTED)
    if sorted(seen) != [bgp.MP_REACH, bgp.COMMUNITIES, bgp.PMSI_TUNNEL] or at != len(message):
        return None
    pattern = re.compile(b"".join(parts), re.DOTALL)
    return Shape(pattern, key[:1] + NO_PATH_ID[path_id_size:], advert.type, advert.flags)
