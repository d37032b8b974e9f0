CREATE TABLE scratch_1 AS
SELECT *
FROM data_files;

SELECT 1
FROM (
  SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
  FROM scratch_1) probed LIMIT 1;

SELECT sum(CASE WHEN NOT (c0 IS NULL) THEN n END), count(CASE WHEN NOT (c0 IS NULL) THEN 1 END),
    sum(CASE WHEN (c0 IS NULL) THEN n END)
FROM (
  SELECT c0, count(*) AS n
  FROM (
    SELECT a.*, CAST(make_timestamptz(CAST(<now> AS BIGINT)) AS TIMESTAMPTZ) AS _at
    FROM (
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS VARCHAR) AS c3, _row, FALSE AS _delete,
          CAST(0 AS BIGINT) AS _ordinal, CAST(NULL AS TIMESTAMPTZ) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) s) a) s
  GROUP BY c0) k;

SELECT count(*), count(c0), min(c0), max(c0)
FROM (
  SELECT a.*, CAST(make_timestamptz(CAST(<now> AS BIGINT)) AS TIMESTAMPTZ) AS _at
  FROM (
    SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS VARCHAR) AS c3, _row, FALSE AS _delete,
        CAST(0 AS BIGINT) AS _ordinal, CAST(NULL AS TIMESTAMPTZ) AS _committed_at
    FROM (
      SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
      FROM scratch_1) s) a) _keys;

CREATE TABLE scratch_2 AS
SELECT t.c0, t.c1, t.c2, t.c3, t._file, t._pos, CAST(NULL AS BIGINT) AS _row_id
FROM data_files t
SEMI JOIN (
  SELECT c0
  FROM (
    SELECT a.*, CAST(make_timestamptz(CAST(<now> AS BIGINT)) AS TIMESTAMPTZ) AS _at
    FROM (
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS VARCHAR) AS c3, _row, FALSE AS _delete,
          CAST(0 AS BIGINT) AS _ordinal, CAST(NULL AS TIMESTAMPTZ) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) s) a) s) s ON (t.c0 = s.c0);

CREATE TABLE scratch_3 AS
SELECT t.c0, t.c1, t.c2, t.c3, t._file, t._pos, CAST(NULL AS BIGINT) AS _row_id
FROM data_files t
ANTI JOIN (
  SELECT c0
  FROM (
    SELECT a.*, CAST(make_timestamptz(CAST(<now> AS BIGINT)) AS TIMESTAMPTZ) AS _at
    FROM (
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS VARCHAR) AS c3, _row, FALSE AS _delete,
          CAST(0 AS BIGINT) AS _ordinal, CAST(NULL AS TIMESTAMPTZ) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) s) a) s) s ON (t.c0 = s.c0)
WHERE TRUE AND TRUE;

CREATE TABLE scratch_4 AS
SELECT c0, c1, c2, c3, _row, _delete, _ordinal, _at, 1 AS _n
FROM (
  SELECT c0, c1, c2, c3, _row, _delete, _ordinal, _at
  FROM (
    SELECT s.*, row_number() OVER (PARTITION BY c0 ORDER BY _ordinal DESC NULLS LAST, _row DESC NULLS LAST) AS _age
    FROM (
      SELECT a.*, CAST(make_timestamptz(CAST(<now> AS BIGINT)) AS TIMESTAMPTZ) AS _at
      FROM (
        SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS VARCHAR) AS c3, _row, FALSE AS _delete,
            CAST(0 AS BIGINT) AS _ordinal, CAST(NULL AS TIMESTAMPTZ) AS _committed_at
        FROM (
          SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
          FROM scratch_1) s) a) s) aged
  WHERE _age = 1) s;

SELECT count(*)
FROM scratch_4 counted;

CREATE TABLE scratch_5 AS
SELECT l._file AS _file, l._pos AS _pos, l._row_id AS _row_id, _label <> 'deleted' AS _add,
    _label AS _set, t0 AS b0, t1 AS b1, t2 AS b2, t3 AS b3, s0 AS a0, s1 AS a1, s2 AS a2,
    CAST(sha256(concat(s1, '␟', CASE WHEN make_timestamp(epoch_us(s2)) >= DATE '0001-01-01' AND make_timestamp(epoch_us(s2)) < DATE '10000-01-01' THEN CAST(make_timestamp(epoch_us(s2)) AS VARCHAR) ELSE printf(CASE WHEN year(make_timestamp(epoch_us(s2))) = 0 THEN '%04d' ELSE '%+05d' END,
    year(make_timestamp(epoch_us(s2)))) || regexp_replace(replace(CAST(make_timestamp(epoch_us(s2)) AS VARCHAR), ' (BC)', ''),
    '^[0-9]+', '') END)) AS VARCHAR) AS a3
FROM (
  SELECT p.*, CASE WHEN (_delete OR coalesce((s1 = (CAST('gone' AS VARCHAR))), FALSE)) THEN CASE WHEN _pos IS NULL OR FALSE THEN 'unchanged' ELSE 'deleted' END WHEN _pos IS NULL THEN 'new' WHEN ((s1 IS NOT DISTINCT FROM t1) AND (s2 IS NOT DISTINCT FROM t2)) THEN 'unchanged' ELSE 'updated' END AS _label
  FROM (
    SELECT s.c0 AS s0, s.c1 AS s1, s.c2 AS s2, s.c3 AS s3, t.c0 AS t0, t.c1 AS t1,
        t.c2 AS t2, t.c3 AS t3, t._file, t._pos, t._row_id, s._delete
    FROM scratch_4 s
    LEFT JOIN scratch_2 t ON (s.c0 = t.c0)) p) l
WHERE _label <> 'unchanged'
UNION ALL SELECT t._file AS _file, t._pos AS _pos, t._row_id AS _row_id, FALSE AS _add,
    'missing' AS _set, t.c0 AS b0, t.c1 AS b1, t.c2 AS b2, t.c3 AS b3, CAST(NULL AS BIGINT) AS a0,
    CAST(NULL AS VARCHAR) AS a1, CAST(NULL AS TIMESTAMPTZ) AS a2, CAST(NULL AS VARCHAR) AS a3
FROM scratch_3 t
WHERE NOT FALSE;

SELECT _file, _add, _set, count(*)
FROM scratch_5 e
GROUP BY 1, 2, 3;

SELECT DISTINCT t.c0
FROM (
  SELECT c0
  FROM (
    SELECT *
    FROM scratch_2 m
    UNION ALL SELECT *
    FROM scratch_3 m) t
  WHERE TRUE
  GROUP BY c0
  HAVING count(*) > 1) t
SEMI JOIN (
  SELECT b0
  FROM scratch_5 e
  WHERE _pos IS NOT NULL) e ON (t.c0 = e.b0) ORDER BY 1 LIMIT 10;
