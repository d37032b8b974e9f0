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
    SELECT a.*, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
    FROM (
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMP) AS c3, CAST(NULL AS TIMESTAMP) AS c4,
          CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS LONG) AS c6, _row, FALSE AS _delete,
          CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) s) a) s
  GROUP BY c0) k;

SELECT count(*), count(c0), min(c0), max(c0)
FROM (
  SELECT a.*, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
  FROM (
    SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMP) AS c3, CAST(NULL AS TIMESTAMP) AS c4,
        CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS LONG) AS c6, _row, FALSE AS _delete,
        CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
    FROM (
      SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
      FROM scratch_1) s) a) _keys;

CREATE TABLE scratch_2 AS
SELECT t.c0, t.c1, t.c2, t.c3, t.c4, t.c5, t.c6, t._file, t._pos, CAST(NULL AS LONG) AS _row_id
FROM data_files t
SEMI JOIN (
  SELECT c0
  FROM (
    SELECT a.*, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
    FROM (
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMP) AS c3, CAST(NULL AS TIMESTAMP) AS c4,
          CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS LONG) AS c6, _row, FALSE AS _delete,
          CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) s) a) s) s ON (t.c0 = s.c0);

CREATE TABLE scratch_3 AS
SELECT t.c0, t.c1, t.c2, t.c3, t.c4, t.c5, t.c6, t.c7, t.c8, t.c9, t.c10
FROM data_files t
SEMI JOIN (
  SELECT c0
  FROM (
    SELECT a.*, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
    FROM (
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMP) AS c3, CAST(NULL AS TIMESTAMP) AS c4,
          CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS LONG) AS c6, _row, FALSE AS _delete,
          CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) s) a) s) s ON ((t.c0 IS NOT DISTINCT FROM s.c0));

SELECT DISTINCT s.c0
FROM (
  SELECT a.*, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
  FROM (
    SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMP) AS c3, CAST(NULL AS TIMESTAMP) AS c4,
        CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS LONG) AS c6, _row, FALSE AS _delete,
        CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
    FROM (
      SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
      FROM scratch_1) s) a) s
WHERE (c2 IS NULL) ORDER BY 1 LIMIT 10;

