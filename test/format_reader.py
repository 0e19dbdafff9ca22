"""A reader of the stored format, written from docs/format.md alone, to keep that page honest.

It parses every golden value, and compares it with what the page's hash gives for the inputs in
test/golden.sql. It checks the layouts, not the rules marked "writer". Needs python3-xxhash.
"""

import base64
import hashlib
import ipaddress
import math
import struct
from collections import namedtuple
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import accumulate, pairwise, product
from pathlib import Path

import xxhash

(NONE, INTEGER, TEXT, INET, FLOAT, UUID, BYTEA, BOOLEAN, NUMERIC, DATE, TIMESTAMP, TIMESTAMPTZ,
 MACADDR, MACADDR8, ROW, TIME, INTERVAL, OID, ARRAY, JSONB) = range(20)

Dense = namedtuple("Dense", "registers minhashes")  # A sparse sketch is a list of coupons.


def check(condition, what):
    if not condition:  # Not assert, which python -O would skip.
        raise ValueError(f"mismatch: {what}")


class Params:
    def __init__(self, p, q):
        self.p, self.q, self.m = p, q, 1 << p
        self.w = next(w for w in (2, 4, 8) if 8 * w >= 6 + p + q)
        self.sparse_max = self.m // (2 if q else self.w)
        self.plain_max = min(16, self.sparse_max)


class Stream:
    """Reads bits, and whole bytes when at a byte boundary."""

    def __init__(self, data, offset=0):
        self.data, self.bit = data, 8 * offset

    @property
    def offset(self):
        return (self.bit + 7) // 8

    def bits(self, n):
        start, skip = divmod(self.bit, 8)
        self.bit += n
        check(self.offset <= len(self.data), "read past the end")
        return int.from_bytes(self.data[start:self.offset], "little") >> skip & (1 << n) - 1

    def take(self, n):
        return self.bits(8 * n).to_bytes(n, "little")

    def zeros(self):
        z = 0
        while not self.bits(1):
            z += 1
        return z

    def rice(self, k):
        return self.zeros() << k | self.bits(k)

    def eg(self, k):
        z = self.zeros()
        return ((1 << z) - 1 << k) + self.bits(z + k)

    def finish(self):
        check(self.bits(-self.bit % 8) == 0, "padding")
        check(self.offset == len(self.data), "bytes left over")


def read_payload(data, count, params):
    s = Stream(data)
    if count <= params.plain_max:
        sketch = [s.bits(8 * params.w) for _ in range(count)]
    elif count <= params.sparse_max:
        k, sketch = s.bits(8), [s.bits(8 * params.w)]
        while len(sketch) < count:
            sketch.append(sketch[-1] + s.eg(k) + 1)
    else:
        check(count == params.sparse_max + 1, "count")
        k, values = s.bits(8), s.take(s.bits(8))
        registers = [values[s.rice(k)] for _ in range(params.m)]
        sketch = Dense(registers, [s.bits(params.q) if r else None for r in registers])
    s.finish()
    return sketch


def read_header(data, magic):
    """Returns the parameters, the id family, and a stream at offset 9."""
    s = Stream(data)
    check(s.take(2) == magic + b"\1", "magic and version")
    params = Params(s.bits(8), s.bits(8))
    digest = xxhash.xxh3_64_intdigest(data[8:], seed=int.from_bytes(data[:4], "little"))
    check(s.bits(32) == digest & 0xFFFFFFFF, "checksum")
    return params, s.bits(8), s


def read_sketch(data):
    params, id_family, s = read_header(data, b"S")
    return params, id_family, read_payload(data[12:], s.bits(24), params)


def read_block(s, params=None):
    """Returns (key, number, payload) for each entry. Only a leaf has params and payloads."""
    n, width, codes_size = s.bits(8), s.bits(8), s.bits(16)
    check(1 <= n <= 64 and width <= 8, "block header")
    if width:
        shift, k, key, suffixes_size = s.bits(8), s.bits(8), s.take(width), 0
    else:
        key, suffixes_size = b"", s.bits(32)
    codes, suffixes = Stream(s.take(codes_size)), Stream(s.take(suffixes_size))
    entries = []
    for i in range(n):
        if not width:
            shared, length = codes.eg(2), codes.eg(2)
            check(shared <= len(key), "shared prefix")
            key = key[:shared] + suffixes.take(length)
        elif i:
            key = (int.from_bytes(key, "big") + (codes.eg(k) + 1 << shift)).to_bytes(width, "big")
        number, size = codes.eg(0) + 1, 0
        if params:
            size = codes.eg(0) if number > params.plain_max else number * params.w
        entries.append((key, number, s.take(size)))
    codes.finish()
    suffixes.finish()
    return entries


