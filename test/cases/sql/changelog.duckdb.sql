CREATE TABLE scratch_1 AS
SELECT c0, c1, c2, _tag AS _step, CASE WHEN CASE WHEN c3 IN ('insert', 'delete', 'update_preimage', 'update_postimage') THEN c3 ELSE CAST(error('varve-mark:corrupt_table:' || coalesce(CAST('A change file has a row with an unknown _change_type.' AS VARCHAR),
    '') || ':varve-mark') AS VARCHAR) END IN ('delete', 'update_preimage') THEN -1 ELSE 1 END AS _sign
FROM data_files r;

CREATE TABLE scratch_2 AS
SELECT c0, c1, c2, abs(_tag) AS _step, CASE WHEN _tag < 0 THEN -1 ELSE 1 END AS _sign
FROM data_files r
WHERE TRUE;

CREATE TABLE scratch_3 AS
SELECT DISTINCT added._hash
FROM (
  SELECT _hash
  FROM (
    SELECT *, hash(c0, c1, c2) AS _hash
    FROM (
      SELECT c0, c1, c2, _step, _sign
      FROM scratch_1
      UNION ALL SELECT c0, c1, c2, _step, _sign
      FROM scratch_2) signed) hashed
  WHERE _sign > 0) added
SEMI JOIN (
  SELECT _hash
  FROM (
    SELECT *, hash(c0, c1, c2) AS _hash
    FROM (
      SELECT c0, c1, c2, _step, _sign
      FROM scratch_1
      UNION ALL SELECT c0, c1, c2, _step, _sign
      FROM scratch_2) signed) hashed
  WHERE _sign < 0) removed ON added._hash = removed._hash;

SELECT 1
FROM scratch_3 probed LIMIT 1;

CREATE TABLE scratch_4 AS
SELECT c0, c1, c2, _step, _sign
FROM (
  SELECT c0, c1, c2, _step, CASE WHEN _net < 0 THEN -1 ELSE 1 END AS _sign, unnest(range(abs(_net))) AS _copy
  FROM (
    WITH stacked AS (
      SELECT *, sum(_net) OVER (PARTITION BY c0, c1, c2 ORDER BY _step ROWS UNBOUNDED PRECEDING) AS _height,
          CASE WHEN sum(_net) OVER (PARTITION BY c0, c1, c2) < 0 THEN -1 ELSE 1 END AS _direction
      FROM (
        WITH netted AS (
          SELECT c0 AS value0, c1 AS value1, c2 AS value2, _step, CAST(sum(_sign) AS BIGINT) AS _net
          FROM (
            SELECT c0, c1, c2, _step, _sign
            FROM (
              SELECT *, hash(c0, c1, c2) AS _hash
              FROM (
                SELECT c0, c1, c2, _step, _sign
                FROM scratch_1
                UNION ALL SELECT c0, c1, c2, _step, _sign
                FROM scratch_2) signed) hashed
            SEMI JOIN scratch_3 shared ON hashed._hash = shared._hash) signed
          GROUP BY c0, c1, c2, _step)
        SELECT value0 AS c0, value1 AS c1, value2 AS c2, _step, _net
        FROM netted
        WHERE _net <> 0) by_step),
    measured AS (
      SELECT *, min(_height * _direction) OVER (PARTITION BY c0, c1, c2 ORDER BY _step DESC ROWS UNBOUNDED PRECEDING) - greatest((_height - _net) * _direction,
          0) AS _kept
      FROM stacked)
    SELECT c0, c1, c2, _step, CAST(_kept * _direction AS BIGINT) AS _net
    FROM measured
    WHERE _kept > 0) counted) copies;

CREATE TABLE scratch_5 AS
SELECT _key0, _scope, count(CASE WHEN _sign < 0 THEN 1 END) AS _removed, count(CASE WHEN _sign > 0 THEN 1 END) AS _added
FROM (
  SELECT *, c0 AS _key0, 0 AS _scope
  FROM (
    SELECT c0, c1, c2, _step, _sign
    FROM (
      SELECT *, hash(c0, c1, c2) AS _hash
      FROM (
        SELECT c0, c1, c2, _step, _sign
        FROM scratch_1
        UNION ALL SELECT c0, c1, c2, _step, _sign
        FROM scratch_2) signed) hashed
    ANTI JOIN scratch_3 shared ON hashed._hash = shared._hash
    UNION ALL SELECT *
    FROM scratch_4) signed) keyed
GROUP BY _key0, _scope;

SELECT count(CASE WHEN _removed > 1 OR _added > 1 THEN 1 END), count(CASE WHEN (_key0 IS NULL) THEN 1 END)
FROM scratch_5;

SELECT DISTINCT _key0
FROM (
  SELECT _key0
  FROM (
    SELECT _key0, _added - _removed AS _held, _added - _removed AS _net
    FROM scratch_5) k
  GROUP BY _key0
  HAVING sum(_held) > 1 OR sum(_held) - sum(_net) > 1) d ORDER BY 1 LIMIT 10;

SELECT *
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
            FROM (
              SELECT *, hash(c0, c1, c2) AS _hash
              FROM (
                SELECT c0, c1, c2, _step, _sign
                FROM scratch_1
                UNION ALL SELECT c0, c1, c2, _step, _sign
                FROM scratch_2) signed) hashed
            ANTI JOIN scratch_3 shared ON hashed._hash = shared._hash
            UNION ALL SELECT *
            FROM scratch_4) signed) keyed) ranked
      JOIN scratch_5 tally ON (ranked._key0 IS NOT DISTINCT FROM tally._key0 AND ranked._scope IS NOT DISTINCT FROM tally._scope)) r
    JOIN (
      SELECT CAST(split_part(entry, '|', 1) AS BIGINT) AS tag, split_part(entry, '|', 2) AS label,
          CAST(split_part(entry, '|', 3) AS BIGINT) AS ordinal, CAST(split_part(entry, '|', 4) AS TIMESTAMPTZ) AS committed_at
      FROM (
        SELECT unnest(split(CAST('1|0|0|<time> 2|1|1|<time>' AS VARCHAR), ' ')) AS entry) e
      WHERE entry <> '') s ON r._step = s.tag) f) changes ORDER BY _step, _sign, _key0 NULLS LAST;
