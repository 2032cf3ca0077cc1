"""The statements that the store prepares on PostgreSQL."""

import re

from django.db.backends.base.base import BaseDatabaseWrapper
from msgspec import Struct

from locations.policy.site import PassState
from locations.policy.state import NAMESAKES, Balance, SessionState
from locations.services.rows import UpdateRow
from locations.services.sql.tables import (
    TABLES,
    UPDATED_BY,
    columns_of,
    fields_of,
    fold_into_log,
    insert_into,
    update_one,
)

# MACs have 48 bits, so this lock is no device's. All share it, and only an operator's script would take it alone.
_EVERYTHING = 1 << 62
# The first half of a shard's lock. Keys of two halves are apart from those of one.
_SHARDS = 0x6D6163
_ID_BLOCK = 2000
_NO_PASS = "NULL, NULL, NULL, NULL"
_SESSION_COLUMNS = columns_of(SessionState)
# The plans are kept while tables grow from nothing, so they never scan a table.
_PLANNING = {
    "enable_seqscan": "off",
    "enable_bitmapscan": "off",
    "jit": "off",
    "plan_cache_mode": "force_generic_plan",
}
_TAKEN = f"""CASE WHEN pg_try_advisory_xact_lock_shared({_EVERYTHING})
    THEN ARRAY(SELECT key FROM unnest($1::bigint[]) AS key WHERE NOT pg_try_advisory_xact_lock(key)) ELSE $1 END"""


def _settings(lock_wait: str, hold_limit: str, *, until_commit: bool) -> str:
    values = {name: f"'{value}'" for name, value in _PLANNING.items()}
    values |= {"lock_timeout": lock_wait, "idle_in_transaction_session_timeout": hold_limit}
    return ", ".join(f"set_config('{name}', {value}, {until_commit})" for name, value in values.items())


_WHILE_HOLDING = _settings("$2", "$3", until_commit=True)


def _held_rows(table: str, condition: str = "true") -> str:
    rows = f"FROM locations_{table} WHERE mac = ANY($1::text[]) AND {condition}"
    return f"""SELECT mac COLLATE "C" {rows} AND id NOT IN (SELECT id {rows} FOR NO KEY UPDATE SKIP LOCKED)"""


def _loading(prefix: str, macs: str, ids_and_macs: str) -> dict[str, str]:
    """They come in two forms, as the statements that store do: with arrays, and for one device."""
    return {
        # One statement for all that most batches have none of. Its first column says what each row is. Closed sessions
        # are the last ones with each id that the packets name: see `WorkingCopy.namesakes`.
        f"{prefix}exceptions": f"""SELECT 'pass', {", ".join(PassState._fields)} FROM locations_pass
                WHERE mac = {macs} AND NOT settled
            UNION ALL SELECT 'block', NULL, mac, {_NO_PASS} FROM locations_blockedmac WHERE mac = {macs}
            UNION ALL (SELECT 'restart', NULL, NULL, {_NO_PASS} FROM locations_gatewayrestart WHERE pending LIMIT 1)
            UNION ALL SELECT 'closed', s.id, NULL, {_NO_PASS} FROM (SELECT {ids_and_macs}) AS k(i, m),
                LATERAL (SELECT id, closed_at FROM locations_session WHERE session_id = k.i AND mac = k.m
                    ORDER BY generation DESC LIMIT {NAMESAKES}) AS s WHERE closed_at IS NOT NULL""",
        f"{prefix}balances": f"SELECT {columns_of(Balance)} FROM locations_subscriber WHERE mac = {macs}",
        f"{prefix}open_sessions": f"""SELECT {_SESSION_COLUMNS} FROM locations_session
            WHERE mac = {macs} AND closed_at IS NULL""",
    }