class Map:
    def __init__(self, data):
        self.data = data
        self.params, self.id_family, s = read_header(data, b"M")
        self.key_family, self.depth, fields = s.take(3)
        size, keys, self.root, payloads_size = struct.unpack("<4I", s.take(16))
        check((fields > 0) == (self.key_family == ROW) and size == len(data), "map header")
        if fields:
            self.key_family = tuple(s.take(fields))
        self.entries, starts = [], []
        while len(self.entries) < keys:
            starts.append(s.offset)
            self.entries += read_block(s, self.params)
        check(len(self.entries) == keys, "number of keys")
        check(all(a[0] < b[0] for a, b in pairwise(self.entries)), "key order")
        check(sum(len(e[2]) for e in self.entries) == payloads_size, "size of the payloads")
        # Lookups do not need this walk. It shows that the levels account for every byte.
        for _ in range(self.depth):
            check(len(starts) > 1, "a level above the root")
            below, starts, children = list(pairwise(starts + [s.offset])), [], []
            while len(children) < len(below):
                starts.append(s.offset)
                children += [span for _, span in self.read_node(s)]
            check(children == below, "children")
        check((starts or [28]) == [self.root], "root")
        s.finish()

    @staticmethod
    def read_node(s):
        """Returns (first key, (start, end)) for each child."""
        first = s.bits(32)
        keys, sizes, _ = zip(*read_block(s))
        return list(zip(keys, pairwise(accumulate(sizes, initial=first))))

    def find(self, key):
        s = Stream(self.data, self.root)
        for _ in range(self.depth):
            spans = [span for first, span in self.read_node(s) if first <= key]
            if not spans:
                return None
            s = Stream(self.data, spans[-1][0])
        leaf = read_block(s, self.params) if self.entries else []
        return next((entry for entry in leaf if entry[0] == key), None)


def signed(v, size=8):
    return (v + (1 << 8 * size - 1)).to_bytes(size, "big")


def inet(text):
    a = ipaddress.ip_interface(text)
    head = bytes([a.version, *a.network.network_address.packed, a.network.prefixlen])
    return head if a.ip == a.network.network_address else head + a.ip.packed


def double(v):
    word = 0x7FF8 << 48 if math.isnan(v) else int.from_bytes(struct.pack(">d", v or 0.0), "big")
    return (word ^ (2**64 - 1 if word >> 63 else 1 << 63)).to_bytes(8, "big")


def numeric(text):
    v = Decimal(text)
    if not v.is_finite() or not v:
        return bytes([6 if v.is_nan() else 3 if not v else 1 if v < 0 else 5])
    digits = "".join(map(str, v.as_tuple().digits)).rstrip("0")
    pairs = [1 + int(digits[i:i + 2].ljust(2, "0")) for i in range(0, len(digits), 2)]
    body = signed(v.adjusted() + 1, 3) + bytes(pairs)
    return bytes([4, *body] if v > 0 else [2, *(b ^ 0xFF for b in body), 0xFF])


