"""The subagent against a master played by the test, with PDUs packed here from RFC 2741."""

import random
import struct
from contextlib import suppress

import pytest

from pmsi_agent.agentx.codec import FramingError
from pmsi_agent.agentx.session import Session, SessionError
from tests.support import wire
from tests.support.lab import Lab
from tests.support.samples import mutated

LABEL = (1, 3, 6, 1, 2, 1, 245, 1, 1, 1, 4)
ROWS = [(*LABEL, 6, 4, 10, 0, 0, n) for n in range(3)]
OPEN, CLOSE, REGISTER, UNREGISTER, GET, GET_NEXT, GET_BULK, TEST_SET = range(1, 9)
CLEANUP_SET, PING, CAPABILITIES, RESPONSE = 11, 13, 16, 18
GAUGE, NO_OBJECT, NO_INSTANCE, END = 66, 128, 129, 130


class Master:
    def __init__(self, order=">", register_error=0, **options):
        self.order, self.sent = order, []
        self.lab = Lab(wire.initiation(), *(wire.vtep(n, label=n + 10) for n in range(3)))
        self.session = Session(self.lab.contexts, self.sent.append, 4096, **options)
        self.lab.contexts.watch(self.session.context_changed)
        self.requests = []
        while self.sent:
            self.requests.append(request := self.sent.pop(0))
            error = register_error * (request[1] == REGISTER)
            self.session.receive(
                self.pdu(RESPONSE, self.pack("IHH", 0, error, 0), int.from_bytes(request[12:16]))
            )

    def pack(self, layout, *values):
        return struct.pack(self.order + layout, *values)

    def oid(self, oid, include=0):
        prefix, arcs = (oid[4], oid[5:]) if len(oid) > 4 else (0, oid)
        return self.pack(f"BBBx{len(arcs)}I", len(arcs), prefix, include, *arcs)

    def pdu(self, kind, payload=b"", packet=77, context=None, session=5):
        flags = 0x10 * (self.order == ">") | 0x08 * (context is not None)
        if context is not None:
            payload = self.pack("I", len(context)) + context + bytes(-len(context) % 4) + payload
        return self.pack("BBBx4I", 1, kind, flags, session, 66, packet, len(payload)) + payload

    def ask(self, kind, *ranges, head=b"", **options):
        """Error, and each binding's name, type and number."""
        payload = head + b"".join(self.oid(start, include) + self.oid(end) for start, include, end in ranges)
        self.session.receive(self.pdu(kind, payload, **options))
        reply = self.sent.pop()
        *header, error, _ = struct.unpack_from(self.order + "xBBx4x3I4xHH", reply)
        assert header == [RESPONSE, 0x10 * (self.order == ">"), 66, 77, len(reply) - 20]
        at, bindings = 28, []
        while at < len(reply):
            kind, size = struct.unpack_from(self.order + "H2xB", reply, at)
            name, at = struct.unpack_from(f"{self.order}{size}I", reply, at + 8), at + 8 + 4 * size
            value = struct.unpack_from(self.order + "I", reply, at)[0] if kind < 128 else None
            bindings.append((name, kind, value))
            at += 4 * (kind < 128)
        return error or bindings


@pytest.fixture(params=["<", ">"])
def master(request):
    return Master(request.param)


def row(n):
    return ROWS[n], GAUGE, n + 10


def test_it_opens_registers_each_context_and_adds_capabilities(master):
    assert [request[1] for request in master.requests] == [OPEN, *[REGISTER] * 6, *[CAPABILITIES] * 3]
    assert [b"\0\0\0\3pe1\0" in request for request in master.requests[1:7]] == [False] * 3 + [True] * 3
    assert master.session.is_registered
    master.lab.send(wire.initiation("pe2"), session=master.lab.connect())
    master.lab.store.forget(master.lab.store.router("pe2"))
    assert [request[1] for request in master.sent] == [REGISTER] * 3 + [UNREGISTER] * 3
    assert len(Master(router_contexts=False).requests) == 7


