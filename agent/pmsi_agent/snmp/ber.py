"""The little BER that replies need (X.690 §8, RFC 3417 §8), without building ASN.1 objects."""

from functools import lru_cache

from pmsi_agent.oid import Oid
from pmsi_agent.views.view import INTEGER, OBJECT_IDENTIFIER, OCTET_STRING, Binding, Value

SEQUENCE = 0x30
GET, GET_NEXT, RESPONSE, SET, GET_BULK, TRAP = 0xA0, 0xA1, 0xA2, 0xA3, 0xA5, 0xA7


def tlv(tag: int, content: bytes) -> bytes:
    size = len(content)
    if size < 0x80:
        return b"%c%c%b" % (tag, size, content)
    if size < 0x100:
        return b"%c\x81%c%b" % (tag, size, content)
    return b"%c\x82%b%b" % (tag, size.to_bytes(2), content)


def integer(number: int, tag: int = INTEGER) -> bytes:
    size = (number if number >= 0 else ~number).bit_length() // 8 + 1
    return b"%c%c%b" % (tag, size, number.to_bytes(size, signed=True))


class _Arcs(dict[int, bytes]):
    """Sub-identifiers in base 128. Those that addresses and enterprise numbers are made of are kept."""

    def __missing__(self, arc: int) -> bytes:
        groups = [arc >> shift & 0x7F | 0x80 for shift in range(7, arc.bit_length(), 7)]
        encoded = bytes([*reversed(groups), arc & 0x7F])
        if arc < 65536:
            self[arc] = encoded
        return encoded


_arc = _Arcs().__getitem__


def oid_content(oid: Oid) -> bytes:
    return _arc(oid[0] * 40 + oid[1]) + b"".join(map(_arc, oid[2:]))


@lru_cache(maxsize=4096)
def encode_value(value: Value) -> bytes:
    tag, content = value
    if content is None or tag == OCTET_STRING:
        return tlv(tag, content or b"")
    return tlv(tag, oid_content(content)) if tag == OBJECT_IDENTIFIER else integer(content, tag)


def encode_binding(binding: Binding) -> bytes:
    name, value = oid_content(binding[0]), encode_value(binding[1])
    size = len(name) + len(value) + 2
    if size < 0x80:
        return b"\x30%c\x06%c%b%b" % (size, len(name), name, value)
    return tlv(SEQUENCE, tlv(OBJECT_IDENTIFIER, name) + value)


def v2c_message(community: bytes, pdu_type: int, request_id: int, status: int, bindings: bytes) -> bytes:
    """With an error index of zero."""
    pdu = b"%b\x02\x01%c\x02\x01\x00%b" % (integer(request_id), status, tlv(SEQUENCE, bindings))
    return tlv(SEQUENCE, b"\x02\x01\x01%b%b" % (tlv(OCTET_STRING, community), tlv(pdu_type, pdu)))