def timestamp(text):
    return signed((datetime.fromisoformat(text) - datetime(2000, 1, 1)) // timedelta(0, 0, 1))


def row(*fields):
    return b"".join(struct.pack("<BI", family, len(v)) + v for family, v in fields)


def interval(months=0, days=0, microseconds=0):
    whole, rest = divmod((30 * months + days) * 86400 * 10**6 + microseconds, 86400 * 10**6)
    return signed(whole, 5) + rest.to_bytes(5, "big")


def array(dimensions, *elements):
    bounds = b"".join(struct.pack("<Ii", length, lower) for length, lower in dimensions)
    return bytes([len(dimensions)]) + bounds + row(*elements)


def jsonb(v):
    if v is None:
        return row((0, b""))
    if isinstance(v, bool):
        return row((1, bytes([v])))
    if isinstance(v, Decimal):
        return row((2, numeric(v)))
    if isinstance(v, str):
        return row((3, v.encode()))
    if isinstance(v, list):
        return row((4, b"".join(map(jsonb, v))))
    names = sorted(v, key=lambda name: (len(name.encode()), name.encode()))
    return row((5, b"".join(jsonb(name) + jsonb(v[name]) for name in names)))


def key_field(family, v):
    """Takes an integer as a number, and anything else as its canonical bytes."""
    if v is None:
        return b"\xff"
    if family == INTEGER:
        n = (max(v, ~v).bit_length() + 7) // 8
        return bytes([0x80 + n if v >= 0 else 0x7F - n]) + (v % 256**n).to_bytes(n, "big")
    if family in (TEXT, INET, BYTEA, NUMERIC):
        v = v.replace(b"\1", b"\1\2").replace(b"\0", b"\1\1") + b"\0"
    return b"\1" + v


def row_keys(shape, ids):
    """A map of integer ids, whose key family is given as its fields' families."""
    return shape, INTEGER, {b"".join(map(key_field, shape, k)): [signed(ids[k])] for k in ids}


def coupon(level, string, w):
    rest = 8 * w - 6
    if w > 2:
        code = level + 1
    elif level < 4:
        extra = 4 - level
        code = (1, 17, 25, 29)[level] + (string >> 64 - rest - extra) % (1 << extra)
    else:
        code = level + 27
    return code << rest | string >> 64 - rest


def sketch_of(ids, params):
    hashes = [divmod(xxhash.xxh3_128_intdigest(v), 1 << 64) for v in ids]
    hashes = [(min(36, 64 - high.bit_length()), low) for high, low in hashes]
    coupons = sorted({coupon(level, string, params.w) for level, string in hashes})
    if len(coupons) <= params.sparse_max:
        return coupons
    seen = [{} for _ in range(params.m)]
    for level, string in hashes:
        index, minhash = divmod(string >> 64 - params.p - params.q, 1 << params.q)
        seen[index][level] = min(minhash, seen[index].get(level, minhash))
    dense = Dense([0] * params.m, [None] * params.m)
    for i, levels in enumerate(seen):
        if levels:
            top = max(levels)
            dense.registers[i] = 4 * (top + 1) + 2 * (top - 1 in levels) + (top - 2 in levels)
            dense.minhashes[i] = levels[top]
    return dense


def golden_inputs():
    """Mirrors test/golden.sql. Returns the maps, as (key family, id family, {key: ids}), and the
    sketches, as (id family, ids), by name."""
    def series(last, first=1, step=1):
        return [signed(i) for i in range(first, last + 1, step)]

    epoch = date(2000, 1, 1)
    # Python has no years BC. 44 BC is year -43, and the calendar repeats every 400 years.
    days = [(date(400 - 43, 3, 15) - epoch).days - 146097, (date(2026, 3, 1) - epoch).days]
    families = {
        "integer": (INTEGER, map(signed, [-2**63, -1, 0, 7, 2**31, 2**63 - 1])),
        "text": (TEXT, map(str.encode, ["", "a", "ab", "caf\xe9", "long " * 60])),
        "enum": (TEXT, [b"sad", b"glad"]),
        "inet": (INET, map(inet, "10.0.0.1 10.0.0.0/8 10.1.2.3/16 ::1 2001:db8::1/64".split())),
        "ipv4": (INET, map(inet, ["10.0.0.1", "10.0.0.2", "203.0.113.7"])),
        "float": (FLOAT, map(double, [-math.inf, -1.5, 0, 1e-300, math.inf, math.nan])),
        "uuid": (UUID, [hashlib.md5(v).digest() for v in (b"1", b"2", b"3")]),
        "bytea": (BYTEA, [b"", b"\0", b"\0\0", b"\xff"]),
        "boolean": (BOOLEAN, [b"\0", b"\1"]),
        "numeric": (NUMERIC, map(numeric, "-Inf -12.345 0 0.001 1200 Inf NaN".split())),
        "date": (DATE, [signed(v, 4) for v in (-2**31, *days, 2**31 - 1)]),
        "timestamp": (TIMESTAMP, [timestamp("1999-12-31 23:59:59.5"),
                                  timestamp("2026-03-01 12:00"), signed(2**63 - 1)]),
        "timestamptz": (TIMESTAMPTZ, [signed(-2**63), timestamp("2026-03-01 10:00")]),
        "macaddr": (MACADDR, map(bytes.fromhex, ["08002b010203", "ffffffffffff"])),
        "macaddr8": (MACADDR8, [bytes.fromhex("08002b0102030405")]),
        "time": (TIME, [signed(v * 10**5) for v in (0, 450005, 864000)]),
        "interval": (INTERVAL, [interval(-12), interval(0, 0, -1), interval(),
                                interval(1, 2, 27 * 3600 * 10**6)]),
        "oid": (OID, [v.to_bytes(4, "big") for v in (0, 1259, 2**32 - 1)]),
    }
    maps = {name: (f, f, {v: [v] for v in values}) for name, (f, values) in families.items()}
    maps["row"] = INTEGER, ROW, {
        v: [row((INTEGER, v), (TEXT, b"x"), (NONE, b""))] for v in series(3)}
    null, one, two, seven = (NONE, b""), *((INTEGER, signed(v)) for v in (1, 2, 7))
    document = {"ab": [None, True, False], "b": {}, "\xe9": "\xfc"}
    for name, family, ids in [
        ("array", ARRAY, [array([]), array([(2, 1)], seven, null),
                          array([(2, -1), (1, 1)], one, two)]),
        ("jsonb", JSONB, map(jsonb, [Decimal("1.5"), [Decimal("1.5")], document])),
        ("nested", ROW, [row((ROW, row(one, null)),
                             (ARRAY, array([(1, 1)], (ROW, row((TEXT, b"x"))))),
                             (JSONB, jsonb(None)))]),
    ]:
        maps[name] = INTEGER, family, {signed(i): [v] for i, v in enumerate(ids, 1)}
    maps["row-key"] = row_keys((INTEGER, BYTEA, DATE), dict.fromkeys(product(
        [-2**63, -257, -1, 0, 255, 256, 2**63 - 1, None], [b"", b"\0\1\2\xff", None],
        [signed(days[1], 4), None]), 1))
    maps["row-key-directory"] = row_keys(
        (INTEGER, INTEGER), {(i // 100, i % 100 + 1): i for i in range(100, 300)})
    sketches = {name: (f, sum(ids.values(), [])) for name, (_, f, ids) in maps.items()}
    sizes = 1, 5, 30, 3000
    for params in "4-0", "10-0", "6-4", "11-0", "6-12", "6-51":
        maps[f"forms-{params}"] = INTEGER, INTEGER, {signed(n): series(n) for n in sizes}
        sketches |= {f"form-{params}-{n}": (INTEGER, series(n)) for n in sizes}
    maps |= {
        "boundaries": (INTEGER, INTEGER, {signed(n): series(n) for n in (16, 17, 32, 33)}),
        "empty": (NONE, NONE, {}),
        "directory": (INTEGER, INTEGER, {signed(i * i): [signed(i)] for i in range(1, 151)}),
        "text-directory": (TEXT, INTEGER, {b"key %d" % i: [signed(i)] for i in range(1, 151)}),
        "two-directories": (INTEGER, INTEGER, {key: [signed(0)] for key in series(4100)}),
        "full-leaf": (INTEGER, INTEGER, {signed(i % 10): series(30000, i, 10)
                                         for i in range(1, 11)}),
    }
    return maps, sketches | {"empty": (NONE, [])}


def check_map(data, key_family, id_family, ids):
    value = Map(data)
    check((value.key_family, value.id_family) == (key_family, id_family), "families")
    check([entry[0] for entry in value.entries] == sorted(ids), "keys")
    for key, count, payload in value.entries:
        check(value.find(key) == (key, count, payload), f"lookup of {key}")
        sketch = read_payload(payload, count, value.params)
        check(sketch == sketch_of(ids[key], value.params), f"sketch of {key}")
    for key in {b"", b"\0\1", b"\xff" * 20} - ids.keys():
        check(value.find(key) is None, f"lookup of absent {key}")


def check_sketch(data, id_family, ids):
    params, family, sketch = read_sketch(data)
    check(family == id_family, "family")
    check(sketch == sketch_of(ids, params), "sketch")


def main():
    total = 0
    for kind, verify, inputs in zip(("map", "sketch"), (check_map, check_sketch), golden_inputs()):
        path = Path(__file__).parent / "data" / f"golden-{kind}.tsv"
        values = dict(line.split("\t") for line in path.read_text().splitlines())
        check(values.keys() == inputs.keys(), f"{kind} names {values.keys() ^ inputs.keys()}")
        for name, text in values.items():
            try:
                verify(base64.b64decode(text, validate=True), *inputs[name])
            except Exception as error:
                error.add_note(f"in the golden {kind} {name}")
                raise
        total += len(values)
    print(f"read {total} values")


if __name__ == "__main__":
    main()
