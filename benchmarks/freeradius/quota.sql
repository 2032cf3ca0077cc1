-- The baseline's tables, and its whole policy as one stored procedure. It does the same quota arithmetic as macportal,
-- but keeps no visits, decision log, hourly usage or opening hours.
CREATE TABLE site (code text PRIMARY KEY, seconds bigint NOT NULL, bytes bigint NOT NULL, cycle interval NOT NULL);
CREATE TABLE balance (
    mac text, code text, seconds bigint NOT NULL, bytes bigint NOT NULL, cycle_start timestamptz NOT NULL,
    last_login timestamptz NOT NULL, PRIMARY KEY (mac, code)) WITH (fillfactor = 80);
CREATE TABLE meter (session text PRIMARY KEY, seconds bigint NOT NULL, bytes bigint NOT NULL) WITH (fillfactor = 80);

-- Charges what the counters add to the session's meter, and returns 'seconds/kilobytes' left.
CREATE FUNCTION charge(device text, place text, session_key text, used_seconds bigint, used_bytes bigint)
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    package site;
    held balance;
    mark meter;
BEGIN
    SELECT * INTO STRICT package FROM site WHERE code = place;
    SELECT * INTO held FROM balance WHERE mac = device AND code = place FOR UPDATE;
    IF held.mac IS NULL OR held.cycle_start + package.cycle <= now() THEN
        INSERT INTO balance VALUES (device, place, package.seconds, package.bytes, now(), now())
        ON CONFLICT (mac, code) DO UPDATE
            SET seconds = excluded.seconds, bytes = excluded.bytes, cycle_start = now(), last_login = now()
        RETURNING * INTO held;
    ELSIF used_seconds = 0 AND used_bytes = 0 THEN
        UPDATE balance SET last_login = now() WHERE mac = device AND code = place;
    ELSE
        SELECT * INTO mark FROM meter WHERE session = session_key;
        INSERT INTO meter VALUES (session_key, used_seconds, used_bytes) ON CONFLICT (session) DO UPDATE
            SET seconds = greatest(meter.seconds, used_seconds), bytes = greatest(meter.bytes, used_bytes);
        UPDATE balance SET
            seconds = greatest(seconds - greatest(used_seconds - coalesce(mark.seconds, 0), 0), 0),
            bytes = greatest(bytes - greatest(used_bytes - coalesce(mark.bytes, 0), 0), 0)
        WHERE mac = device AND code = place RETURNING * INTO held;
    END IF;
    RETURN format('%s/%s', held.seconds, held.bytes / 1024);
END $$;
