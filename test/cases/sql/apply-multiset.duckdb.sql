CREATE TABLE scratch_1 AS
SELECT c0, c1, c2, _tag AS _step, CASE WHEN CASE WHEN c3 IN ('insert', 'delete', 'update_preimage', 'update_postimage') THEN c3 ELSE CAST(error('varve-mark:corrupt_table:' || coalesce(CAST('A change file has a row with an unknown _change_type.' AS VARCHAR),
    '') || ':varve-mark') AS VARCHAR) END IN ('delete', 'update_preimage') THEN -1 ELSE 1 END AS _sign
FROM data_files r;

CREATE TABLE scratch_2 AS
SELECT DISTINCT added._hash
FROM (
  SELECT _hash
  FROM (
    SELECT *, hash(c0, c1, c2) AS _hash
    FROM (
      SELECT c0, c1, c2, _step, _sign
      FROM scratch_1) signed) hashed
  WHERE _sign > 0) added
SEMI JOIN (
  SELECT _hash
  FROM (
    SELECT *, hash(c0, c1, c2) AS _hash
    FROM (
      SELECT c0, c1, c2, _step, _sign
      FROM scratch_1) signed) hashed
  WHERE _sign < 0) removed ON added._hash = removed._hash;

SELECT 1
FROM scratch_2 probed LIMIT 1;

CREATE TABLE scratch_3 AS
SELECT _key0, _scope, count(CASE WHEN _sign < 0 THEN 1 END) AS _removed, count(CASE WHEN _sign > 0 THEN 1 END) AS _added
FROM (
  SELECT *, c0 AS _key0, 0 AS _scope
  FROM (
    SELECT c0, c1, c2, _step, _sign
    FROM scratch_1) signed) keyed
GROUP BY _key0, _scope;

SELECT count(CASE WHEN _removed > 1 OR _added > 1 THEN 1 END), count(CASE WHEN (_key0 IS NULL) THEN 1 END)
FROM scratch_3;

SELECT count(*), count(_key0), min(_key0), max(_key0)
FROM scratch_3 _keys;

CREATE TABLE scratch_4 AS
SELECT *
FROM (
  SELECT c0 AS _key0
  FROM data_files scanned) held
SEMI JOIN scratch_3 tally ON (held._key0 = tally._key0);

SELECT DISTINCT _key0
FROM (
  SELECT _key0
  FROM (
    SELECT _key0, 0 AS _held, _added - _removed AS _net
    FROM scratch_3
    UNION ALL SELECT _key0, 1, 0
    FROM scratch_4) k
  GROUP BY _key0
  HAVING sum(_held) > 1 OR sum(_held) - sum(_net) > 1) d ORDER BY 1 LIMIT 10;

CREATE TABLE scratch_5 AS
SELECT c0 AS c0, c1 AS c1, c2 AS c2, c3 AS c3, c4 AS c4, c5 AS c5, c6 AS c6, CAST(row_number() OVER (ORDER BY _step, _sign,
    _key0 NULLS LAST) AS BIGINT) - 1 AS _row
FROM (
  SELECT f.c0 AS c0, f.c1 AS c1, f.c2 AS c2, f.c3 AS c3, f.c4 AS c4, f.c5 AS c5, f.c6 AS c6,
      _step, _sign, _paired, _key0, _scope, _rank
  FROM (
    SELECT r.c0 AS c0, r.c1 AS c1, r.c2 AS c2, CASE WHEN _paired AND _sign < 0 THEN 'UPDATE_BEFORE' WHEN _paired THEN 'UPDATE_AFTER' WHEN _sign < 0 THEN 'DELETE' ELSE 'INSERT' END AS c3,
        ordinal AS c4, label AS c5, committed_at AS c6, _step, _sign, _paired, _key0,
        _scope, _rank
    FROM (
      SELECT ranked.*, ranked._rank <= least(tally._removed, tally._added) AS _paired
      FROM (
        SELECT *, 1 AS _rank
        FROM (
          SELECT *, c0 AS _key0, 0 AS _scope
          FROM (
            SELECT c0, c1, c2, _step, _sign
            FROM scratch_1) signed) keyed) ranked
      JOIN scratch_3 tally ON (ranked._key0 IS NOT DISTINCT FROM tally._key0 AND ranked._scope IS NOT DISTINCT FROM tally._scope)) r
    JOIN (
      SELECT CAST(split_part(entry, '|', 1) AS BIGINT) AS tag, split_part(entry, '|', 2) AS label,
          CAST(split_part(entry, '|', 3) AS BIGINT) AS ordinal, CAST(split_part(entry, '|', 4) AS TIMESTAMPTZ) AS committed_at
      FROM (
        SELECT unnest(split(CAST('1|1|1|<time>' AS VARCHAR), ' ')) AS entry) e
      WHERE entry <> '') s ON r._step = s.tag) f);

SELECT c3, c4
FROM scratch_5 given
WHERE CASE lower(c3) WHEN 'insert' THEN 'insert' WHEN 'delete' THEN 'delete' WHEN 'update_before' THEN 'before' WHEN 'update_after' THEN 'after' WHEN 'update_preimage' THEN 'before' WHEN 'update_postimage' THEN 'after' END IS NULL OR c4 IS NULL LIMIT 1;

