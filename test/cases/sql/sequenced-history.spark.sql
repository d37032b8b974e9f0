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
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMP) AS c3, CAST(NULL AS TIMESTAMP) AS c4,
          CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS LONG) AS c6, _row, FALSE AS _delete,
          CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) given)
    SELECT *, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
    FROM aligned) event
  GROUP BY c0) by_key;

SELECT DISTINCT event.c0
FROM (
  WITH aligned AS (
    SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMP) AS c3, CAST(NULL AS TIMESTAMP) AS c4,
        CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS LONG) AS c6, _row, FALSE AS _delete,
        CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
    FROM (
      SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
      FROM scratch_1) given)
  SELECT *, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
  FROM aligned) event
WHERE (c2 IS NULL) ORDER BY 1 LIMIT 10;

SELECT count(*), count(c0), min(c0), max(c0)
FROM (
  WITH aligned AS (
    SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMP) AS c3, CAST(NULL AS TIMESTAMP) AS c4,
        CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS LONG) AS c6, _row, FALSE AS _delete,
        CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
    FROM (
      SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
      FROM scratch_1) given)
  SELECT *, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
  FROM aligned) _keys;

CREATE TABLE scratch_2 AS
SELECT t.c0, t.c1, t.c2, t.c3, t.c4, t.c5, t.c6, t._file, t._pos, CAST(NULL AS LONG) AS _row_id
FROM data_files t
SEMI JOIN (
  SELECT c0
  FROM (
    WITH aligned AS (
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMP) AS c3, CAST(NULL AS TIMESTAMP) AS c4,
          CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS LONG) AS c6, _row, FALSE AS _delete,
          CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) given)
    SELECT *, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
    FROM aligned) event) wanted ON (t.c0 = wanted.c0);

CREATE TABLE scratch_3 AS
SELECT t.c0, t.c1, t.c2, t.c3, t.c4, t.c5, t.c6, t.c7, t.c8, t.c9, t.c10
FROM data_files t
SEMI JOIN (
  SELECT c0
  FROM (
    WITH aligned AS (
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMP) AS c3, CAST(NULL AS TIMESTAMP) AS c4,
          CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS LONG) AS c6, _row, FALSE AS _delete,
          CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) given)
    SELECT *, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
    FROM aligned) s) s ON ((t.c0 IS NOT DISTINCT FROM s.c0));