CREATE TABLE scratch_4 AS
SELECT e.*, row_number() OVER (PARTITION BY c0, q0, _tie ORDER BY _origin) AS _copy
FROM (
  SELECT CASE WHEN _deletes THEN c0 ELSE c0 END AS c0, CASE WHEN _deletes THEN CAST(NULL AS STRING) ELSE c1 END AS c1,
      CASE WHEN _deletes THEN CAST(NULL AS TIMESTAMP) ELSE c2 END AS c2, CASE WHEN _deletes THEN CAST(NULL AS TIMESTAMP) ELSE CAST(NULL AS TIMESTAMP) END AS c3,
      CASE WHEN _deletes THEN CAST(NULL AS TIMESTAMP) ELSE CAST(NULL AS TIMESTAMP) END AS c4,
      CASE WHEN _deletes THEN CAST(NULL AS BOOLEAN) ELSE CAST(NULL AS BOOLEAN) END AS c5,
      CASE WHEN _deletes THEN CAST(NULL AS LONG) ELSE CAST(NULL AS LONG) END AS c6,
      CAST(c2 AS TIMESTAMP) AS q0, CAST(0 AS LONG) AS _tie, _deletes AS _delete, CAST(CAST(c2 AS TIMESTAMP) AS TIMESTAMP) AS _at,
      3 AS _origin
  FROM (
    SELECT s.*, (_delete OR coalesce((c1 = (CAST('gone' AS STRING))), FALSE)) AS _deletes
    FROM (
      SELECT a.*, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
      FROM (
        SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMP) AS c3, CAST(NULL AS TIMESTAMP) AS c4,
            CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS LONG) AS c6, _row, FALSE AS _delete,
            CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
        FROM (
          SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
          FROM scratch_1) s) a) s) s
  UNION ALL SELECT *
  FROM (
    SELECT c0, c1, c2, c3, c4, c5, c6, c7 AS q0, c8 AS _tie, c9 AS _delete, c10 AS _at,
        1 AS _origin
    FROM scratch_3 r) m
  UNION ALL SELECT c0 AS c0, c1 AS c1, c2 AS c2, c3 AS c3, c4 AS c4, c5 AS c5, c6 AS c6,
      CAST(v0 AS TIMESTAMP) AS q0, CAST(_rank AS LONG) AS _tie, FALSE AS _delete, CAST(v0 AS TIMESTAMP) AS _at,
      0 AS _origin
  FROM (
    SELECT t.*, coalesce(c2, CAST(c3 AS TIMESTAMP)) AS v0, 2 * (row_number() OVER (PARTITION BY c0, coalesce(c2, CAST(c3 AS TIMESTAMP)) ORDER BY coalesce(c5,
        FALSE) ASC NULLS FIRST, c6 ASC NULLS FIRST, c3 ASC NULLS FIRST, c4 ASC NULLS FIRST) - 1) AS _rank,
        lead(c3) OVER (PARTITION BY c0 ORDER BY coalesce(c5, FALSE) ASC NULLS FIRST, c6 ASC NULLS FIRST, c3 ASC NULLS FIRST,
        c4 ASC NULLS FIRST) AS _next_start
    FROM scratch_2 t) t
  UNION ALL SELECT t.c0 AS c0, t.c1 AS c1, t.c2 AS c2, t.c3 AS c3, t.c4 AS c4, t.c5 AS c5,
      t.c6 AS c6, CAST(CASE WHEN CAST(c4 AS TIMESTAMP) > v0 THEN CAST(c4 AS TIMESTAMP) ELSE v0 END AS TIMESTAMP) AS q0,
      CAST(CASE WHEN CAST(c4 AS TIMESTAMP) > v0 THEN -1 ELSE _rank + 1 END AS LONG) AS _tie,
      TRUE AS _delete, CAST(c4 AS TIMESTAMP) AS _at, 2 AS _origin
  FROM (
    SELECT t.*, coalesce(c2, CAST(c3 AS TIMESTAMP)) AS v0, 2 * (row_number() OVER (PARTITION BY c0, coalesce(c2, CAST(c3 AS TIMESTAMP)) ORDER BY coalesce(c5,
        FALSE) ASC NULLS FIRST, c6 ASC NULLS FIRST, c3 ASC NULLS FIRST, c4 ASC NULLS FIRST) - 1) AS _rank,
        lead(c3) OVER (PARTITION BY c0 ORDER BY coalesce(c5, FALSE) ASC NULLS FIRST, c6 ASC NULLS FIRST, c3 ASC NULLS FIRST,
        c4 ASC NULLS FIRST) AS _next_start
    FROM scratch_2 t) t
  ANTI JOIN (
    SELECT c0
    FROM (
      SELECT c0, c1, c2, c3, c4, c5, c6, c7 AS q0, c8 AS _tie, c9 AS _delete, c10 AS _at,
          1 AS _origin
      FROM scratch_3 r) m
    WHERE _delete) m ON (t.c0 = m.c0)
  WHERE NOT coalesce(t.c5, FALSE) AND (_next_start IS NULL OR _next_start > c4)) e;

SELECT DISTINCT s.c0
FROM scratch_4 s
JOIN scratch_4 k ON ((s.c0 = k.c0) AND s.q0 = k.q0 AND s._tie = k._tie)
WHERE s._origin = 3 AND s._copy > 1 AND k._copy = 1 AND (s._delete <> k._delete OR NOT (s._delete OR ((s.c0 IS NOT DISTINCT FROM k.c0) AND (s.c1 IS NOT DISTINCT FROM k.c1) AND (s.c2 IS NOT DISTINCT FROM k.c2)))) ORDER BY 1 LIMIT 10;

