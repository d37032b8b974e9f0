CREATE TABLE scratch_1 AS
SELECT *
FROM data_files;

SELECT 1
FROM (
  SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
  FROM scratch_1) probed LIMIT 1;

SELECT sum(CASE WHEN NOT (c0 IS NULL) THEN _rows END), count(CASE WHEN NOT (c0 IS NULL) THEN 1 END),
    sum(CASE WHEN (c0 IS NULL) THEN _rows END)
FROM (
  SELECT c0, count(*) AS _rows
  FROM (
    WITH aligned AS (
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMPTZ) AS c3, CAST(NULL AS TIMESTAMPTZ) AS c4,
          CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS BIGINT) AS c6, _row, FALSE AS _delete,
          CAST(0 AS BIGINT) AS _ordinal, CAST(NULL AS TIMESTAMPTZ) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) given)
    SELECT *, CAST(make_timestamptz(CAST(<now> AS BIGINT)) AS TIMESTAMPTZ) AS _at
    FROM aligned) event
  GROUP BY c0) by_key;

SELECT count(*), count(c0), min(c0), max(c0)
FROM (
  WITH aligned AS (
    SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMPTZ) AS c3, CAST(NULL AS TIMESTAMPTZ) AS c4,
        CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS BIGINT) AS c6, _row, FALSE AS _delete,
        CAST(0 AS BIGINT) AS _ordinal, CAST(NULL AS TIMESTAMPTZ) AS _committed_at
    FROM (
      SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
      FROM scratch_1) given)
  SELECT *, CAST(make_timestamptz(CAST(<now> AS BIGINT)) AS TIMESTAMPTZ) AS _at
  FROM aligned) _keys;

CREATE TABLE scratch_2 AS
SELECT t.c0, t.c1, t.c2, t.c3, t.c4, t.c5, t.c6, t._file, t._pos, CAST(NULL AS BIGINT) AS _row_id
FROM data_files t
SEMI JOIN (
  SELECT c0
  FROM (
    WITH aligned AS (
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMPTZ) AS c3, CAST(NULL AS TIMESTAMPTZ) AS c4,
          CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS BIGINT) AS c6, _row, FALSE AS _delete,
          CAST(0 AS BIGINT) AS _ordinal, CAST(NULL AS TIMESTAMPTZ) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) given)
    SELECT *, CAST(make_timestamptz(CAST(<now> AS BIGINT)) AS TIMESTAMPTZ) AS _at
    FROM aligned) event) wanted ON (t.c0 = wanted.c0);

CREATE TABLE scratch_3 AS
SELECT c0, c1, c2, c3, c4, c5, c6, _row, _delete, _ordinal, _at, row_number() OVER (PARTITION BY c0 ORDER BY _ordinal NULLS FIRST,
    c2 NULLS FIRST, _row NULLS FIRST) AS _place
FROM (
  WITH aligned AS (
    SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMPTZ) AS c3, CAST(NULL AS TIMESTAMPTZ) AS c4,
        CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS BIGINT) AS c6, _row, FALSE AS _delete,
        CAST(0 AS BIGINT) AS _ordinal, CAST(NULL AS TIMESTAMPTZ) AS _committed_at
    FROM (
      SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
      FROM scratch_1) given)
  SELECT *, CAST(make_timestamptz(CAST(<now> AS BIGINT)) AS TIMESTAMPTZ) AS _at
  FROM aligned) event;

SELECT count(*), bit_xor(hash(c0, c1, c2, _place))
FROM scratch_3 event
WHERE NOT FALSE;