CREATE TABLE scratch_4 AS
SELECT *, row_number() OVER (PARTITION BY c0, sequence_0, _tie ORDER BY _origin) AS _copy
FROM (
  SELECT CASE WHEN _deletes THEN c0 ELSE c0 END AS c0, CASE WHEN _deletes THEN CAST(NULL AS STRING) ELSE c1 END AS c1,
      CASE WHEN _deletes THEN CAST(NULL AS TIMESTAMP) ELSE c2 END AS c2, CASE WHEN _deletes THEN CAST(NULL AS TIMESTAMP) ELSE CAST(NULL AS TIMESTAMP) END AS c3,
      CASE WHEN _deletes THEN CAST(NULL AS TIMESTAMP) ELSE CAST(NULL AS TIMESTAMP) END AS c4,
      CASE WHEN _deletes THEN CAST(NULL AS BOOLEAN) ELSE CAST(NULL AS BOOLEAN) END AS c5,
      CASE WHEN _deletes THEN CAST(NULL AS LONG) ELSE CAST(NULL AS LONG) END AS c6,
      CAST(c2 AS TIMESTAMP) AS sequence_0, CAST(0 AS LONG) AS _tie, _deletes AS _delete,
      CAST(CAST(c2 AS TIMESTAMP) AS TIMESTAMP) AS _at, 3 AS _origin
  FROM (
    SELECT *, (_delete OR coalesce((c1 = (CAST('gone' AS STRING))), FALSE)) AS _deletes
    FROM (
      WITH aligned AS (
        SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMP) AS c3, CAST(NULL AS TIMESTAMP) AS c4,
            CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS LONG) AS c6, _row, FALSE AS _delete,
            CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
        FROM (
          SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
          FROM scratch_1) given)
      SELECT *, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
      FROM aligned) event) event
  UNION ALL SELECT *
  FROM (
    SELECT c0, c1, c2, c3, c4, c5, c6, c7 AS sequence_0, c8 AS _tie, c9 AS _delete,
        c10 AS _at, 1 AS _origin
    FROM scratch_3 remembered) remembered
  UNION ALL SELECT c0 AS c0, c1 AS c1, c2 AS c2, c3 AS c3, c4 AS c4, c5 AS c5, c6 AS c6,
      CAST(held_0 AS TIMESTAMP) AS sequence_0, CAST(_rank AS LONG) AS _tie, FALSE AS _delete,
      CAST(held_0 AS TIMESTAMP) AS _at, 0 AS _origin
  FROM (
    SELECT *, coalesce(c2, CAST(c3 AS TIMESTAMP)) AS held_0, 2 * (row_number() OVER (PARTITION BY c0, coalesce(c2, CAST(c3 AS TIMESTAMP)) ORDER BY coalesce(c5,
        FALSE) NULLS FIRST, c6 NULLS FIRST, c3 NULLS FIRST, c4 NULLS FIRST) - 1) AS _rank,
        lead(c3) OVER (PARTITION BY c0 ORDER BY coalesce(c5, FALSE) NULLS FIRST, c6 NULLS FIRST, c3 NULLS FIRST, c4 NULLS FIRST) AS _next_start
    FROM scratch_2 stored) stored
  UNION ALL SELECT stored.c0 AS c0, stored.c1 AS c1, stored.c2 AS c2, stored.c3 AS c3,
      stored.c4 AS c4, stored.c5 AS c5, stored.c6 AS c6, CAST(CASE WHEN CAST(c4 AS TIMESTAMP) > held_0 THEN CAST(c4 AS TIMESTAMP) ELSE held_0 END AS TIMESTAMP) AS sequence_0,
      CAST(CASE WHEN CAST(c4 AS TIMESTAMP) > held_0 THEN -1 ELSE _rank + 1 END AS LONG) AS _tie,
      TRUE AS _delete, CAST(c4 AS TIMESTAMP) AS _at, 2 AS _origin
  FROM (
    SELECT *, coalesce(c2, CAST(c3 AS TIMESTAMP)) AS held_0, 2 * (row_number() OVER (PARTITION BY c0, coalesce(c2, CAST(c3 AS TIMESTAMP)) ORDER BY coalesce(c5,
        FALSE) NULLS FIRST, c6 NULLS FIRST, c3 NULLS FIRST, c4 NULLS FIRST) - 1) AS _rank,
        lead(c3) OVER (PARTITION BY c0 ORDER BY coalesce(c5, FALSE) NULLS FIRST, c6 NULLS FIRST, c3 NULLS FIRST, c4 NULLS FIRST) AS _next_start
    FROM scratch_2 stored) stored
  ANTI JOIN (
    SELECT c0
    FROM (
      SELECT c0, c1, c2, c3, c4, c5, c6, c7 AS sequence_0, c8 AS _tie, c9 AS _delete,
          c10 AS _at, 1 AS _origin
      FROM scratch_3 remembered) remembered
    WHERE _delete) remembered ON (stored.c0 = remembered.c0)
  WHERE NOT coalesce(stored.c5, FALSE) AND (_next_start IS NULL OR _next_start > c4)) event;

SELECT DISTINCT event.c0
FROM scratch_4 event
JOIN scratch_4 first_copy ON ((event.c0 = first_copy.c0) AND event.sequence_0 = first_copy.sequence_0 AND event._tie = first_copy._tie)
WHERE event._origin >= 3 AND event._copy > 1 AND first_copy._copy = 1 AND (event._delete <> first_copy._delete OR NOT (event._delete OR (((event.c0 IS NOT DISTINCT FROM first_copy.c0) AND (event.c1 IS NOT DISTINCT FROM first_copy.c1) AND (event.c2 IS NOT DISTINCT FROM first_copy.c2))))) ORDER BY 1 LIMIT 10;