CREATE TABLE scratch_5 AS
SELECT e.*, CASE WHEN NOT (coalesce(NOT lag(_delete) OVER (PARTITION BY c0 ORDER BY q0 ASC NULLS FIRST, _tie ASC NULLS FIRST),
    FALSE)) THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END WHEN _delete THEN 'deleted' WHEN (c1 IS NOT DISTINCT FROM lag(c1) OVER (PARTITION BY c0 ORDER BY q0 ASC NULLS FIRST,
    _tie ASC NULLS FIRST)) THEN 'unchanged' ELSE 'updated' END AS _label
FROM scratch_4 e
WHERE _copy = 1;

CREATE TABLE scratch_6 AS
SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(_start AS TIMESTAMP) AS c3, coalesce(CAST(lead(_start) OVER (PARTITION BY c0 ORDER BY q0 ASC NULLS FIRST,
    _tie ASC NULLS FIRST) AS TIMESTAMP), CAST(NULL AS TIMESTAMP)) AS c4, CAST(lead(_start) OVER (PARTITION BY c0 ORDER BY q0 ASC NULLS FIRST,
    _tie ASC NULLS FIRST) IS NULL AS BOOLEAN) AS c5, CAST(count(CASE WHEN NOT _delete THEN 1 END) OVER (PARTITION BY c0 ORDER BY q0 ASC NULLS FIRST,
    _tie ASC NULLS FIRST ROWS UNBOUNDED PRECEDING) AS LONG) AS c6, _label, _origin,
    _delete, row_number() OVER (PARTITION BY c0 ORDER BY q0 ASC NULLS FIRST, _tie ASC NULLS FIRST) AS _step
FROM (
  SELECT l.*, min(_time) OVER (PARTITION BY c0 ORDER BY q0 DESC NULLS LAST, _tie DESC NULLS LAST ROWS UNBOUNDED PRECEDING) AS _start
  FROM (
    SELECT l.*, CASE WHEN _delete AND _tie = 1 AND lag(q0) OVER (PARTITION BY c0 ORDER BY q0 ASC NULLS FIRST, _tie ASC NULLS FIRST) <> q0 THEN CAST(q0 AS TIMESTAMP) ELSE _at END AS _time
    FROM scratch_5 l) l
  WHERE _label <> 'unchanged') t;

CREATE TABLE scratch_7 AS
SELECT p._file AS _file, p._pos AS _pos, p._row_id AS _row_id, _wanted AS _add, CAST(NULL AS STRING) AS _set,
    t0 AS b0, t1 AS b1, t2 AS b2, t3 AS b3, t4 AS b4, t5 AS b5, t6 AS b6, CASE WHEN _pos IS NOT NULL THEN t0 ELSE s0 END AS a0,
    CASE WHEN _pos IS NOT NULL THEN t1 ELSE s1 END AS a1, CASE WHEN _pos IS NOT NULL THEN t2 ELSE s2 END AS a2,
    s3 AS a3, s4 AS a4, s5 AS a5, s6 AS a6
FROM (
  SELECT s.c0 AS s0, s.c1 AS s1, s.c2 AS s2, s.c3 AS s3, s.c4 AS s4, s.c5 AS s5, s.c6 AS s6,
      t.c0 AS t0, t.c1 AS t1, t.c2 AS t2, t.c3 AS t3, t.c4 AS t4, t.c5 AS t5, t.c6 AS t6,
      t._file, t._pos, t._row_id, s._nth IS NOT NULL AS _wanted
  FROM (
    SELECT r.*, row_number() OVER (PARTITION BY c0, c1, c2 ORDER BY _step) AS _nth
    FROM (
      SELECT *
      FROM scratch_6 s
      WHERE NOT _delete) r) s
  FULL JOIN (
    SELECT r.*, row_number() OVER (PARTITION BY c0, c1, c2 ORDER BY coalesce(c5, FALSE) ASC NULLS FIRST, c6 ASC NULLS FIRST,
        c3 ASC NULLS FIRST, c4 ASC NULLS FIRST) AS _nth
    FROM scratch_2 r) t ON ((s.c0 IS NOT DISTINCT FROM t.c0) AND (s.c1 IS NOT DISTINCT FROM t.c1) AND (s.c2 IS NOT DISTINCT FROM t.c2)) AND s._nth = t._nth) p
