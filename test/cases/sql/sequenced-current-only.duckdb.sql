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
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, _row, FALSE AS _delete, CAST(0 AS BIGINT) AS _ordinal,
          CAST(NULL AS TIMESTAMPTZ) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) given)
    SELECT *, CAST(make_timestamptz(CAST(<now> AS BIGINT)) AS TIMESTAMPTZ) AS _at
    FROM aligned) event
  GROUP BY c0) by_key;

SELECT DISTINCT event.c0
FROM (
  WITH aligned AS (
    SELECT c0 AS c0, c1 AS c1, c2 AS c2, _row, FALSE AS _delete, CAST(0 AS BIGINT) AS _ordinal,
        CAST(NULL AS TIMESTAMPTZ) AS _committed_at
    FROM (
      SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
      FROM scratch_1) given)
  SELECT *, CAST(make_timestamptz(CAST(<now> AS BIGINT)) AS TIMESTAMPTZ) AS _at
  FROM aligned) event
WHERE (c2 IS NULL) ORDER BY 1 LIMIT 10;

SELECT count(*), count(c0), min(c0), max(c0)
FROM (
  WITH aligned AS (
    SELECT c0 AS c0, c1 AS c1, c2 AS c2, _row, FALSE AS _delete, CAST(0 AS BIGINT) AS _ordinal,
        CAST(NULL AS TIMESTAMPTZ) AS _committed_at
    FROM (
      SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
      FROM scratch_1) given)
  SELECT *, CAST(make_timestamptz(CAST(<now> AS BIGINT)) AS TIMESTAMPTZ) AS _at
  FROM aligned) _keys;

CREATE TABLE scratch_2 AS
SELECT t.c0, t.c1, t.c2, t._file, t._pos, CAST(NULL AS BIGINT) AS _row_id
FROM data_files t
SEMI JOIN (
  SELECT c0
  FROM (
    WITH aligned AS (
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, _row, FALSE AS _delete, CAST(0 AS BIGINT) AS _ordinal,
          CAST(NULL AS TIMESTAMPTZ) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) given)
    SELECT *, CAST(make_timestamptz(CAST(<now> AS BIGINT)) AS TIMESTAMPTZ) AS _at
    FROM aligned) event) wanted ON (t.c0 = wanted.c0);

CREATE TABLE scratch_3 AS
SELECT t.c0, t.c1, t.c2, t.c3, t.c4, t.c5, t.c6
FROM data_files t
SEMI JOIN (
  SELECT c0
  FROM (
    WITH aligned AS (
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, _row, FALSE AS _delete, CAST(0 AS BIGINT) AS _ordinal,
          CAST(NULL AS TIMESTAMPTZ) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) given)
    SELECT *, CAST(make_timestamptz(CAST(<now> AS BIGINT)) AS TIMESTAMPTZ) AS _at
    FROM aligned) s) s ON ((t.c0 IS NOT DISTINCT FROM s.c0));

CREATE TABLE scratch_4 AS
SELECT *, row_number() OVER (PARTITION BY c0, sequence_0, _tie ORDER BY _origin) AS _copy
FROM (
  SELECT CASE WHEN _deletes THEN c0 ELSE c0 END AS c0, CASE WHEN _deletes THEN CAST(NULL AS VARCHAR) ELSE c1 END AS c1,
      CASE WHEN _deletes THEN CAST(NULL AS TIMESTAMPTZ) ELSE c2 END AS c2, CAST(c2 AS TIMESTAMPTZ) AS sequence_0,
      CAST(0 AS BIGINT) AS _tie, _deletes AS _delete, CAST(CAST(c2 AS TIMESTAMPTZ) AS TIMESTAMPTZ) AS _at,
      3 AS _origin
  FROM (
    SELECT *, (_delete OR coalesce((c1 = (CAST('gone' AS VARCHAR))), FALSE)) AS _deletes
    FROM (
      WITH aligned AS (
        SELECT c0 AS c0, c1 AS c1, c2 AS c2, _row, FALSE AS _delete, CAST(0 AS BIGINT) AS _ordinal,
            CAST(NULL AS TIMESTAMPTZ) AS _committed_at
        FROM (
          SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
          FROM scratch_1) given)
      SELECT *, CAST(make_timestamptz(CAST(<now> AS BIGINT)) AS TIMESTAMPTZ) AS _at
      FROM aligned) event) event
  UNION ALL SELECT *
  FROM (
    SELECT c0, c1, c2, c3 AS sequence_0, c4 AS _tie, c5 AS _delete, c6 AS _at, 1 AS _origin
    FROM scratch_3 remembered) remembered
  UNION ALL SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(held_0 AS TIMESTAMPTZ) AS sequence_0,
      CAST(_rank AS BIGINT) AS _tie, FALSE AS _delete, CAST(held_0 AS TIMESTAMPTZ) AS _at,
      0 AS _origin
  FROM (
    SELECT *, c2 AS held_0, 2 * (row_number() OVER (PARTITION BY c0, c2 ORDER BY _file, _pos) - 1) AS _rank,
        lead(CAST(NULL AS TIMESTAMPTZ)) OVER (PARTITION BY c0 ORDER BY _file, _pos) AS _next_start
    FROM scratch_2 stored) stored) event;