CREATE TABLE scratch_4 AS
WITH changes AS (
  SELECT *, _at AS _start
  FROM (
    WITH last_versions AS (
      SELECT *
      FROM (
        SELECT candidate.*, row_number() OVER (PARTITION BY c0 ORDER BY coalesce(c5, FALSE) DESC NULLS LAST, c6 DESC NULLS LAST,
            c3 DESC NULLS LAST, c4 DESC NULLS LAST) AS _age
        FROM (
          SELECT *, coalesce(c5, FALSE) AS _open, max(c6) OVER (PARTITION BY c0) AS _last_version
          FROM scratch_2 stored) candidate) ranked
      WHERE _age = 1),
    paired AS (
      SELECT event.c0 AS source_0, event.c1 AS source_1, event.c2 AS source_2, event.c3 AS source_3,
          event.c4 AS source_4, event.c5 AS source_5, event.c6 AS source_6, stored.c0 AS target_0,
          stored.c1 AS target_1, stored.c2 AS target_2, stored.c3 AS target_3, stored.c4 AS target_4,
          stored.c5 AS target_5, stored.c6 AS target_6, stored._file, stored._pos,
          stored._row_id, event._place, event._at, event._delete AS _flagged, coalesce(stored._open, FALSE) AS _open,
          coalesce(stored._last_version, 0) AS _last_version, CASE WHEN stored._open THEN CAST(stored.c3 AS TIMESTAMPTZ) ELSE CAST(stored.c4 AS TIMESTAMPTZ) END AS _floor
      FROM scratch_3 event
      LEFT JOIN last_versions stored ON (event.c0 = stored.c0)),
    decided AS (
      SELECT *, (_flagged OR coalesce((source_1 = (CAST('gone' AS VARCHAR))), FALSE)) AS _delete
      FROM paired),
    with_next_delete AS (
      SELECT *, min(CASE WHEN _delete THEN _place END) OVER (PARTITION BY source_0 ORDER BY _place DESC ROWS UNBOUNDED PRECEDING) AS _next_delete
      FROM decided),
    with_replayed AS (
      SELECT *, coalesce(max(CASE WHEN (_pos IS NOT NULL AND NOT _delete AND ((source_1 IS NOT DISTINCT FROM target_1) AND (source_2 IS NOT DISTINCT FROM target_2)) AND ((source_2 IS NOT DISTINCT FROM target_2))) THEN CASE WHEN _open THEN _place ELSE _next_delete END END) OVER (PARTITION BY source_0),
          0) AS _replayed
      FROM with_next_delete)
    SELECT *, CASE WHEN _place <= _replayed THEN 'unchanged' WHEN _place = _replayed + 1 THEN CASE WHEN NOT (_open) THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END WHEN _delete THEN 'deleted' WHEN ((source_1 IS NOT DISTINCT FROM target_1) AND (source_2 IS NOT DISTINCT FROM target_2)) THEN 'unchanged' ELSE 'updated' END ELSE CASE WHEN NOT (NOT lag(_delete) OVER (PARTITION BY source_0 ORDER BY _place)) THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END WHEN _delete THEN 'deleted' WHEN (source_1 IS NOT DISTINCT FROM lag(source_1) OVER (PARTITION BY source_0 ORDER BY _place) AND source_2 IS NOT DISTINCT FROM lag(source_2) OVER (PARTITION BY source_0 ORDER BY _place)) THEN 'unchanged' ELSE 'updated' END END AS _label
    FROM with_replayed) labelled
  WHERE _label <> 'unchanged')
SELECT *, row_number() OVER (PARTITION BY source_0 ORDER BY _place) = 1 AS _first,
    _last_version + count(CASE WHEN NOT _delete THEN 1 END) OVER (PARTITION BY source_0 ORDER BY _place ROWS UNBOUNDED PRECEDING) AS _version,
    lead(_start) OVER (PARTITION BY source_0 ORDER BY _place) AS _end, coalesce(lead(_delete) OVER (PARTITION BY source_0 ORDER BY _place),
    FALSE) AS _ends_deleted, count(CASE WHEN _delete THEN 1 END) OVER (PARTITION BY source_0 ORDER BY _place ROWS UNBOUNDED PRECEDING) > 0 AS _follows_delete,
    coalesce(lag(_start) OVER (PARTITION BY source_0 ORDER BY _place), _floor) AS _earliest,
    lag(source_0) OVER (PARTITION BY source_0 ORDER BY _place) AS previous_0, lag(source_1) OVER (PARTITION BY source_0 ORDER BY _place) AS previous_1,
    lag(source_2) OVER (PARTITION BY source_0 ORDER BY _place) AS previous_2
FROM changes;

SELECT DISTINCT c0
FROM (
  SELECT source_0 AS c0
  FROM scratch_4 step
  WHERE _start IS NULL OR CAST(_start AS TIMESTAMPTZ) < CAST(_earliest AS TIMESTAMPTZ)) early ORDER BY 1 LIMIT 10;