CREATE TABLE scratch_6 AS
WITH summed AS (
  SELECT *, sum(CASE WHEN _delete THEN -1 ELSE 1 END) OVER (PARTITION BY c0, c1, c2) AS _net,
      sum(CASE WHEN _delete THEN -1 ELSE 1 END) OVER (PARTITION BY c0, c1, c2 ORDER BY _ordinal DESC, _delete, _row DESC ROWS UNBOUNDED PRECEDING) AS _from_here,
      row_number() OVER (PARTITION BY c0, c1, c2, _delete ORDER BY _row) AS _copy
  FROM (
    WITH aligned AS (
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, c3 AS c3, c4 AS c4, c5 AS c5, c6 AS c6,
          _row, _delete AS _delete, _ordinal AS _ordinal, _committed_at AS _committed_at,
          _op, _commit
      FROM (
        SELECT c0, c1, c2, c3, c4, c5, c6, _row, CASE lower(c3) WHEN 'insert' THEN 'insert' WHEN 'delete' THEN 'delete' WHEN 'update_before' THEN 'before' WHEN 'update_after' THEN 'after' WHEN 'update_preimage' THEN 'before' WHEN 'update_postimage' THEN 'after' END AS _op,
            CASE lower(c3) WHEN 'insert' THEN 'insert' WHEN 'delete' THEN 'delete' WHEN 'update_before' THEN 'before' WHEN 'update_after' THEN 'after' WHEN 'update_preimage' THEN 'before' WHEN 'update_postimage' THEN 'after' END IN ('delete',
            'before') AS _delete, c4 AS _ordinal, c6 AS _committed_at, c5 AS _commit
        FROM scratch_5 given) given)
    SELECT *, coalesce(_committed_at, CAST(make_timestamptz(CAST(<now> AS BIGINT)) AS TIMESTAMPTZ)) AS _at
    FROM aligned) event)
SELECT *, greatest(max(_from_here) OVER (PARTITION BY c0, c1, c2), 0) AS _kept
FROM summed;

SELECT count(*), count(c0), min(c0), max(c0), count(c1), min(c1), max(c1), count(c2),
    min(c2), max(c2)
FROM (
  SELECT *
  FROM scratch_6 event
  WHERE _delete AND _copy = 1) _keys;

CREATE TABLE scratch_7 AS
SELECT t.c0, t.c1, t.c2, t._file, t._pos, CAST(NULL AS BIGINT) AS _row_id
FROM data_files t
SEMI JOIN (
  SELECT *
  FROM scratch_6 event
  WHERE _delete AND _copy = 1) event ON ((t.c0 IS NOT DISTINCT FROM event.c0) AND (t.c1 IS NOT DISTINCT FROM event.c1) AND (t.c2 IS NOT DISTINCT FROM event.c2));

CREATE TABLE scratch_8 AS
SELECT event.c0 AS source_0, event.c1 AS source_1, event.c2 AS source_2, event.c3 AS source_3,
    event.c4 AS source_4, event.c5 AS source_5, event.c6 AS source_6, event._delete,
    event._copy <= CASE WHEN event._delete THEN -greatest(event._net, event._kept - coalesce(stored._held, 0)) ELSE greatest(event._net,
    event._kept - coalesce(stored._held, 0)) END AS _counts
FROM scratch_6 event
LEFT JOIN (
  SELECT *
  FROM (
    SELECT *, count(*) OVER (PARTITION BY c0, c1, c2) AS _held, row_number() OVER (PARTITION BY c0, c1, c2 ORDER BY _file,
        _pos) AS _copy
    FROM scratch_7 stored) held
  WHERE _copy = 1) stored ON ((stored.c0 IS NOT DISTINCT FROM event.c0) AND (stored.c1 IS NOT DISTINCT FROM event.c1) AND (stored.c2 IS NOT DISTINCT FROM event.c2));

CREATE TABLE scratch_9 AS
SELECT CAST(NULL AS INTEGER) AS _file, CAST(NULL AS BIGINT) AS _pos, CAST(NULL AS BIGINT) AS _row_id,
    TRUE AS _add, 'new' AS _set, CAST(NULL AS BIGINT) AS before0, CAST(NULL AS VARCHAR) AS before1,
    CAST(NULL AS TIMESTAMPTZ) AS before2, source_0 AS after0, source_1 AS after1, source_2 AS after2
FROM scratch_8 judged
WHERE _counts AND NOT _delete
UNION ALL SELECT stored._file AS _file, stored._pos AS _pos, stored._row_id AS _row_id,
    FALSE AS _add, 'deleted' AS _set, stored.c0 AS before0, stored.c1 AS before1, stored.c2 AS before2,
    CAST(NULL AS BIGINT) AS after0, CAST(NULL AS VARCHAR) AS after1, CAST(NULL AS TIMESTAMPTZ) AS after2
FROM (
  SELECT *, count(*) OVER (PARTITION BY c0, c1, c2) AS _held, row_number() OVER (PARTITION BY c0, c1, c2 ORDER BY _file, _pos) AS _copy
  FROM scratch_7 stored) stored
JOIN (
  SELECT *
  FROM scratch_6 event
  WHERE _delete AND _copy = 1) event ON ((stored.c0 IS NOT DISTINCT FROM event.c0) AND (stored.c1 IS NOT DISTINCT FROM event.c1) AND (stored.c2 IS NOT DISTINCT FROM event.c2))
WHERE stored._copy <= -greatest(event._net, event._kept - coalesce(stored._held, 0));

SELECT _file, _add, _set, count(*)
FROM scratch_9 e
GROUP BY 1, 2, 3;

SELECT count(*)
FROM scratch_6 counted;
