import pytest

from pmsi_agent.pmsi.entry import EntryError, read_entry
from pmsi_agent.pmsi.findings import Code
from pmsi_agent.pmsi.identifiers import fields_of, identifier_fault, index_of

V6 = "20010db8000000000000000000000001"
GROUP6 = "ff3e0000000000000000000080000001"


def entry(text):
    return read_entry(dict(pair.split("=") for pair in text.split(";")))[0]


@pytest.mark.parametrize(
    ("kind", "fields", "identifier"),
    [
        (0, "", ""),
        (1, ";p2mp_id=1001;tunnel_id=42;extended_tunnel_id=192.0.2.1", "000003e90000002ac0000201"),
        (1, ";p2mp_id=1001;tunnel_id=42;extended_tunnel_id=2001:db8::1", f"000003e90000002a{V6}"),
        (2, ";root=192.0.2.1;lsp_id=7", "06000104c0000201000701000400000007"),
        (2, ";root=2001:db8::1;lsp_id=7", f"06000210{V6}000701000400000007"),
        *((kind, ";source=192.0.2.1;group=232.1.1.1", "c0000201e8010101") for kind in (3, 4, 5)),
        *((kind, ";source=2001:db8::1;group=ff3e::8000:1", V6 + GROUP6) for kind in (3, 4, 5)),
        (6, ";endpoint=192.0.2.1", "c0000201"),
        (6, ";endpoint=2001:db8::1", V6),
        (7, ";root=192.0.2.1;lsp_id=7", "08000104c0000201000701000400000007"),
        (7, ";root=2001:db8::1;lsp_id=7", f"08000210{V6}000701000400000007"),
        (8, ";source=192.0.2.1;local_number=9", "c000020100000009"),
        (8, ";source=2001:db8::1;local_number=9", f"{V6}{9:032x}"),
    ],
)
def test_fields_give_the_identifier_and_back(kind, fields, identifier):
    advert = entry(f"type={kind}{fields}")
    assert (advert.identifier.hex(), advert.fault) == (identifier, 0)
    assert "".join(f";{name}={value}" for name, value in fields_of(kind, advert.identifier).items()) == fields


@pytest.mark.parametrize(
    "text", ["c0000209", "0xC0000209", "c0:00:02:09", "C0-00-02-09", "c0 00 02 09", "c000.0209", "c0:0:2:9"]
)
def test_hex_is_read_with_or_without_separators(text):
    assert entry(f"type=Ingress_Replication;id={text}").identifier == bytes([192, 0, 2, 9])


@pytest.mark.parametrize("text", ["3001", "3001.0", "3001,00", "3,001", "3 001", "0xbb9", "03001"])
def test_numbers_are_read_as_spreadsheets_write_them(text):
    assert entry(f"type=no-tunnel-info;label={text}").label == 3001


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "type=pimSsm;id=" + "00" * 12,
            "pimSsm identifier has 12 octets; it must have 8 (IPv4) or 32 (IPv6)",
        ),
        ("type=0;id=00", "it must have none"),
        ("type=2;id=" + "00" * 17, "must be a FEC element"),
        ("type=6;id=1.00E+07", "spreadsheet turned into scientific notation"),
        ("type=6;id=1000001", "dropped leading zeros"),
        ("type=6;id=10.20.30.40", "must be hexadecimal"),
        ("type=6;endpoint=192.0.2.1;id=c0000201", "not both"),
        ("type=6;group=232.1.1.1", "has no group"),
        ("type=6", "needs endpoint"),
        ("type=11", "needs id"),
        ("type=256", "from 0 to 255"),
        ("label=1", "type is missing"),
        ("type=3;source=232.1.1.1;group=192.0.2.1", "must be a multicast address"),
        ("type=3;source=192.0.2.1;group=ff3e::1", "both be IPv4"),
        ("type=8;source=192.0.2.1;local_number=4294967296", "below 4294967296"),
        ("type=0;label=1048576", "for a 24-bit VNI use vni"),
        ("type=0;label=3.001", "decimal mark or a thousands separator"),
        ("type=0;vni=16777216", "from 0 to 16777215"),
        ("type=0;label=1;vni=1", "either label or vni"),
        ("type=0;flags=41", "decimal or hexadecimal"),
        ("type=0;flags=1;leaf_info_required=no", "disagree"),
        ("type=0;additional_flags=000000000001", "add 0x40"),
        ("type=0;flags=0x40;additional_flags=1", "dropped leading zeros"),
        ("type=0;signalled=false;label=5", "not signalled"),
        ("type=0;pointer=1.40.1", "numeric OID"),
        ("type=0;pointer=1.3.4294967296", "numeric OID"),
        ("type=0;interface=0", "from 1 to 2147483647"),
    ],
)
def test_a_wrong_entry_says_what_would_be_right(text, message):
    with pytest.raises(EntryError) as raised:
        entry(text)
    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("kind", "identifier", "fault"),
    [
        (6, "00" * 8, Code.MALFORMED_ATTRIBUTE),  # One of the nine sizes, but not this type's.
        (2, "08000104c0000201000701000400000007", Code.MALFORMED_ATTRIBUTE),  # An MP2MP element.
        (2, "06000104c0000201000801000400000007", Code.MALFORMED_ATTRIBUTE),
        (7, "07000104c0000201000701000400000007", None),
        (2, "06000104c00002010013" + "00" * 19, Code.SIZE_OUTSIDE_MIB),  # 29 octets with an IPv4 root.
        (11, "000007c0000201", Code.TYPE_OUTSIDE_MIB),
    ],
)
def test_the_size_must_be_right_for_the_type(kind, identifier, fault):
    assert identifier_fault(kind, bytes.fromhex(identifier)) == fault


def test_long_identifiers_get_short_and_distinct_indexes():
    indexes = {index_of(11, bytes(400) + bytes([n])) for n in range(9)}
    assert [len(index) for index in indexes] == [67] * 9
