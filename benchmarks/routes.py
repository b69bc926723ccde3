"""IMET routes as BGP UPDATEs, one route each, and the BMP that wraps them."""

import struct
from collections.abc import Iterable, Iterator

Imet = tuple[int, int]  # The PE's number and the broadcast domain's, which is also its VNI.

_MARKER = b"\xff" * 16
_EVPN = b"\x00\x19\x46"
_PEER = struct.pack("!10x12x4sI4s8x", bytes([192, 0, 2, 254]), 65000, bytes([192, 0, 2, 254]))
KEEPALIVE = _MARKER + b"\x00\x13\x04"


def fabric(pes: int, domains: int) -> list[Imet]:
    """Domain by domain, so that consecutive routes land on different tunnels."""
    return [(pe, domain) for domain in range(1, domains + 1) for pe in range(1, pes + 1)]


def _bgp(kind: int, body: bytes) -> bytes:
    return _MARKER + struct.pack("!HB", 19 + len(body), kind) + body


def bgp_open() -> bytes:
    capabilities = b"\x01\x04\x00\x19\x00\x46" + struct.pack("!BBI", 65, 4, 65000)
    head = struct.pack(
        "!BHH4sBBB", 4, 65000, 0, bytes([192, 0, 2, 254]), len(capabilities) + 2, 2, len(capabilities)
    )
    return _bgp(1, head + capabilities)


def updates(routes: Iterable[Imet], withdraw: bool = False) -> Iterator[bytes]:
    for pe, domain in routes:
        address = (10 << 24 | pe).to_bytes(4)
        nlri = struct.pack("!BBH4sHIB4s", 3, 17, 1, address, domain & 0xFFFF, domain >> 16, 32, address)
        if withdraw:
            attributes = b"\x80\x0f\x16" + _EVPN + nlri
        else:
            attributes = b"".join(
                (
                    b"\x40\x01\x01\x00\x40\x02\x00\x40\x05\x04\x00\x00\x00\x64",  # The well-known three
                    b"\x80\x0e\x1c" + _EVPN + b"\x04" + address + b"\x00" + nlri,
                    b"\xc0\x10\x10"
                    + struct.pack("!BBHIBB4xH", 0, 2, 65000, domain, 3, 12, 8),  # Target, VXLAN
                    b"\xc0\x16\x09\x00\x06" + domain.to_bytes(3) + address,
                )
            )
        yield _bgp(2, struct.pack("!HH", 0, len(attributes)) + attributes)


def _bmp(kind: int, body: bytes) -> bytes:
    return struct.pack("!BIB", 3, 6 + len(body), kind) + body


def monitored(routes: Iterable[Imet], withdraw: bool = False) -> bytes:
    return b"".join(_bmp(0, _PEER + update) for update in updates(routes, withdraw))


GREETING = _bmp(4, b"\x00\x02\x00\x05bench") + _bmp(3, _PEER + bytes(20) + bgp_open() * 2)
PEER_DOWN = _bmp(2, _PEER + b"\x04")
