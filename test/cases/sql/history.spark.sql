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
SELECT c0, c1, c2, c3, c4, c5, c6, _row, _delete, _ordinal, _at, row_number() OVER (PARTITION BY c0 ORDER BY _ordinal NULLS FIRST,
    c2 NULLS FIRST, _row NULLS FIRST) AS _n
FROM (
  SELECT a.*, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
  FROM (
    SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMP) AS c3, CAST(NULL AS TIMESTAMP) AS c4,
        CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS LONG) AS c6, _row, FALSE AS _delete,
        CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
    FROM (
      SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
      FROM scratch_1) s) a) s;

SELECT bit_xor(xxhash64(0, (c0) IS NULL, c0, (c1) IS NULL, c1, (c2) IS NULL, c2, (_n) IS NULL, _n))
FROM scratch_3 s;

CREATE TABLE scratch_4 AS
SELECT c.*, row_number() OVER (PARTITION BY s0 ORDER BY _n) = 1 AS _first, _last_version + count(CASE WHEN NOT _delete THEN 1 END) OVER (PARTITION BY s0 ORDER BY _n ROWS UNBOUNDED PRECEDING) AS _version,
    lead(_start) OVER (PARTITION BY s0 ORDER BY _n) AS _end, coalesce(lead(_delete) OVER (PARTITION BY s0 ORDER BY _n), FALSE) AS _ends_deleted,
    count(CASE WHEN _delete THEN 1 END) OVER (PARTITION BY s0 ORDER BY _n ROWS UNBOUNDED PRECEDING) > 0 AS _follows_delete,
    coalesce(lag(_start) OVER (PARTITION BY s0 ORDER BY _n), _floor) AS _earliest,
    lag(s0) OVER (PARTITION BY s0 ORDER BY _n) AS p0, lag(s1) OVER (PARTITION BY s0 ORDER BY _n) AS p1,
    lag(s2) OVER (PARTITION BY s0 ORDER BY _n) AS p2
FROM (
  SELECT l.*, _at AS _start
  FROM (
    SELECT r.*, CASE WHEN _n <= _replayed THEN 'unchanged' WHEN _n = _replayed + 1 THEN CASE WHEN NOT (_open) THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END WHEN _delete THEN 'deleted' WHEN ((s1 IS NOT DISTINCT FROM t1) AND (s2 IS NOT DISTINCT FROM t2)) THEN 'unchanged' ELSE 'updated' END ELSE CASE WHEN NOT (NOT lag(_delete) OVER (PARTITION BY s0 ORDER BY _n)) THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END WHEN _delete THEN 'deleted' WHEN (s1 IS NOT DISTINCT FROM lag(s1) OVER (PARTITION BY s0 ORDER BY _n) AND s2 IS NOT DISTINCT FROM lag(s2) OVER (PARTITION BY s0 ORDER BY _n)) THEN 'unchanged' ELSE 'updated' END END AS _label
    FROM (
      SELECT d.*, coalesce(max(CASE WHEN (_pos IS NOT NULL AND NOT _delete AND ((s1 IS NOT DISTINCT FROM t1) AND (s2 IS NOT DISTINCT FROM t2)) AND ((s2 IS NOT DISTINCT FROM t2))) THEN CASE WHEN _open THEN _n ELSE _next_delete END END) OVER (PARTITION BY s0),
          0) AS _replayed
      FROM (
        SELECT e.*, min(CASE WHEN _delete THEN _n END) OVER (PARTITION BY s0 ORDER BY _n DESC ROWS UNBOUNDED PRECEDING) AS _next_delete
        FROM (
          SELECT p.*, (_flagged OR coalesce((s1 = (CAST('gone' AS STRING))), FALSE)) AS _delete
          FROM (
            SELECT s.c0 AS s0, s.c1 AS s1, s.c2 AS s2, s.c3 AS s3, s.c4 AS s4, s.c5 AS s5,
                s.c6 AS s6, t.c0 AS t0, t.c1 AS t1, t.c2 AS t2, t.c3 AS t3, t.c4 AS t4,
                t.c5 AS t5, t.c6 AS t6, t._file, t._pos, t._row_id, s._n, s._at, s._delete AS _flagged,
                coalesce(t._open, FALSE) AS _open, coalesce(t._last_version, 0) AS _last_version,
                CASE WHEN t._open THEN CAST(CASE WHEN t._open THEN t.c3 END AS TIMESTAMP) ELSE CAST(t.c4 AS TIMESTAMP) END AS _floor
            FROM scratch_3 s
            LEFT JOIN (
              SELECT *
              FROM (
                SELECT v.*, coalesce(c5, FALSE) AS _open, max(c6) OVER (PARTITION BY c0) AS _last_version,
                    row_number() OVER (PARTITION BY c0 ORDER BY coalesce(c5, FALSE) DESC NULLS LAST, c6 DESC NULLS LAST, c3 DESC NULLS LAST,
                    c4 DESC NULLS LAST) AS _age
                FROM scratch_2 v) aged
              WHERE _age = 1) t ON (s.c0 = t.c0)) p) e) d) r) l
  WHERE _label <> 'unchanged') c;