WHERE _pos IS NULL OR NOT _wanted OR NOT ((s3 IS NOT DISTINCT FROM t3) AND (s4 IS NOT DISTINCT FROM t4) AND (s5 IS NOT DISTINCT FROM t5) AND (s6 IS NOT DISTINCT FROM t6))
UNION ALL SELECT CAST(NULL AS INT) AS _file, CAST(NULL AS LONG) AS _pos, CAST(NULL AS LONG) AS _row_id,
    FALSE AS _add, _label AS _set, CASE WHEN _label = 'new' THEN c0 ELSE p0 END AS b0,
    CASE WHEN _label = 'new' THEN c1 ELSE p1 END AS b1, CASE WHEN _label = 'new' THEN c2 ELSE p2 END AS b2,
    CASE WHEN _label = 'new' THEN c3 ELSE p3 END AS b3, CASE WHEN _label = 'new' THEN c4 ELSE p4 END AS b4,
    CASE WHEN _label = 'new' THEN c5 ELSE p5 END AS b5, CASE WHEN _label = 'new' THEN c6 ELSE p6 END AS b6,
    c0 AS a0, c1 AS a1, c2 AS a2, c3 AS a3, c4 AS a4, c5 AS a5, c6 AS a6
FROM (
  SELECT s.*, lag(c0) OVER (PARTITION BY c0 ORDER BY _step) AS p0, lag(c1) OVER (PARTITION BY c0 ORDER BY _step) AS p1,
      lag(c2) OVER (PARTITION BY c0 ORDER BY _step) AS p2, lag(c3) OVER (PARTITION BY c0 ORDER BY _step) AS p3,
      lag(c4) OVER (PARTITION BY c0 ORDER BY _step) AS p4, lag(c5) OVER (PARTITION BY c0 ORDER BY _step) AS p5,
      lag(c6) OVER (PARTITION BY c0 ORDER BY _step) AS p6
  FROM scratch_6 s) s
WHERE _origin = 3;

SELECT _file, _add, _set, count(*)
FROM scratch_7 e
GROUP BY 1, 2, 3;

SELECT DISTINCT t.c0
FROM (
  SELECT c0
  FROM scratch_2 t
  WHERE coalesce(c5, FALSE)
  GROUP BY c0
  HAVING count(*) > 1) t
SEMI JOIN (
  SELECT b0
  FROM scratch_7 e
  WHERE _pos IS NOT NULL) e ON (t.c0 = e.b0) ORDER BY 1 LIMIT 10;

CREATE TABLE scratch_8 AS
SELECT c0 AS c0, c1 AS c1, c2 AS c2, c3 AS c3, c4 AS c4, c5 AS c5, c6 AS c6, q0 AS c7,
    _tie AS c8, _delete AS c9, _at AS c10
FROM (
  SELECT *
  FROM scratch_5 l
  ANTI JOIN (
    SELECT *
    FROM scratch_4 k
    WHERE _origin = 1) k ON ((l.c0 = k.c0) AND l.q0 IS NOT DISTINCT FROM k.q0 AND l._tie IS NOT DISTINCT FROM k._tie)
  WHERE NOT (NOT _delete AND _label <> 'unchanged')) r;

SELECT count(*)
FROM scratch_8 counted;

SELECT count(*)
FROM (
  SELECT *
  FROM (
    SELECT e.*, row_number() OVER (PARTITION BY c0, q0, _tie ORDER BY _copy) AS _nth
    FROM scratch_4 e
    WHERE _origin = 3) e
  WHERE _nth = 1) counted;