SELECT DISTINCT event.c0
FROM scratch_4 event
JOIN scratch_4 first_copy ON ((event.c0 = first_copy.c0) AND event.sequence_0 = first_copy.sequence_0 AND event._tie = first_copy._tie)
WHERE event._origin >= 3 AND event._copy > 1 AND first_copy._copy = 1 AND (event._delete <> first_copy._delete OR NOT (event._delete OR (((event.c0 IS NOT DISTINCT FROM first_copy.c0) AND (event.c1 IS NOT DISTINCT FROM first_copy.c1) AND (event.c2 IS NOT DISTINCT FROM first_copy.c2))))) ORDER BY 1 LIMIT 10;

CREATE TABLE scratch_5 AS
WITH with_top AS (
  SELECT *, first_value(_delete) OVER (PARTITION BY c0 ORDER BY sequence_0 DESC NULLS LAST, _tie DESC NULLS LAST) AS _gone,
      first_value(_origin) OVER (PARTITION BY c0 ORDER BY sequence_0 DESC NULLS LAST, _tie DESC NULLS LAST) AS _top_origin
  FROM (
    SELECT *
    FROM scratch_4 event
    WHERE _copy = 1) event)
SELECT *
FROM (
  SELECT candidate.*, row_number() OVER (PARTITION BY c0, _delete ORDER BY sequence_0 DESC NULLS LAST, _tie DESC NULLS LAST) AS _age
  FROM with_top candidate) ranked
WHERE _age = 1;

CREATE TABLE scratch_6 AS
WITH shown AS (
  SELECT *
  FROM scratch_5 event
  WHERE _delete = _gone),
paired AS (
  SELECT event.c0 AS source_0, event.c1 AS source_1, event.c2 AS source_2, stored.c0 AS target_0,
      stored.c1 AS target_1, stored.c2 AS target_2, stored._file, stored._pos, stored._row_id,
      _delete, _origin, _gone, _top_origin
  FROM shown event
  LEFT JOIN scratch_2 stored ON (event.c0 = stored.c0))
SELECT *, source_0 AS written_0, source_1 AS written_1, source_2 AS written_2, CASE WHEN NOT (_pos IS NOT NULL) THEN CASE WHEN (_delete OR (_pos IS NOT NULL AND _gone AND _top_origin >= 3)) THEN 'unchanged' ELSE 'new' END WHEN (_delete OR (_pos IS NOT NULL AND _gone AND _top_origin >= 3)) THEN 'deleted' WHEN (_gone OR ((source_1 IS NOT DISTINCT FROM target_1))) THEN 'unchanged' ELSE 'updated' END AS _label
FROM paired
WHERE greatest(_top_origin, _origin) >= 3;

CREATE TABLE scratch_7 AS
SELECT labelled._file AS _file, labelled._pos AS _pos, labelled._row_id AS _row_id,
    NOT _delete AS _add, _label AS _set, target_0 AS before0, target_1 AS before1,
    target_2 AS before2, written_0 AS after0, written_1 AS after1, written_2 AS after2
FROM scratch_6 labelled
WHERE CASE WHEN _pos IS NULL THEN NOT _delete ELSE _delete OR NOT ((written_0 IS NOT DISTINCT FROM target_0) AND (written_1 IS NOT DISTINCT FROM target_1) AND (written_2 IS NOT DISTINCT FROM target_2)) END;

SELECT _file, _add, _set, count(*)
FROM scratch_7 e
GROUP BY 1, 2, 3;

SELECT DISTINCT doubled.c0
FROM (
  SELECT c0
  FROM scratch_2 stored
  WHERE TRUE
  GROUP BY c0
  HAVING count(*) > 1) doubled
SEMI JOIN (
  SELECT before0
  FROM scratch_7 edit
  WHERE _pos IS NOT NULL) edit ON (doubled.c0 = edit.before0) ORDER BY 1 LIMIT 10;

CREATE TABLE scratch_8 AS
SELECT c0 AS c0, c1 AS c1, c2 AS c2, sequence_0 AS c3, _tie AS c4, _delete AS c5, _at AS c6
FROM (
  SELECT *
  FROM scratch_5 event
  WHERE _origin <> 1 AND _delete AND _gone) event;

SELECT count(*)
FROM scratch_8 counted;

SELECT count(*)
FROM (
  SELECT *
  FROM (
    SELECT candidate.*, row_number() OVER (PARTITION BY c0 ORDER BY sequence_0 DESC NULLS LAST, _tie DESC NULLS LAST) AS _age
    FROM (
      SELECT *
      FROM scratch_4 event
      WHERE _origin = 3) candidate) ranked
  WHERE _age = 1) counted;