CREATE TABLE scratch_5 AS
SELECT *, CASE WHEN NOT (coalesce(NOT lag(_delete) OVER (PARTITION BY c0 ORDER BY sequence_0 NULLS FIRST, _tie NULLS FIRST),
    FALSE)) THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END WHEN _delete THEN 'deleted' WHEN (c1 IS NOT DISTINCT FROM lag(c1) OVER (PARTITION BY c0 ORDER BY sequence_0 NULLS FIRST,
    _tie NULLS FIRST)) THEN 'unchanged' ELSE 'updated' END AS _label, CASE WHEN NOT (coalesce(NOT lag(_delete) OVER (PARTITION BY c0 ORDER BY sequence_0 NULLS FIRST,
    _tie NULLS FIRST), FALSE)) THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END WHEN _delete THEN 'deleted' WHEN (c1 IS NOT DISTINCT FROM lag(c1) OVER (PARTITION BY c0 ORDER BY sequence_0 NULLS FIRST,
    _tie NULLS FIRST)) THEN 'unchanged' ELSE 'updated' END <> 'unchanged' AS _is_step
FROM (
  SELECT *
  FROM scratch_4 event
  WHERE _copy = 1) event;

CREATE TABLE scratch_6 AS
WITH timed AS (
  SELECT *, CASE WHEN _delete AND _tie = 1 AND lag(sequence_0) OVER (PARTITION BY c0 ORDER BY sequence_0 NULLS FIRST, _tie NULLS FIRST) <> sequence_0 THEN CAST(sequence_0 AS TIMESTAMP) ELSE _at END AS _time
  FROM scratch_5 event),
changes AS (
  SELECT *, min(_time) OVER (PARTITION BY c0 ORDER BY sequence_0 DESC NULLS LAST, _tie DESC NULLS LAST ROWS UNBOUNDED PRECEDING) AS _start
  FROM timed
  WHERE _is_step)
SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(_start AS TIMESTAMP) AS c3, coalesce(CAST(lead(_start) OVER (PARTITION BY c0 ORDER BY sequence_0 NULLS FIRST,
    _tie NULLS FIRST) AS TIMESTAMP), CAST(NULL AS TIMESTAMP)) AS c4, CAST(lead(_start) OVER (PARTITION BY c0 ORDER BY sequence_0 NULLS FIRST,
    _tie NULLS FIRST) IS NULL AS BOOLEAN) AS c5, CAST(count(CASE WHEN NOT _delete THEN 1 END) OVER (PARTITION BY c0 ORDER BY sequence_0 NULLS FIRST,
    _tie NULLS FIRST ROWS UNBOUNDED PRECEDING) AS LONG) AS c6, _label, _origin, _delete,
    row_number() OVER (PARTITION BY c0 ORDER BY sequence_0 NULLS FIRST, _tie NULLS FIRST) AS _step
FROM changes;

CREATE TABLE scratch_7 AS
SELECT paired._file AS _file, paired._pos AS _pos, paired._row_id AS _row_id, _wanted AS _add,
    CAST(NULL AS STRING) AS _set, target_0 AS before0, target_1 AS before1, target_2 AS before2,
    target_3 AS before3, target_4 AS before4, target_5 AS before5, target_6 AS before6,
    CASE WHEN _pos IS NOT NULL THEN target_0 ELSE source_0 END AS after0, CASE WHEN _pos IS NOT NULL THEN target_1 ELSE source_1 END AS after1,
    CASE WHEN _pos IS NOT NULL THEN target_2 ELSE source_2 END AS after2, source_3 AS after3,
    source_4 AS after4, source_5 AS after5, source_6 AS after6
