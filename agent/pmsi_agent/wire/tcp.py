"""Put one direction of a TCP connection back in order."""

import heapq
from collections.abc import Iterator

_WRAP = 2**32
_MOST_WAITING = 16 << 20  # Octets held for a missing segment before it is given up as lost.


class Reassembler:
    """Yields each octet once, in order. None marks a gap: octets that the capture does not have."""

    def __init__(self, first_sequence: int) -> None:
        self.first_sequence = first_sequence
        self._next = first_sequence  # Not wrapped, so that positions compare.
        self._waiting: list[tuple[int, bytes]] = []
        self._waiting_size = 0

    @property
    def is_complete(self) -> bool:
        return not self._waiting

    def add(self, sequence: int, payload: bytes) -> Iterator[bytes | None]:
        distance = (sequence - self._next + _WRAP // 2) % _WRAP - _WRAP // 2
        heapq.heappush(self._waiting, (self._next + distance, payload))
        self._waiting_size += len(payload)
        return self._deliver(_MOST_WAITING)

    def renumber(self, sequence: int) -> None:
        """Captures that tools assemble put data on the SYN, and do not count the SYN's own number.
        Call this with the segment that follows such a SYN."""
        if (self._next - sequence) % _WRAP == 1:
            self._next -= 1

    def finish(self) -> Iterator[bytes | None]:
        return self._deliver(-1)

    def _deliver(self, most_waiting: int) -> Iterator[bytes | None]:
        while self._waiting and (self._waiting[0][0] <= self._next or self._waiting_size > most_waiting):
            position, payload = heapq.heappop(self._waiting)
            self._waiting_size -= len(payload)
            if position > self._next and payload:
                self._next = position
                yield None
            if fresh := payload[self._next - position :]:
                self._next += len(fresh)
                yield fresh
