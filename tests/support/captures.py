"""Packets and capture files, built by hand."""

import struct

from tests.support.wire import ip

SYN, FIN, ACK = 0x02, 0x11, 0x10
ROUTER, STATION = ("192.0.2.1", 40000), ("192.0.2.50", 1790)


def packet(payload, sequence, sender=ROUTER, receiver=STATION, flags=ACK):
    tcp = (
        struct.pack("!HHIIBBHHH", sender[1], receiver[1], sequence % 2**32, 0, 0x50, flags, 65535, 0, 0)
        + payload
    )
    addresses = ip(sender[0]) + ip(receiver[0])
    if len(addresses) == 32:
        return struct.pack("!IHBB", 6 << 28, len(tcp), 6, 64) + addresses + tcp
    return struct.pack("!BBHIBBH", 0x45, 0, 20 + len(tcp), 0, 64, 6, 0) + addresses + tcp


def packets(stream, size=100, first=1000, **ends):
    """A SYN, then `stream` in segments."""
    data = [packet(stream[at : at + size], first + 1 + at, **ends) for at in range(0, len(stream), size)]
    return [packet(b"", first, flags=SYN, **ends), *data]


def _ether_type(ip_packet):
    return b"\x86\xdd" if ip_packet[0] >> 4 == 6 else b"\x08\x00"


LINKS = {
    "ethernet": (1, lambda p: (bytes(12) + _ether_type(p) + p).ljust(60, b"\0")),
    "vlan": (1, lambda p: bytes(12) + b"\x81\x00\x00\x64" + _ether_type(p) + p),
    "two vlans": (1, lambda p: bytes(12) + b"\x88\xa8\x00\x0a\x81\x00\x00\x64" + _ether_type(p) + p),
    "cooked": (113, lambda p: bytes(14) + _ether_type(p) + p),
    "cooked vlan": (113, lambda p: bytes(14) + b"\x81\x00\x00\x64" + _ether_type(p) + p),
    "cooked v2": (276, lambda p: _ether_type(p) + bytes(18) + p),
    "raw": (101, lambda p: p),
}


def pcap(ip_packets, link="ethernet", order="<", seconds_apart=0):
    link_type, frame = LINKS[link]
    records = (
        struct.pack(f"{order}4I", n * seconds_apart, 0, len(data), len(data)) + data
        for n, data in enumerate(map(frame, ip_packets))
    )
    return struct.pack(f"{order}IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 262144, link_type) + b"".join(records)


def pcapng(ip_packets, links=("ethernet",), order="<"):
    """The packets take turns on one interface for each link."""

    def block(kind, body):
        body += bytes(-len(body) % 4)
        return (
            struct.pack(f"{order}II", kind, len(body) + 12) + body + struct.pack(f"{order}I", len(body) + 12)
        )

    blocks = [block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))]
    blocks += [block(1, struct.pack(f"{order}HHI", LINKS[link][0], 0, 0)) for link in links]
    for n, ip_packet in enumerate(ip_packets):
        data = LINKS[links[n % len(links)]][1](ip_packet)
        blocks.append(block(6, struct.pack(f"{order}5I", n % len(links), 0, n, len(data), len(data)) + data))
    return b"".join(blocks)
