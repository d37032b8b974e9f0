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
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, _row, FALSE AS _delete, CAST(0 AS BIGINT) AS _ordinal,
          CAST(NULL AS TIMESTAMPTZ) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) s) a) s
  GROUP BY c0) k;

SELECT count(*), count(c0), min(c0), max(c0)
FROM (
  SELECT a.*, CAST(make_timestamptz(CAST(<now> AS BIGINT)) AS TIMESTAMPTZ) AS _at
  FROM (
    SELECT c0 AS c0, c1 AS c1, c2 AS c2, _row, FALSE AS _delete, CAST(0 AS BIGINT) AS _ordinal,
        CAST(NULL AS TIMESTAMPTZ) AS _committed_at
    FROM (
      SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
      FROM scratch_1) s) a) _keys;

CREATE TABLE scratch_2 AS
SELECT t.c0, t.c1, t.c2, t._file, t._pos, CAST(NULL AS BIGINT) AS _row_id
FROM data_files t
SEMI JOIN (
  SELECT c0
  FROM (
    SELECT a.*, CAST(make_timestamptz(CAST(<now> AS BIGINT)) AS TIMESTAMPTZ) AS _at
    FROM (
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, _row, FALSE AS _delete, CAST(0 AS BIGINT) AS _ordinal,
          CAST(NULL AS TIMESTAMPTZ) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) s) a) s) s ON (t.c0 = s.c0);

CREATE TABLE scratch_3 AS
SELECT t.c0, t.c1, t.c2, t.c3, t.c4, t.c5, t.c6
FROM data_files t
SEMI JOIN (
  SELECT c0
  FROM (
    SELECT a.*, CAST(make_timestamptz(CAST(<now> AS BIGINT)) AS TIMESTAMPTZ) AS _at
    FROM (
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, _row, FALSE AS _delete, CAST(0 AS BIGINT) AS _ordinal,
          CAST(NULL AS TIMESTAMPTZ) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) s) a) s) s ON ((t.c0 IS NOT DISTINCT FROM s.c0));

SELECT DISTINCT s.c0
FROM (
  SELECT a.*, CAST(make_timestamptz(CAST(<now> AS BIGINT)) AS TIMESTAMPTZ) AS _at
  FROM (
    SELECT c0 AS c0, c1 AS c1, c2 AS c2, _row, FALSE AS _delete, CAST(0 AS BIGINT) AS _ordinal,
        CAST(NULL AS TIMESTAMPTZ) AS _committed_at
    FROM (
      SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
      FROM scratch_1) s) a) s
WHERE (c2 IS NULL) ORDER BY 1 LIMIT 10;

CREATE TABLE scratch_4 AS
SELECT e.*, row_number() OVER (PARTITION BY c0, q0, _tie ORDER BY _origin) AS _copy
FROM (
  SELECT CASE WHEN _deletes THEN c0 ELSE c0 END AS c0, CASE WHEN _deletes THEN CAST(NULL AS VARCHAR) ELSE c1 END AS c1,
      CASE WHEN _deletes THEN CAST(NULL AS TIMESTAMPTZ) ELSE c2 END AS c2, CAST(c2 AS TIMESTAMPTZ) AS q0,
      CAST(0 AS BIGINT) AS _tie, _deletes AS _delete, CAST(CAST(c2 AS TIMESTAMPTZ) AS TIMESTAMPTZ) AS _at,
      3 AS _origin
  FROM (
    SELECT s.*, (_delete OR coalesce((c1 = (CAST('gone' AS VARCHAR))), FALSE)) AS _deletes
    FROM (
      SELECT a.*, CAST(make_timestamptz(CAST(<now> AS BIGINT)) AS TIMESTAMPTZ) AS _at
      FROM (
        SELECT c0 AS c0, c1 AS c1, c2 AS c2, _row, FALSE AS _delete, CAST(0 AS BIGINT) AS _ordinal,
            CAST(NULL AS TIMESTAMPTZ) AS _committed_at
        FROM (
          SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
          FROM scratch_1) s) a) s) s
  UNION ALL SELECT *
  FROM (
    SELECT c0, c1, c2, c3 AS q0, c4 AS _tie, c5 AS _delete, c6 AS _at, 1 AS _origin
    FROM scratch_3 r) m
  UNION ALL SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(v0 AS TIMESTAMPTZ) AS q0, CAST(_rank AS BIGINT) AS _tie,
      FALSE AS _delete, CAST(v0 AS TIMESTAMPTZ) AS _at, 0 AS _origin
  FROM (
    SELECT t.*, c2 AS v0, 2 * (row_number() OVER (PARTITION BY c0, c2 ORDER BY _file, _pos) - 1) AS _rank,
        lead(CAST(NULL AS TIMESTAMPTZ)) OVER (PARTITION BY c0 ORDER BY _file, _pos) AS _next_start
    FROM scratch_2 t) t) e;

