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
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS STRING) AS c3, _row, FALSE AS _delete,
          CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) given)
    SELECT *, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
    FROM aligned) event
  GROUP BY c0) by_key;

SELECT count(*), count(c0), min(c0), max(c0)
FROM (
  WITH aligned AS (
    SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS STRING) AS c3, _row, FALSE AS _delete,
        CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
    FROM (
      SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
      FROM scratch_1) given)
  SELECT *, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
  FROM aligned) _keys;

CREATE TABLE scratch_2 AS
SELECT t.c0, t.c1, t.c2, t.c3, t._file, t._pos, CAST(NULL AS LONG) AS _row_id
FROM data_files t
SEMI JOIN (
  SELECT c0
  FROM (
    WITH aligned AS (
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS STRING) AS c3, _row, FALSE AS _delete,
          CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) given)
    SELECT *, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
    FROM aligned) event) wanted ON (t.c0 = wanted.c0);

CREATE TABLE scratch_3 AS
SELECT t.c0, t.c1, t.c2, t.c3, t._file, t._pos, CAST(NULL AS LONG) AS _row_id
FROM data_files t
ANTI JOIN (
  SELECT c0
  FROM (
    WITH aligned AS (
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS STRING) AS c3, _row, FALSE AS _delete,
          CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) given)
    SELECT *, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
    FROM aligned) event) wanted ON (t.c0 = wanted.c0)
WHERE TRUE AND TRUE;

CREATE TABLE scratch_4 AS
SELECT c0, c1, c2, c3, _row, _delete, _ordinal, _at, 1 AS _place
FROM (
  SELECT c0, c1, c2, c3, _row, _delete, _ordinal, _at
  FROM (
    SELECT *
    FROM (
      SELECT candidate.*, row_number() OVER (PARTITION BY c0 ORDER BY _ordinal DESC NULLS LAST, _row DESC NULLS LAST) AS _age
      FROM (
        WITH aligned AS (
          SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS STRING) AS c3, _row, FALSE AS _delete,
              CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
          FROM (
            SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
            FROM scratch_1) given)
        SELECT *, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
        FROM aligned) candidate) ranked
    WHERE _age = 1) newest) event;

SELECT count(*)
FROM scratch_4 counted;

CREATE TABLE scratch_5 AS
SELECT labelled._file AS _file, labelled._pos AS _pos, labelled._row_id AS _row_id,
    _label <> 'deleted' AS _add, _label AS _set, target_0 AS before0, target_1 AS before1,
    target_2 AS before2, target_3 AS before3, source_0 AS after0, source_1 AS after1,
    source_2 AS after2, CAST(sha2(concat_ws(CAST('␟' AS STRING), coalesce(CAST(source_1 AS STRING), ''), coalesce(CAST(source_2 AS STRING),
    '')), 256) AS STRING) AS after3
FROM (
  WITH paired AS (
    SELECT event.c0 AS source_0, event.c1 AS source_1, event.c2 AS source_2, event.c3 AS source_3,
        stored.c0 AS target_0, stored.c1 AS target_1, stored.c2 AS target_2, stored.c3 AS target_3,
        stored._file, stored._pos, stored._row_id, event._delete
    FROM scratch_4 event
    LEFT JOIN scratch_2 stored ON (event.c0 = stored.c0))
  SELECT *, CASE WHEN NOT (_pos IS NOT NULL) THEN CASE WHEN (_delete OR coalesce((source_1 = (CAST('gone' AS STRING))), FALSE)) THEN 'unchanged' ELSE 'new' END WHEN (_delete OR coalesce((source_1 = (CAST('gone' AS STRING))),
      FALSE)) THEN 'deleted' WHEN ((source_1 IS NOT DISTINCT FROM target_1) AND (source_2 IS NOT DISTINCT FROM target_2)) THEN 'unchanged' ELSE 'updated' END AS _label
  FROM paired) labelled
WHERE _label <> 'unchanged'
UNION ALL SELECT stored._file AS _file, stored._pos AS _pos, stored._row_id AS _row_id,
    FALSE AS _add, 'missing' AS _set, stored.c0 AS before0, stored.c1 AS before1, stored.c2 AS before2,
    stored.c3 AS before3, CAST(NULL AS LONG) AS after0, CAST(NULL AS STRING) AS after1,
    CAST(NULL AS TIMESTAMP) AS after2, CAST(NULL AS STRING) AS after3
FROM scratch_3 stored
WHERE NOT FALSE;

SELECT _file, _add, _set, count(*)
FROM scratch_5 e
GROUP BY 1, 2, 3;

SELECT DISTINCT doubled.c0
FROM (
  SELECT c0
  FROM (
    SELECT *
    FROM scratch_2 stored
    UNION ALL SELECT *
    FROM scratch_3 stored) stored
  WHERE TRUE
  GROUP BY c0
  HAVING count(*) > 1) doubled
SEMI JOIN (
  SELECT before0
  FROM scratch_5 edit
  WHERE _pos IS NOT NULL) edit ON (doubled.c0 = edit.before0) ORDER BY 1 LIMIT 10;
