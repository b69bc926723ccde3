"""The one rule that every row follows: of all that is said about a tunnel, the lowest wins."""

from bisect import bisect_left, insort
from collections.abc import Iterator, Sequence

from sortedcontainers import SortedList

_PAST = b"\xff" * 32  # Appended to a prefix, it sorts after every entry with that prefix.
_LONGEST_LIST = 4096


class Ranking:
    """For each tunnel, a sorted multiset of entries.

    A lone entry needs no container. A few thousand go in a plain list, where one C call inserts. Only
    past that does shifting the list cost more than a SortedList, which keeps each change O(log n).
    """

    __slots__ = ("_several", "lowest")

    def __init__(self) -> None:
        self.lowest: dict[bytes, bytes] = {}
        self._several: dict[bytes, list[bytes] | SortedList[bytes]] = {}

    def add(self, index: bytes, entry: bytes) -> bool:
        """Returns whether it is the tunnel's first entry."""
        lowest = self.lowest.get(index)
        if lowest is None or entry < lowest:
            self.lowest[index] = entry
            if lowest is None:
                return True
        entries = self._several.get(index)
        if entries is None:
            self._several[index] = sorted((lowest, entry))
        elif isinstance(entries, list):
            insort(entries, entry)
            if len(entries) > _LONGEST_LIST:
                self._several[index] = SortedList(entries)
        else:
            entries.add(entry)
        return False

    def remove(self, index: bytes, entry: bytes) -> bool:
        """Returns whether it was the tunnel's last entry."""
        entries = self._several.get(index)
        if entries is None:
            del self.lowest[index]
            return True
        if isinstance(entries, list):
            del entries[bisect_left(entries, entry)]
        else:
            entries.remove(entry)
        self.lowest[index] = entries[0]
        if len(entries) == 1:
            del self._several[index]
        return False

    def entries(self, index: bytes) -> Sequence[bytes]:
        """In order. Copy them before changing the ranking."""
        return self._several.get(index) or ([self.lowest[index]] if index in self.lowest else [])

    def groups(self, index: bytes, prefix: bytes, start: bytes, size: int) -> Iterator[tuple[bytes, int]]:
        """Among a tunnel's entries with `prefix`, from `start`: the first and the count of each run that
        shares `size` octets. The others are not visited."""
        entries = self.entries(index)
        find = entries.bisect_left if isinstance(entries, SortedList) else lambda x: bisect_left(entries, x)
        at = find(start)
        while at < len(entries) and (first := entries[at]).startswith(prefix):
            end = find(first[:size] + _PAST)
            yield first, end - at
            at = end
