"""One router's standing findings."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from pmsi_agent.pmsi.findings import Code
from pmsi_agent.store.record import Record, unpack


@dataclass
class Tally:
    standing: Counter[Code] = field(default_factory=Counter)
    raised: Counter[Code] = field(default_factory=Counter)


class Findings:
    """Counts every finding, and keeps the details of up to `limit`. Each `add` gets one `remove`."""

    def __init__(
        self,
        total: Tally,
        limit: int,
        silenced: frozenset[Code],
        on_raised: Callable[[Code, Record, bool], None],
    ) -> None:
        self.tally = Tally()
        self.kept: dict[tuple[Code, Record], None] = {}
        self._tallies = (self.tally, total)
        self._limit, self._silenced, self._on_raised = limit, silenced, on_raised
        self._changes: list[tuple[Code, Record, int]] | None = None

    def add(self, code: Code, record: Record) -> None:
        if code in self._silenced:
            return
        if len(self.kept) < self._limit:
            self.kept[code, record] = None
        self._count(code, record, +1)
        if self._changes is None:
            self._report(code, record)

    def remove(self, code: Code, record: Record) -> None:
        if code not in self._silenced:
            self.kept.pop((code, record), None)
            self._count(code, record, -1)

    def _count(self, code: Code, record: Record, change: int) -> None:
        for tally in self._tallies:
            tally.standing[code] += change
        if self._changes is not None:
            self._changes.append((code, record, change))

    def _report(self, code: Code, record: Record) -> None:
        for tally in self._tallies:
            tally.raised[code] += 1
        self._on_raised(code, record, (code, record) in self.kept)

    @contextmanager
    def one_change(self) -> Iterator[None]:
        """Report only what is new at the end: a route that is replaced keeps its finding quietly."""
        changes: list[tuple[Code, Record, int]] = []
        self._changes = changes
        try:
            yield
        finally:
            self._changes = None
        balance: Counter[tuple[Code, int, bytes]] = Counter()
        latest = {}
        for code, record, change in changes:
            _, rib_id, key = unpack(record)
            balance[code, rib_id, key] += change
            latest[code, rib_id, key] = record
        for finding in +balance:
            self._report(finding[0], latest[finding])
