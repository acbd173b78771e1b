"""Giving deadlines, and keeping them in copies."""
import copy
import itertools
import math
import pickle
import types
from datetime import datetime, timedelta, timezone, tzinfo

import coppice
import pytest

NOW = 1_800_000_000
DEADLINES = {b"brief": NOW + 0.001, b"lasting": None, b"long": NOW + 86_400.5}


@pytest.fixture
def clock():
    return coppice.ManualClock(NOW)


@pytest.fixture
def db(tmp_path, clock):
    with coppice.open(tmp_path / "db", clock=clock) as store:
        yield store


def in_a_batch(db, **deadline):
    with db.batch() as batch:
        batch.put("k", "1", **deadline)


def in_a_batch_scope(db, **deadline):
    with db.batch() as batch:
        batch.keyspace(db).put("k", "1", **deadline)


def renew(db, **deadline):
    db.setdefault("k", "1")
    db.set_expiry("k", **deadline)


WRITES = {
    "put": lambda db, **deadline: db.put("k", "1", **deadline),
    "load": lambda db, **deadline: db.load({"k": "1"}, **deadline),
    "increment": lambda db, **deadline: db.increment("k", **deadline),
    "append": lambda db, **deadline: db.append("k", "1", **deadline),
    "set_expiry": renew, "batch": in_a_batch, "batch scope": in_a_batch_scope,
    "transaction": lambda db, **deadline: db.transact(lambda txn: txn.put("k", "1", **deadline)),
    "transaction scope": lambda db, **deadline: db.transact(
        lambda txn: txn.keyspace(db).put("k", "1", **deadline)),
}
for_each_write = pytest.mark.parametrize("write", WRITES.values(), ids=WRITES)


@for_each_write
def test_every_way_of_giving_a_deadline(db, clock, write):
    table = db.keyspace("table")
    east = timezone(timedelta(hours=9))
    for deadline in [{"ttl": 90}, {"ttl": timedelta(minutes=1.5)}, {"expires_at": NOW + 90},
                     {"expires_at": datetime.fromtimestamp(NOW + 90, east)}]:
        table.clear()
        write(table, **deadline)
        assert table.expiry_of("k") == NOW + 90
    with table.snapshot() as snapshot:
        clock.advance(89.999)
        assert len(table) == 1
        clock.advance(0.001)
        assert len(table) == 0 and len(snapshot) == 1


def test_a_counter_keeps_its_deadline_and_an_absent_key_gets_none(db):
    db.increment("counter", ttl=90)
    db.increment("counter", ttl=1000)
    assert db.expiry_of("counter") == NOW + 90
    assert db.set_expiry("counter") and db.expiry_of("counter") is None
    assert not db.set_expiry("absent", ttl=90)


@for_each_write
def test_a_huge_life_saturates(db, clock, write):
    table = db.keyspace("table")
    edge = (2**63 - 1) // 1000
    spans = [math.inf, 1e300, 10**400, 2**63, edge + 1, edge, edge - 1, edge - NOW + 1]
    for deadline in [*({name: span} for name in ["ttl", "expires_at"] for span in spans),
                     {"ttl": timedelta.max},
                     {"expires_at": datetime.max.replace(tzinfo=timezone.utc)}]:
        table.clear()
        write(table, **deadline)
        assert (table.expiry_of("k") or math.inf) > 250e9, deadline


class NoOffset(tzinfo):
    def utcoffset(self, moment):
        return None


@for_each_write
def test_a_deadline_that_is_a_mistake_is_refused_and_deletes_nothing(db, write):
    table = db.keyspace("table")
    table["k"] = "7"
    for deadline, cause in [
        *(({"expires_at": early}, "before the year 2000") for early in [
            3600, 0, -1, -math.inf, 946_684_799.9, datetime.min.replace(tzinfo=timezone.utc)]),
        ({"expires_at": datetime(2100, 1, 1)}, "no time zone"),
        ({"expires_at": datetime(2100, 1, 1, tzinfo=NoOffset())}, "no time zone"),
        ({"expires_at": math.nan}, "not a number"), ({"ttl": math.nan}, "not a number"),
        ({"ttl": 1, "expires_at": NOW}, "exclude each other"),
    ]:
        with pytest.raises(coppice.InvalidArgumentError, match=cause):
            write(table, **deadline)
    for deadline in [{"ttl": "10m"}, {"ttl": True}, {"expires_at": timedelta(hours=1)}]:
        with pytest.raises(TypeError, match=next(iter(deadline))):
            write(table, **deadline)
    assert table["k"] == b"7" and table.expiry_of("k") is None


def test_a_deadline_since_2000_that_has_come_deletes(db):
    db["k"] = "v"
    db.put("k", "v", expires_at=946_684_800)
    assert "k" not in db


def deadlines_of(reader):
    return {key: reader.expiry_of(key) for key in reader}


@pytest.fixture
def source(db):
    for table in [db, db.keyspace("table")]:
        for key, deadline in DEADLINES.items():
            table.put(key, "v", expires_at=deadline)
    return db


SOURCES = {
    "store": lambda db: db,
    "keyspace": lambda db: db.keyspace("table"),
    "snapshot": lambda db: db.snapshot(),
    "transaction": lambda db: db.transaction(),
    "transaction scope": lambda db: db.transaction().keyspace("table"),
    "compacted": lambda db: db.compact() or db,
    "proxy": types.MappingProxyType,
    "items": lambda db: db.items(),
    "scan": lambda db: db.scan(reverse=True),
    "sorted": lambda db: sorted(db.items()),
    "selected": lambda db: (pair for pair in db.scan() if pair[1]),
    "chained": lambda db: itertools.chain(db.scan(prefix="b"), db.scan(prefix="l")),
    "popped": lambda db: [db.popitem() for _ in DEADLINES],
    "pickled": lambda db: pickle.loads(pickle.dumps(copy.deepcopy(list(db.items())))),
}


@pytest.mark.parametrize("method", ["load", "update"])
@pytest.mark.parametrize("pairs_of", SOURCES.values(), ids=SOURCES)
def test_a_copy_keeps_deadlines(source, clock, tmp_path, pairs_of, method):
    with coppice.open(tmp_path / "copy", clock=clock) as target:
        target.put("lasting", "old", ttl=5)
        getattr(target, method)(pairs_of(source))
        assert deadlines_of(target) == DEADLINES
        clock.advance(1)
        assert list(target) == [b"lasting", b"long"]


def test_a_load_that_is_given_a_deadline_gives_it_to_every_pair(source):
    target = source.keyspace("target")
    target.load(source, ttl=60)
    assert deadlines_of(target) == dict.fromkeys(DEADLINES, NOW + 60)
    target.load(source, ttl=math.inf)
    assert deadlines_of(target) == dict.fromkeys(DEADLINES)


def test_a_pair_with_a_deadline_acts_as_a_tuple(source):
    pair, plain = next(source.scan()), (b"brief", b"v")
    assert isinstance(pair, tuple) and pair == plain and len(pair) == 2
    assert (hash(pair), repr(pair)) == (hash(plain), repr(plain))