_STATEMENTS = {
    # Each load must see what was committed before its locks were taken.
    "begin": "BEGIN ISOLATION LEVEL READ COMMITTED",
    "commit": "COMMIT",
    "rollback": "ROLLBACK",
    "lock": f"""SELECT {_WHILE_HOLDING}, pg_advisory_xact_lock_shared({_EVERYTHING}) IS NULL,
        (SELECT count(pg_advisory_xact_lock(key)) FROM unnest($1::bigint[]) AS key)""",
    # Its last column has the keys that are taken.
    "try_lock": f"SELECT {_WHILE_HOLDING}, {_TAKEN}",
    # The same in two parts, for a connection that does nothing else.
    "dedicate": f"SELECT {_settings('$1', '$2', until_commit=False)}",
    "only_try_lock": f"SELECT {_TAKEN}",
    "lock_everything": f"SELECT pg_advisory_xact_lock({_EVERYTHING}) IS NULL",
    "held_devices": " UNION ".join(
        [
            _held_rows("subscriber"),
            _held_rows("session", "closed_at IS NULL"),
            _held_rows("disconnect", "status = 'pending'"),
        ]
    ),
    # The lock that a foreign key's check takes.
    "free_location": "SELECT id FROM locations_location WHERE id = $1 FOR KEY SHARE SKIP LOCKED",
    "free_gateway": "SELECT id FROM locations_gateway WHERE id = $1 FOR KEY SHARE SKIP LOCKED",
    "shard": f"SELECT n FROM generate_series(0, 9999) AS n WHERE pg_try_advisory_lock({_SHARDS}, n) LIMIT 1",
    **_loading("", "ANY($1::text[])", "unnest($2::text[]), unnest($3::text[])"),
    **_loading("one_", "$1::text", "unnest($2::text[]), $1::text"),
    "sessions": f"SELECT {_SESSION_COLUMNS} FROM locations_session WHERE id = ANY($1::bigint[])",
    # The restarts that may have ended those devices' open sessions.
    "restarts": """SELECT DISTINCT r.gateway_id, r.nas, r.at FROM locations_session AS s,
        LATERAL (SELECT * FROM locations_gatewayrestart
            WHERE gateway_id = s.gateway_id AND nas = s.nas COLLATE "default" LIMIT 1) AS r
        WHERE s.mac = ANY($1::text[]) AND s.closed_at IS NULL AND r.pending""",
    "plan_again": "DISCARD PLANS",
    "session_ids": f"""SELECT nextval(sequence)
        FROM pg_get_serial_sequence('locations_session', 'id') AS sequence, generate_series(1, {_ID_BLOCK})""",
}


def statements(connection: BaseDatabaseWrapper) -> dict[str, str]:
    """By name. Each kind of row has one statement that takes an array for each column, and one for a single row."""
    found = dict(_STATEMENTS)
    for row in TABLES:
        # A cast to varchar would cut a text that is too long, where storing it fails.
        types = [re.sub(r"varchar.*", "text", str(field.db_type(connection))) for field in fields_of(row)]
        values = [f"${at}::{kind}" for at, kind in enumerate(types, 1)]
        plain = [
            f"${at}::{sent}::{kind}" if kind == "jsonb" else f"${at}::{sent}"
            for at, (sent, kind) in enumerate(zip(plain_types(row, connection), types, strict=True), 1)
        ]
        if row in UPDATED_BY:
            one, many = update_one(row, plain), _update_many(row, [f"{value}[]" for value in values])
        else:
            one = _insert(row, f"SELECT {', '.join(plain)}")
            many = _insert(row, "SELECT " + ", ".join(f"unnest({value}[])" for value in values))
        found |= {f"one_{row.__name__}": one, row.__name__: many}
    return found


def plain_types(row: type[Struct], connection: BaseDatabaseWrapper) -> list[str]:
    """What a single row's values are sent as. PostgreSQL then refuses one that is too large for its column."""
    types = (str(field.db_type(connection)) for field in fields_of(row))
    return [re.sub(r"varchar.*|jsonb", "text", re.sub("integer|smallint", "bigint", kind)) for kind in types]


def _insert(row: type[Struct], source: str) -> str:
    if row is UpdateRow:
        new_id = "nextval((SELECT pg_get_serial_sequence('locations_decisionlog', 'id')::regclass))"
        return fold_into_log(source, hour_before="new.at - interval '1 hour'", new_id=new_id)
    return insert_into(row, source)


def _update_many(row: type[Struct], arrays: list[str]) -> str:
    """Without a join, whose plan could suit an empty table only. No value may be twice in the last column."""
    by_name = dict(zip(row.__struct_fields__, arrays, strict=True))
    *others, last = UPDATED_BY[row]
    place = f"array_position({by_name[last]}, t.{last})"
    conditions = [f"t.{last} = ANY({by_name.pop(last)})", *(f"t.{n} = ({by_name.pop(n)})[{place}]" for n in others)]
    values = ", ".join(f"({array})[place]" for array in by_name.values())
    return f"""UPDATE {TABLES[row][0]._meta.db_table} AS t
        SET ({", ".join(by_name)}) = (SELECT {values} FROM (SELECT {place} AS place OFFSET 0) AS found)
        WHERE {" AND ".join(conditions)}"""