def test_get(master):
    names = [ROWS[1], (*LABEL, 9), (*LABEL[:-1], 1, 0), ()]
    expected = [row(1), (names[1], NO_INSTANCE, None), (names[2], NO_OBJECT, None), ((), NO_OBJECT, None)]
    assert master.ask(GET, *((name, 0, ()) for name in names)) == expected


@pytest.mark.parametrize(
    ("search", "answer"),
    [
        ((ROWS[0], 0, ()), row(1)),
        ((ROWS[0], 1, ()), row(0)),
        ((LABEL, 1, (1, 3, 6, 1, 2, 1, 246)), row(0)),
        ((ROWS[0], 0, ROWS[1]), (ROWS[0], END, None)),
        ((ROWS[0], 1, ROWS[0]), (ROWS[0], END, None)),
        ((ROWS[0], 0, (2,)), row(1)),
        ((ROWS[0], 0, (1, 3)), (ROWS[0], END, None)),
        (((2,), 1, ()), ((2,), END, None)),
    ],
)
def test_getnext_honours_include_and_the_end(master, search, answer):
    assert master.ask(GET_NEXT, search) == [answer]


def test_getbulk_repeats_until_every_range_has_ended(master):
    ranges = (ROWS[1], 0, ()), (ROWS[0], 1, ROWS[2]), (ROWS[1], 0, (*LABEL, 7))
    ended = [(ROWS[n], END, None) for n in (2, 1, 2)]
    assert master.ask(GET_BULK, *ranges, head=master.pack("HH", 1, 9)) == [
        row(2),
        row(0),
        row(2),
        row(1),
        *ended,
    ]


def test_contexts(master):
    for context, answer in ((b"", [row(0)]), (b"pe1", [row(0)]), (b"absent", 262)):
        assert master.ask(GET, (ROWS[0], 0, ()), context=context) == answer


def test_what_is_refused(master):
    assert master.ask(TEST_SET) == 17
    assert master.ask(GET, session=6) == 257
    assert master.ask(GET, head=b"\x09\0\0\0") == master.ask(99) == 266
    master.session.receive(master.pdu(CLEANUP_SET))
    assert master.sent == []
    with pytest.raises(SessionError, match="closed the session"):
        master.session.receive(master.pdu(CLOSE, bytes(4)))
    with pytest.raises(FramingError, match="message_size"):
        master.session.receive(master.pdu(GET, bytes(5000))[:20])


def test_pdus_may_be_split_or_joined_anywhere(master):
    data = master.pdu(GET_NEXT, master.oid(ROWS[0]) + master.oid(())) + master.pdu(PING)
    master.session.receive(data)
    whole = list(master.sent)
    assert len(whole) == 2
    for at in range(len(data)):
        master.sent.clear()
        master.session.receive(data[:at])
        master.session.receive(data[at:])
        assert master.sent == whole


def test_a_silent_master_is_given_up(master):
    master.session.ping()
    assert master.sent.pop()[1] == PING
    with pytest.raises(SessionError, match="does not answer"):
        master.session.ping()


def test_after_a_mutated_payload_the_next_request_is_answered(master, caplog):
    rng, payload = random.Random(8), master.pack("HH", 0, 2) + master.oid(ROWS[0]) + master.oid(ROWS[2])
    for _ in range(3000):
        with suppress(SessionError):
            master.session.receive(
                master.pdu(rng.randrange(20), mutated(rng, payload), context=rng.choice([None, b"pe1"]))
            )
    assert master.ask(GET, (ROWS[0], 0, ())) == [row(0)]
    assert "could not be answered" not in caplog.text


def test_a_fault_in_a_view_is_answered_with_gen_err(master):
    master.lab.contexts.default.get = lambda oid: 1 / 0
    assert master.ask(GET, (ROWS[0], 0, ())) == 5
