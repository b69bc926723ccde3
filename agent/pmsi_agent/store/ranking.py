"""The one rule that every row follows: of all that is said about a tunnel, the lowest wins."""

from collections.abc import Iterator

from sortedcontainers import SortedList

_PAST = b"\xff" * 32  # Appended to a prefix, it sorts after every entry with that prefix.


class Ranking:
    """A sorted multiset of entries that each begin with a tunnel's index. Every change is O(log n)."""

    __slots__ = ("_entries", "lowest")

    def __init__(self) -> None:
        self._entries: SortedList[bytes] = SortedList()
        self.lowest: dict[bytes, bytes] = {}

    def add(self, index: bytes, entry: bytes) -> bool:
        """Returns whether it is the tunnel's first entry."""
        self._entries.add(entry)
        lowest = self.lowest.get(index)
        if lowest is None or entry < lowest:
            self.lowest[index] = entry
        return lowest is None

    def remove(self, index: bytes, entry: bytes) -> bool:
        """Returns whether it was the tunnel's last entry."""
        self._entries.remove(entry)
        if self.lowest[index] != entry:
            return False
        successor = self.first(index, entry)
        if successor is None:
            del self.lowest[index]
        else:
            self.lowest[index] = successor
        return successor is None

    def first(self, prefix: bytes, start: bytes) -> bytes | None:
        """The lowest entry with `prefix` that is not below `start`."""
        entry = next(self._entries.irange(start), None)
        return entry if entry is not None and entry.startswith(prefix) else None

    def entries(self, prefix: bytes) -> list[bytes]:
        return list(self._entries.irange(prefix, prefix + _PAST))

    def count(self, prefix: bytes) -> int:
        return self._entries.bisect_left(prefix + _PAST) - self._entries.bisect_left(prefix)

    def groups(self, prefix: bytes, start: bytes, size: int) -> Iterator[tuple[bytes, int]]:
        """The first entry and the count of each run that shares `size` octets, without visiting the rest."""
        while (entry := self.first(prefix, start)) is not None:
            yield entry, self.count(entry[:size])
            start = entry[:size] + _PAST