CREATE TABLE scratch_5 AS
SELECT step._file AS _file, step._pos AS _pos, step._row_id AS _row_id, TRUE AS _add,
    CASE WHEN _delete THEN 'deleted' END AS _set, target_0 AS before0, target_1 AS before1,
    target_2 AS before2, target_3 AS before3, target_4 AS before4, target_5 AS before5,
    target_6 AS before6, target_0 AS after0, target_1 AS after1, target_2 AS after2,
    target_3 AS after3, coalesce(CAST(_start AS TIMESTAMPTZ), CAST(NULL AS TIMESTAMPTZ)) AS after4,
    CAST(_start IS NULL AS BOOLEAN) AS after5, target_6 AS after6
FROM scratch_4 step
WHERE _first AND _open
UNION ALL SELECT CAST(NULL AS INTEGER) AS _file, CAST(NULL AS BIGINT) AS _pos, CAST(NULL AS BIGINT) AS _row_id,
    TRUE AS _add, _label AS _set, CASE WHEN NOT _first THEN previous_0 ELSE target_0 END AS before0,
    CASE WHEN NOT _first THEN previous_1 ELSE target_1 END AS before1, CASE WHEN NOT _first THEN previous_2 ELSE target_2 END AS before2,
    CASE WHEN NOT _first THEN CAST(_earliest AS TIMESTAMPTZ) ELSE target_3 END AS before3,
    CASE WHEN NOT _first THEN coalesce(CAST(CAST(NULL AS TIMESTAMPTZ) AS TIMESTAMPTZ), CAST(NULL AS TIMESTAMPTZ)) ELSE target_4 END AS before4,
    CASE WHEN NOT _first THEN CAST(CAST(NULL AS TIMESTAMPTZ) IS NULL AS BOOLEAN) ELSE target_5 END AS before5,
    CASE WHEN NOT _first THEN CAST(_version - CASE WHEN _delete THEN 0 ELSE 1 END AS BIGINT) ELSE target_6 END AS before6,
    source_0 AS after0, source_1 AS after1, source_2 AS after2, CAST(_start AS TIMESTAMPTZ) AS after3,
    coalesce(CAST(_end AS TIMESTAMPTZ), CAST(NULL AS TIMESTAMPTZ)) AS after4, CAST(_end IS NULL AS BOOLEAN) AS after5,
    CAST(_version AS BIGINT) AS after6
FROM scratch_4 step
WHERE NOT _delete
UNION ALL SELECT CAST(NULL AS INTEGER) AS _file, CAST(NULL AS BIGINT) AS _pos, CAST(NULL AS BIGINT) AS _row_id,
    FALSE AS _add, CAST('deleted' AS VARCHAR) AS _set, CASE WHEN NOT _first THEN previous_0 ELSE target_0 END AS before0,
    CASE WHEN NOT _first THEN previous_1 ELSE target_1 END AS before1, CASE WHEN NOT _first THEN previous_2 ELSE target_2 END AS before2,
    CASE WHEN NOT _first THEN CAST(_earliest AS TIMESTAMPTZ) ELSE target_3 END AS before3,
    CASE WHEN NOT _first THEN coalesce(CAST(CAST(NULL AS TIMESTAMPTZ) AS TIMESTAMPTZ), CAST(NULL AS TIMESTAMPTZ)) ELSE target_4 END AS before4,
    CASE WHEN NOT _first THEN CAST(CAST(NULL AS TIMESTAMPTZ) IS NULL AS BOOLEAN) ELSE target_5 END AS before5,
    CASE WHEN NOT _first THEN CAST(_version - CASE WHEN _delete THEN 0 ELSE 1 END AS BIGINT) ELSE target_6 END AS before6,
    CAST(NULL AS BIGINT) AS after0, CAST(NULL AS VARCHAR) AS after1, CAST(NULL AS TIMESTAMPTZ) AS after2,
    CAST(NULL AS TIMESTAMPTZ) AS after3, CAST(NULL AS TIMESTAMPTZ) AS after4, CAST(NULL AS BOOLEAN) AS after5,
    CAST(NULL AS BIGINT) AS after6
FROM scratch_4 step
WHERE _delete AND NOT _first;

SELECT _file, _add, _set, count(*)
FROM scratch_5 e
GROUP BY 1, 2, 3;

SELECT DISTINCT doubled.c0
FROM (
  SELECT c0
  FROM scratch_2 stored
  WHERE coalesce(c5, FALSE)
  GROUP BY c0
  HAVING count(*) > 1) doubled
SEMI JOIN (
  SELECT before0
  FROM scratch_5 edit
  WHERE _pos IS NOT NULL) edit ON (doubled.c0 = edit.before0) ORDER BY 1 LIMIT 10;