SELECT DISTINCT s.c0
FROM scratch_4 s
JOIN scratch_4 k ON ((s.c0 = k.c0) AND s.q0 = k.q0 AND s._tie = k._tie)
WHERE s._origin = 3 AND s._copy > 1 AND k._copy = 1 AND (s._delete <> k._delete OR NOT (s._delete OR ((s.c0 IS NOT DISTINCT FROM k.c0) AND (s.c1 IS NOT DISTINCT FROM k.c1) AND (s.c2 IS NOT DISTINCT FROM k.c2)))) ORDER BY 1 LIMIT 10;

CREATE TABLE scratch_5 AS
SELECT *
FROM (
  SELECT e.*, first_value(_delete) OVER (PARTITION BY c0 ORDER BY q0 DESC NULLS LAST, _tie DESC NULLS LAST) AS _gone,
      first_value(_origin) OVER (PARTITION BY c0 ORDER BY q0 DESC NULLS LAST, _tie DESC NULLS LAST) AS _top_origin,
      row_number() OVER (PARTITION BY c0, _delete ORDER BY q0 DESC NULLS LAST, _tie DESC NULLS LAST) AS _age
  FROM scratch_4 e
  WHERE _copy = 1) e
WHERE _age = 1;

CREATE TABLE scratch_6 AS
SELECT p.*, s0 AS n0, s1 AS n1, s2 AS n2, CASE WHEN _pos IS NULL THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END WHEN _gone AND _top_origin = 3 THEN 'deleted' WHEN _gone OR ((s1 IS NOT DISTINCT FROM t1)) THEN 'unchanged' ELSE 'updated' END AS _label
FROM (
  SELECT s.c0 AS s0, s.c1 AS s1, s.c2 AS s2, t.c0 AS t0, t.c1 AS t1, t.c2 AS t2, t._file,
      t._pos, t._row_id, _gone, _delete, _top_origin, _origin
  FROM (
    SELECT *
    FROM scratch_5 l
    WHERE _delete = _gone) s
  LEFT JOIN scratch_2 t ON (s.c0 = t.c0)) p
WHERE _top_origin = 3 OR _origin = 3;

CREATE TABLE scratch_7 AS
SELECT l._file AS _file, l._pos AS _pos, l._row_id AS _row_id, NOT _delete AS _add,
    _label AS _set, t0 AS b0, t1 AS b1, t2 AS b2, n0 AS a0, n1 AS a1, n2 AS a2
FROM scratch_6 l
WHERE CASE WHEN _pos IS NULL THEN NOT _delete ELSE _delete OR NOT ((n0 IS NOT DISTINCT FROM t0) AND (n1 IS NOT DISTINCT FROM t1) AND (n2 IS NOT DISTINCT FROM t2)) END;

SELECT _file, _add, _set, count(*)
FROM scratch_7 e
GROUP BY 1, 2, 3;

SELECT DISTINCT t.c0
FROM (
  SELECT c0
  FROM scratch_2 t
  WHERE TRUE
  GROUP BY c0
  HAVING count(*) > 1) t
SEMI JOIN (
  SELECT b0
  FROM scratch_7 e
  WHERE _pos IS NOT NULL) e ON (t.c0 = e.b0) ORDER BY 1 LIMIT 10;

CREATE TABLE scratch_8 AS
SELECT c0 AS c0, c1 AS c1, c2 AS c2, q0 AS c3, _tie AS c4, _delete AS c5, _at AS c6
FROM (
  SELECT *
  FROM scratch_5 l
  WHERE _origin <> 1 AND _delete AND _gone) r;

SELECT count(*)
FROM scratch_8 counted;

SELECT count(*)
FROM (
  SELECT *
  FROM (
    SELECT e.*, row_number() OVER (PARTITION BY c0 ORDER BY q0 DESC NULLS LAST, _tie DESC NULLS LAST) AS _age
    FROM scratch_4 e
    WHERE _origin = 3) e
  WHERE _age = 1) counted;