FROM (
  WITH wanted AS (
    SELECT *, row_number() OVER (PARTITION BY c0, c1, c2 ORDER BY _step) AS _nth
    FROM scratch_6 step
    WHERE NOT _delete),
  held AS (
    SELECT *, row_number() OVER (PARTITION BY c0, c1, c2 ORDER BY coalesce(c5, FALSE) NULLS FIRST, c6 NULLS FIRST, c3 NULLS FIRST,
        c4 NULLS FIRST) AS _nth
    FROM scratch_2 stored)
  SELECT event.c0 AS source_0, event.c1 AS source_1, event.c2 AS source_2, event.c3 AS source_3,
      event.c4 AS source_4, event.c5 AS source_5, event.c6 AS source_6, stored.c0 AS target_0,
      stored.c1 AS target_1, stored.c2 AS target_2, stored.c3 AS target_3, stored.c4 AS target_4,
      stored.c5 AS target_5, stored.c6 AS target_6, stored._file, stored._pos, stored._row_id,
      event._nth IS NOT NULL AS _wanted
  FROM wanted event
  FULL JOIN held stored ON ((event.c0 IS NOT DISTINCT FROM stored.c0) AND (event.c1 IS NOT DISTINCT FROM stored.c1) AND (event.c2 IS NOT DISTINCT FROM stored.c2)) AND event._nth = stored._nth) paired
WHERE _pos IS NULL OR NOT _wanted OR NOT ((source_3 IS NOT DISTINCT FROM target_3) AND (source_4 IS NOT DISTINCT FROM target_4) AND (source_5 IS NOT DISTINCT FROM target_5) AND (source_6 IS NOT DISTINCT FROM target_6))
UNION ALL SELECT CAST(NULL AS INT) AS _file, CAST(NULL AS LONG) AS _pos, CAST(NULL AS LONG) AS _row_id,
    FALSE AS _add, _label AS _set, CASE WHEN _label = 'new' THEN c0 ELSE previous_0 END AS before0,
    CASE WHEN _label = 'new' THEN c1 ELSE previous_1 END AS before1, CASE WHEN _label = 'new' THEN c2 ELSE previous_2 END AS before2,
    CASE WHEN _label = 'new' THEN c3 ELSE previous_3 END AS before3, CASE WHEN _label = 'new' THEN c4 ELSE previous_4 END AS before4,
    CASE WHEN _label = 'new' THEN c5 ELSE previous_5 END AS before5, CASE WHEN _label = 'new' THEN c6 ELSE previous_6 END AS before6,
    c0 AS after0, c1 AS after1, c2 AS after2, c3 AS after3, c4 AS after4, c5 AS after5,
    c6 AS after6
FROM (
  SELECT *, lag(c0) OVER (PARTITION BY c0 ORDER BY _step) AS previous_0, lag(c1) OVER (PARTITION BY c0 ORDER BY _step) AS previous_1,
      lag(c2) OVER (PARTITION BY c0 ORDER BY _step) AS previous_2, lag(c3) OVER (PARTITION BY c0 ORDER BY _step) AS previous_3,
      lag(c4) OVER (PARTITION BY c0 ORDER BY _step) AS previous_4, lag(c5) OVER (PARTITION BY c0 ORDER BY _step) AS previous_5,
      lag(c6) OVER (PARTITION BY c0 ORDER BY _step) AS previous_6
  FROM scratch_6 event) event
WHERE _origin >= 3;

SELECT _file, _add, _set, count(*)
FROM scratch_7 e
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
  FROM scratch_7 edit
  WHERE _pos IS NOT NULL) edit ON (doubled.c0 = edit.before0) ORDER BY 1 LIMIT 10;

CREATE TABLE scratch_8 AS
SELECT c0 AS c0, c1 AS c1, c2 AS c2, c3 AS c3, c4 AS c4, c5 AS c5, c6 AS c6, sequence_0 AS c7,
    _tie AS c8, _delete AS c9, _at AS c10
FROM (
  SELECT *
  FROM (
    SELECT *
    FROM scratch_5 event
    WHERE _delete OR NOT _is_step) event
  ANTI JOIN (
    SELECT *
    FROM scratch_4 event
    WHERE _origin = 1) remembered ON ((event.c0 = remembered.c0) AND event.sequence_0 IS NOT DISTINCT FROM remembered.sequence_0 AND event._tie IS NOT DISTINCT FROM remembered._tie)) event;

SELECT count(*)
FROM scratch_8 counted;

SELECT count(*)
FROM (
  SELECT *
  FROM (
    SELECT candidate.*, row_number() OVER (PARTITION BY c0, sequence_0, _tie ORDER BY _copy) AS _age
    FROM (
      SELECT *
      FROM scratch_4 event
      WHERE _origin = 3) candidate) ranked
  WHERE _age = 1) counted;
