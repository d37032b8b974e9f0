CREATE TABLE scratch_1 AS
SELECT c0, c1, c2, _tag AS _step, CASE WHEN CASE WHEN c3 IN ('insert', 'delete', 'update_preimage', 'update_postimage') THEN c3 ELSE CAST(error('varve-mark:corrupt_table:' || coalesce(CAST('A change file has a row with an unknown _change_type.' AS VARCHAR),
    '') || ':varve-mark') AS VARCHAR) END IN ('delete', 'update_preimage') THEN -1 ELSE 1 END AS _sign
FROM data_files r;

CREATE TABLE scratch_2 AS
SELECT c0, c1, c2, abs(_tag) AS _step, CASE WHEN _tag < 0 THEN -1 ELSE 1 END AS _sign
FROM data_files r
WHERE TRUE;

CREATE TABLE scratch_3 AS
SELECT DISTINCT a._hash
FROM (
  SELECT _hash
  FROM (
    SELECT *, hash(c0, c1, c2) AS _hash
    FROM (
      SELECT c0, c1, c2, _step, _sign
      FROM scratch_1
      UNION ALL SELECT c0, c1, c2, _step, _sign
      FROM scratch_2) s) h
  WHERE _sign > 0) a
SEMI JOIN (
  SELECT _hash
  FROM (
    SELECT *, hash(c0, c1, c2) AS _hash
    FROM (
      SELECT c0, c1, c2, _step, _sign
      FROM scratch_1
      UNION ALL SELECT c0, c1, c2, _step, _sign
      FROM scratch_2) s) h
  WHERE _sign < 0) r ON a._hash = r._hash;

SELECT 1
FROM scratch_3 probed LIMIT 1;

CREATE TABLE scratch_4 AS
SELECT c0, c1, c2, _step, _sign
FROM (
  SELECT c0, c1, c2, _step, CASE WHEN _net < 0 THEN -1 ELSE 1 END AS _sign, unnest(range(abs(_net))) AS _copy
  FROM (
    SELECT c0, c1, c2, _step, CAST(_kept * _direction AS BIGINT) AS _net
    FROM (
      SELECT *, min(_height * _direction) OVER (PARTITION BY c0, c1, c2 ORDER BY _step DESC ROWS UNBOUNDED PRECEDING) - greatest((_height - _net) * _direction,
          0) AS _kept
      FROM (
        SELECT *, sum(_net) OVER (PARTITION BY c0, c1, c2 ORDER BY _step ROWS UNBOUNDED PRECEDING) AS _height,
            CASE WHEN sum(_net) OVER (PARTITION BY c0, c1, c2) < 0 THEN -1 ELSE 1 END AS _direction
        FROM (
          SELECT v0 AS c0, v1 AS c1, v2 AS c2, _step, _net
          FROM (
            SELECT c0 AS v0, c1 AS v1, c2 AS v2, _step, CAST(sum(_sign) AS BIGINT) AS _net
            FROM (
              SELECT c0, c1, c2, _step, _sign
              FROM (
                SELECT *, hash(c0, c1, c2) AS _hash
                FROM (
                  SELECT c0, c1, c2, _step, _sign
                  FROM scratch_1
                  UNION ALL SELECT c0, c1, c2, _step, _sign
                  FROM scratch_2) s) h
              SEMI JOIN scratch_3 o ON h._hash = o._hash) s
            GROUP BY c0, c1, c2, _step) g
          WHERE _net <> 0) n) stacked) measured
    WHERE _kept > 0) n) r;

CREATE TABLE scratch_5 AS
SELECT _k0, _scope, count(CASE WHEN _sign < 0 THEN 1 END) AS _removed, count(CASE WHEN _sign > 0 THEN 1 END) AS _added
FROM (
  SELECT *, c0 AS _k0, 0 AS _scope
  FROM (
    SELECT c0, c1, c2, _step, _sign
    FROM (
      SELECT *, hash(c0, c1, c2) AS _hash
      FROM (
        SELECT c0, c1, c2, _step, _sign
        FROM scratch_1
        UNION ALL SELECT c0, c1, c2, _step, _sign
        FROM scratch_2) s) h
    ANTI JOIN scratch_3 o ON h._hash = o._hash
    UNION ALL SELECT *
    FROM scratch_4) s) k
GROUP BY _k0, _scope;

SELECT count(CASE WHEN _removed > 1 OR _added > 1 THEN 1 END), count(CASE WHEN (_k0 IS NULL) THEN 1 END)
FROM scratch_5;

SELECT DISTINCT _k0
FROM (
  SELECT _k0
  FROM (
    SELECT _k0, _added - _removed AS _held, _added - _removed AS _net
    FROM scratch_5) k
  GROUP BY _k0
  HAVING sum(_held) > 1 OR sum(_held) - sum(_net) > 1) d ORDER BY 1 LIMIT 10;

SELECT *
FROM (
  SELECT f.c0 AS c0, f.c1 AS c1, f.c2 AS c2, f.c3 AS c3, f.c4 AS c4, f.c5 AS c5, f.c6 AS c6,
      _step, _sign, _paired, _k0, _scope, _rank
  FROM (
    SELECT r.c0 AS c0, r.c1 AS c1, r.c2 AS c2, CASE WHEN _paired AND _sign < 0 THEN 'UPDATE_BEFORE' WHEN _paired THEN 'UPDATE_AFTER' WHEN _sign < 0 THEN 'DELETE' ELSE 'INSERT' END AS c3,
        ordinal AS c4, label AS c5, committed_at AS c6, _step, _sign, _paired, _k0,
        _scope, _rank
    FROM (
      SELECT r.*, r._rank <= least(t._removed, t._added) AS _paired
      FROM (
        SELECT *, 1 AS _rank
        FROM (
          SELECT *, c0 AS _k0, 0 AS _scope
          FROM (
            SELECT c0, c1, c2, _step, _sign
            FROM (
              SELECT *, hash(c0, c1, c2) AS _hash
              FROM (
                SELECT c0, c1, c2, _step, _sign
                FROM scratch_1
                UNION ALL SELECT c0, c1, c2, _step, _sign
                FROM scratch_2) s) h
            ANTI JOIN scratch_3 o ON h._hash = o._hash
            UNION ALL SELECT *
            FROM scratch_4) s) k) r
      JOIN scratch_5 t ON (r._k0 IS NOT DISTINCT FROM t._k0 AND r._scope IS NOT DISTINCT FROM t._scope)) r
    JOIN (
      SELECT CAST(split_part(entry, '|', 1) AS BIGINT) AS tag, split_part(entry, '|', 2) AS label,
          CAST(split_part(entry, '|', 3) AS BIGINT) AS ordinal, CAST(split_part(entry, '|', 4) AS TIMESTAMPTZ) AS committed_at
      FROM (
        SELECT unnest(split(CAST('1|0|0|<time> 2|1|1|<time>' AS VARCHAR), ' ')) AS entry) e
      WHERE entry <> '') s ON r._step = s.tag) f) changes ORDER BY _step, _sign, _k0 NULLS LAST;