SELECT DISTINCT c0
FROM (
  SELECT s0 AS c0
  FROM scratch_4 s
  WHERE _start IS NULL OR CAST(_start AS TIMESTAMP) < CAST(_earliest AS TIMESTAMP)) early ORDER BY 1 LIMIT 10;

CREATE TABLE scratch_5 AS
SELECT s._file AS _file, s._pos AS _pos, s._row_id AS _row_id, TRUE AS _add, CASE WHEN _delete THEN 'deleted' END AS _set,
    t0 AS b0, t1 AS b1, t2 AS b2, t3 AS b3, t4 AS b4, t5 AS b5, t6 AS b6, t0 AS a0,
    t1 AS a1, t2 AS a2, t3 AS a3, coalesce(CAST(_start AS TIMESTAMP), CAST(NULL AS TIMESTAMP)) AS a4,
    CAST(_start IS NULL AS BOOLEAN) AS a5, t6 AS a6
FROM scratch_4 s
WHERE _first AND _open
UNION ALL SELECT CAST(NULL AS INT) AS _file, CAST(NULL AS LONG) AS _pos, CAST(NULL AS LONG) AS _row_id,
    TRUE AS _add, _label AS _set, CASE WHEN NOT _first THEN p0 ELSE t0 END AS b0, CASE WHEN NOT _first THEN p1 ELSE t1 END AS b1,
    CASE WHEN NOT _first THEN p2 ELSE t2 END AS b2, CASE WHEN NOT _first THEN CAST(_earliest AS TIMESTAMP) ELSE t3 END AS b3,
    CASE WHEN NOT _first THEN coalesce(CAST(CAST(NULL AS TIMESTAMP) AS TIMESTAMP), CAST(NULL AS TIMESTAMP)) ELSE t4 END AS b4,
    CASE WHEN NOT _first THEN CAST(CAST(NULL AS TIMESTAMP) IS NULL AS BOOLEAN) ELSE t5 END AS b5,
    CASE WHEN NOT _first THEN CAST(_version - CASE WHEN _delete THEN 0 ELSE 1 END AS LONG) ELSE t6 END AS b6,
    s0 AS a0, s1 AS a1, s2 AS a2, CAST(_start AS TIMESTAMP) AS a3, coalesce(CAST(_end AS TIMESTAMP), CAST(NULL AS TIMESTAMP)) AS a4,
    CAST(_end IS NULL AS BOOLEAN) AS a5, CAST(_version AS LONG) AS a6
FROM scratch_4 s
WHERE NOT _delete
UNION ALL SELECT CAST(NULL AS INT) AS _file, CAST(NULL AS LONG) AS _pos, CAST(NULL AS LONG) AS _row_id,
    FALSE AS _add, CAST('deleted' AS STRING) AS _set, CASE WHEN NOT _first THEN p0 ELSE t0 END AS b0,
    CASE WHEN NOT _first THEN p1 ELSE t1 END AS b1, CASE WHEN NOT _first THEN p2 ELSE t2 END AS b2,
    CASE WHEN NOT _first THEN CAST(_earliest AS TIMESTAMP) ELSE t3 END AS b3, CASE WHEN NOT _first THEN coalesce(CAST(CAST(NULL AS TIMESTAMP) AS TIMESTAMP),
    CAST(NULL AS TIMESTAMP)) ELSE t4 END AS b4, CASE WHEN NOT _first THEN CAST(CAST(NULL AS TIMESTAMP) IS NULL AS BOOLEAN) ELSE t5 END AS b5,
    CASE WHEN NOT _first THEN CAST(_version - CASE WHEN _delete THEN 0 ELSE 1 END AS LONG) ELSE t6 END AS b6,
    CAST(NULL AS LONG) AS a0, CAST(NULL AS STRING) AS a1, CAST(NULL AS TIMESTAMP) AS a2,
    CAST(NULL AS TIMESTAMP) AS a3, CAST(NULL AS TIMESTAMP) AS a4, CAST(NULL AS BOOLEAN) AS a5,
    CAST(NULL AS LONG) AS a6
FROM scratch_4 s
WHERE _delete AND NOT _first;

SELECT _file, _add, _set, count(*)
FROM scratch_5 e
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
  FROM scratch_5 e
  WHERE _pos IS NOT NULL) e ON (t.c0 = e.b0) ORDER BY 1 LIMIT 10;
