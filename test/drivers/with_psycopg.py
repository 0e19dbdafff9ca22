"""psycopg 3 against the table that test/t/004_drivers.pl makes."""

import base64
from datetime import datetime, timezone
from ipaddress import ip_address

import psycopg

connection = psycopg.connect(autocommit=True)


def value(expression, *parameters, binary=False):
    query = f"SELECT {expression} FROM maps"
    return connection.execute(query, parameters, binary=binary).fetchone()[0]


# %t sends a parameter as text and %b as binary. A str sent as text has no type.
for p in ("%t", "%b"):
    assert value(f"ucmap_estimate(by_address, {p})", "10.0.0.3") == 3
    assert value(f"ucmap_estimate(by_address, {p})", ip_address("10.0.0.3")) == 3
    assert value(f"ucmap_estimate(by_number, {p})", "4") == 4
    assert value(f"ucmap_upper_bound(by_number, {p}, {p})", 4, 3) == 4
    assert value(f"ucmap_estimate(by_number, {p})", 2**40) == 0
    assert value(f"ucmap_estimate(by_number, {p})", None) is None
    hour = datetime(2026, 3, 1, 2, tzinfo=timezone.utc)
    assert value(f"ucmap_estimate(by_hour, {p})", hour) == 2
    assert value(f"ucsketch_estimate(by_address -> {p})", "10.0.0.5") == 5
    assert value(f"ucsketch_estimate(ucsketch_add_all(sketch, {p}))", [5, 6, 7]) == 7

    for key, seen_id, new_id in (("1", "1", "9"), (1, 1, 9), ("1", 1, 9), (1, "1", "9")):
        added = f"ucmap_estimate(ucmap_add(by_number, {p}, {p}), 1)"
        assert value(added, key, seen_id) == 1
        assert value(added, key, new_id) == 2

    try:
        value(f"ucmap_estimate(by_address, {p})", 3)
    except psycopg.errors.DatatypeMismatch as error:
        assert "inet keys with integer keys" in str(error)
    else:
        raise AssertionError("an integer key was accepted by a map of addresses")

# A tracker reads text as its own types from the first call. The last call is a repeat.
assert value("ucmap_peek(%s, %s)", "logins_psycopg", "10.0.0.1") == 0
for count, key, user in ((1, "10.0.0.1", "7"), (2, "10.0.0.1", 8), (3, ip_address("10.0.0.1"), "9"),
                         (3, ip_address("10.0.0.1"), 7)):
    assert value("ucmap_track(%s, %s, %s)", "logins_psycopg", key, user) == count
batch = "SELECT ucmap_track('logins_psycopg', unnest(%s::inet[]), unnest(%s::bigint[]), %s)"
rows = connection.execute(batch, (["10.0.0.1", "::1"], [1, 1], datetime.now(timezone.utc)))
assert rows.fetchall() == [(4,), (1,)]
assert value("ucmap_forget(%s, %s)", "logins_psycopg", "10.0.0.1")

as_text = value("by_address")
as_bytes = bytes(value("by_address", binary=True))
assert base64.b64decode(as_text) == as_bytes
assert value("by_address = %t", as_text)
assert value("by_address = %b::ucmap", as_bytes)

print("all passed")
