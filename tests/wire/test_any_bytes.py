"""No bytes crash or hang the decoder, a dialect or the worker."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from locations.models import Counter
from locations.policy.site import Client
from locations.policy.vocabulary import Reason
from radiusworker import codec
from radiusworker.attributes import as_id, from_id
from radiusworker.dialects import DIALECTS
from tests.support import wire as w
from tests.support.phone import CODE, Phone, load_site

VENDOR = 32473
KEYS = [1, 3, 8, 25, 26, 27, 30, 31, 32, 33, 40, 42, 43, 44, 46, 50, 52, 53, 60, 87, 168]
KEYS += [w.VOLUME, w.SERVICE_INFO, w.REMOTE_ID, w.CIRCUIT_ID, (VENDOR, 57)]
PREFIXES = [b"", b"N", b"LOCID:", b"\0\0\x07\xdb", b"service:data-quota-used=", b"service:acl-data-quota=v;"]
AWKWARD = [b"\0", b"NULL", b'"},{\\', b"\\u0000", b"%s", b"\xed\xa0\x80", "\u2028\U0001f600".encode(), b"\xff" * 215]
values = st.one_of(
    st.sampled_from([0, 1, 2, 3, 7, 2**32 - 1]).map(lambda number: number.to_bytes(4)),
    st.builds(bytes.__add__, st.sampled_from(PREFIXES), st.binary(max_size=20) | st.sampled_from(AWKWARD)),
)
attributes = st.lists(st.tuples(st.sampled_from(KEYS), values), max_size=6)
codes = st.sampled_from([w.ACCESS_REQUEST, w.ACCT_REQUEST])
framed = st.builds(
    lambda code, pairs, tail: w.request(code, pairs, tail=tail), codes, attributes, st.binary(max_size=4)
)


@pytest.mark.parametrize("name", DIALECTS)
@settings(max_examples=300)
@given(data=st.binary(max_size=60) | framed)
def test_any_bytes_are_read_or_dropped_with_a_cause(name, data):
    dialect = DIALECTS[name](Client(id=1, name="g", address="::1", secret=w.SECRET, password=b"p", vendor_id=VENDOR))
    try:
        packet = codec.decode(data, dialect.wanted)
        request = dialect.read(packet, "::1")
    except codec.Drop as drop:
        assert drop.reason in (Reason.MALFORMED, Reason.BAD_COUNTER)
    else:
        assert packet.data == data[: int.from_bytes(data[2:4])]
        assert (request.session_id + request.nas + request.access_id + request.user_name).isprintable()


@given(st.binary(max_size=30) | st.sampled_from([b"\\x00", b"\\\\x5c"]))
def test_an_id_goes_back_to_the_gateway_as_it_came(raw):
    assert from_id(as_id(raw)) == raw.rstrip(b"\0")


def test_no_authentic_packet_is_an_internal_error(server):
    load_site(f"""[[gateway]]
        name = "sg1"
        address = "127.0.0.2"
        secret = "{w.SECRET.decode()}"
        dialect = "adc"
        vendor_id = {VENDOR}
        location_rules = [{{ attribute = "Agent-Remote-Id", pattern = '(\\C)$' }}, {{ attribute = "Agent-Remote-Id" }}]
    """)

    @settings(max_examples=120)
    @given(codes, attributes, st.sampled_from([CODE, *AWKWARD]), st.sampled_from(["127.0.0.1", "127.0.0.2"]))
    def check(code, pairs, location, source):
        usual = [(w.USER_NAME, "02aa00000001"), (w.REMOTE_ID, location), (w.STATUS, w.INTERIM)]
        server.exchange(w.request(code, [*pairs, *usual]), source=source)
        assert not Counter.objects.filter(label__in=[Reason.INTERNAL_ERROR, Reason.DATABASE]).exists()

    check()
    assert Phone(server).login().service == "WIFI"
