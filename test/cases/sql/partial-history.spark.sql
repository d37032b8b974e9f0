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
    SELECT *
    FROM (
      WITH aligned AS (
        SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMP) AS c3, CAST(NULL AS TIMESTAMP) AS c4,
            CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS LONG) AS c6, concat_ws('', '', CASE WHEN (c2 IS NULL) THEN CAST('["at"]' AS STRING) END) AS c7,
            coalesce((c1 = (CAST('gone' AS STRING))), FALSE) AS c8, _row, FALSE AS _delete,
            CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
        FROM (
          SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
          FROM scratch_1) given)
      SELECT *, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
      FROM aligned) event
    WHERE NOT c8) event
  GROUP BY c0) by_key;

SELECT count(*)
FROM (
  SELECT *
  FROM (
    WITH aligned AS (
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMP) AS c3, CAST(NULL AS TIMESTAMP) AS c4,
          CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS LONG) AS c6, concat_ws('', '', CASE WHEN (c2 IS NULL) THEN CAST('["at"]' AS STRING) END) AS c7,
          coalesce((c1 = (CAST('gone' AS STRING))), FALSE) AS c8, _row, FALSE AS _delete,
          CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) given)
    SELECT *, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
    FROM aligned) event
  WHERE c8) counted;

CREATE TABLE scratch_2 AS
SELECT *
FROM (
  SELECT *
  FROM (
    WITH aligned AS (
      SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMP) AS c3, CAST(NULL AS TIMESTAMP) AS c4,
          CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS LONG) AS c6, concat_ws('', '', CASE WHEN (c2 IS NULL) THEN CAST('["at"]' AS STRING) END) AS c7,
          coalesce((c1 = (CAST('gone' AS STRING))), FALSE) AS c8, _row, FALSE AS _delete,
          CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) given)
    SELECT *, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
    FROM aligned) event
  WHERE c8) event;

CREATE TABLE scratch_3 AS
SELECT t.c0, t.c1, t.c2, t.c3, t.c4, t.c5, t.c6, t._file, t._pos, CAST(NULL AS LONG) AS _row_id
FROM data_files t;

SELECT sum(CASE WHEN NOT (c0 IS NULL) THEN _rows END), count(CASE WHEN NOT (c0 IS NULL) THEN 1 END),
    sum(CASE WHEN (c0 IS NULL) THEN _rows END)
FROM (
  SELECT c0, count(*) AS _rows
  FROM (
    WITH all_keys AS (
      SELECT c0
      FROM scratch_3 stored
      WHERE coalesce(c5, FALSE)
      UNION SELECT c0
      FROM (
        SELECT *
        FROM (
          WITH aligned AS (
            SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMP) AS c3, CAST(NULL AS TIMESTAMP) AS c4,
                CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS LONG) AS c6, concat_ws('', '', CASE WHEN (c2 IS NULL) THEN CAST('["at"]' AS STRING) END) AS c7,
                coalesce((c1 = (CAST('gone' AS STRING))), FALSE) AS c8, _row, FALSE AS _delete,
                CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
            FROM (
              SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
              FROM scratch_1) given)
          SELECT *, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
          FROM aligned) event
        WHERE NOT c8) event)
    SELECT c0, c1, c2, c3, c4, c5, c6, c7, c8, _row, _delete, _ordinal, _at
    FROM (
      SELECT *
      FROM (
        WITH aligned AS (
          SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMP) AS c3, CAST(NULL AS TIMESTAMP) AS c4,
              CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS LONG) AS c6, concat_ws('', '', CASE WHEN (c2 IS NULL) THEN CAST('["at"]' AS STRING) END) AS c7,
              coalesce((c1 = (CAST('gone' AS STRING))), FALSE) AS c8, _row, FALSE AS _delete,
              CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
          FROM (
            SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
            FROM scratch_1) given)
        SELECT *, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
        FROM aligned) event
      WHERE NOT c8) event
    UNION ALL SELECT all_keys.c0, cut.c1, cut.c2, cut.c3, cut.c4, cut.c5, cut.c6, cut.c7,
        cut.c8, _row, TRUE, _ordinal, _at
    FROM all_keys
    CROSS JOIN scratch_2 cut) event
  GROUP BY c0) by_key;

CREATE TABLE scratch_4 AS
WITH last_rows AS (
  SELECT *
  FROM (
    SELECT candidate.*, row_number() OVER (PARTITION BY c0 ORDER BY coalesce(c5, FALSE) DESC NULLS LAST, c6 DESC NULLS LAST,
        c3 DESC NULLS LAST, c4 DESC NULLS LAST) AS _age
    FROM scratch_3 candidate) ranked
  WHERE _age = 1),
paired AS (
  SELECT event.*, stored.c0 AS target_0, stored.c1 AS target_1, stored.c2 AS target_2,
      stored.c3 AS target_3, stored.c4 AS target_4, stored.c5 AS target_5, stored.c6 AS target_6,
      stored._pos
  FROM (
    SELECT c0, c1, c2, c3, c4, c5, c6, c7, c8, _row, _delete, _ordinal, _at
    FROM (
      WITH all_keys AS (
        SELECT c0
        FROM scratch_3 stored
        WHERE coalesce(c5, FALSE)
        UNION SELECT c0
        FROM (
          SELECT *
          FROM (
            WITH aligned AS (
              SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMP) AS c3, CAST(NULL AS TIMESTAMP) AS c4,
                  CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS LONG) AS c6, concat_ws('', '', CASE WHEN (c2 IS NULL) THEN CAST('["at"]' AS STRING) END) AS c7,
                  coalesce((c1 = (CAST('gone' AS STRING))), FALSE) AS c8, _row, FALSE AS _delete,
                  CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
              FROM (
                SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
                FROM scratch_1) given)
            SELECT *, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
            FROM aligned) event
          WHERE NOT c8) event)
      SELECT c0, c1, c2, c3, c4, c5, c6, c7, c8, _row, _delete, _ordinal, _at
      FROM (
        SELECT *
        FROM (
          WITH aligned AS (
            SELECT c0 AS c0, c1 AS c1, c2 AS c2, CAST(NULL AS TIMESTAMP) AS c3, CAST(NULL AS TIMESTAMP) AS c4,
                CAST(NULL AS BOOLEAN) AS c5, CAST(NULL AS LONG) AS c6, concat_ws('', '', CASE WHEN (c2 IS NULL) THEN CAST('["at"]' AS STRING) END) AS c7,
                coalesce((c1 = (CAST('gone' AS STRING))), FALSE) AS c8, _row, FALSE AS _delete,
                CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
            FROM (
              SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
              FROM scratch_1) given)
          SELECT *, CAST(timestamp_micros(<now>L) AS TIMESTAMP) AS _at
          FROM aligned) event
        WHERE NOT c8) event
      UNION ALL SELECT all_keys.c0, cut.c1, cut.c2, cut.c3, cut.c4, cut.c5, cut.c6,
          cut.c7, cut.c8, _row, TRUE, _ordinal, _at
      FROM all_keys
      CROSS JOIN scratch_2 cut) event) event
  LEFT JOIN last_rows stored ON (event.c0 = stored.c0)),
decided AS (
  SELECT c0, c1, c2, c3, c4, c5, c6, c7, c8, target_0, target_1, target_2, target_3,
      target_4, target_5, target_6, _pos, _row, _ordinal, _at, _delete AS _delete
  FROM paired),
lives AS (
  SELECT *, count(CASE WHEN _delete THEN 1 END) OVER (PARTITION BY c0 ORDER BY _ordinal NULLS FIRST, c2 NULLS FIRST, _row NULLS FIRST ROWS UNBOUNDED PRECEDING) AS _life
  FROM decided event),
inherited AS (
  SELECT *, last_value(CASE WHEN (NOT _delete AND (c1 IS NOT NULL OR coalesce(c7, '*') = '*' OR instr(c7, CAST('["name"]' AS STRING)) > 0)) THEN c1 IS NULL END,
      TRUE) OVER (PARTITION BY c0, _life ORDER BY _ordinal NULLS FIRST, c2 NULLS FIRST, _row NULLS FIRST ROWS UNBOUNDED PRECEDING) AS is_null_1,
      last_value(c1, TRUE) OVER (PARTITION BY c0, _life ORDER BY _ordinal NULLS FIRST, c2 NULLS FIRST, _row NULLS FIRST ROWS UNBOUNDED PRECEDING) AS last_1,
      last_value(CASE WHEN (NOT _delete AND (c2 IS NOT NULL OR coalesce(c7, '*') = '*' OR instr(c7, CAST('["at"]' AS STRING)) > 0)) THEN c2 IS NULL END,
      TRUE) OVER (PARTITION BY c0, _life ORDER BY _ordinal NULLS FIRST, c2 NULLS FIRST, _row NULLS FIRST ROWS UNBOUNDED PRECEDING) AS is_null_2,
      last_value(c2, TRUE) OVER (PARTITION BY c0, _life ORDER BY _ordinal NULLS FIRST, c2 NULLS FIRST, _row NULLS FIRST ROWS UNBOUNDED PRECEDING) AS last_2
  FROM lives)
SELECT c0 AS c0, CASE WHEN NOT _delete THEN CASE WHEN is_null_1 IS NULL THEN CASE WHEN _life = 0 AND _pos IS NOT NULL AND coalesce(target_5,
    FALSE) THEN target_1 ELSE CAST(NULL AS STRING) END WHEN NOT is_null_1 THEN last_1 END ELSE c1 END AS c1,
    CASE WHEN NOT _delete THEN CASE WHEN is_null_2 IS NULL THEN CASE WHEN _life = 0 AND _pos IS NOT NULL AND coalesce(target_5,
    FALSE) THEN target_2 ELSE CAST(NULL AS TIMESTAMP) END WHEN NOT is_null_2 THEN last_2 END ELSE c2 END AS c2,
    c3 AS c3, c4 AS c4, c5 AS c5, c6 AS c6, c7 AS c7, c8 AS c8, _row, _delete, _ordinal,
    _at, c2 AS order_0, xxhash64(0, (c0) IS NULL, c0, (c1) IS NULL, c1, (c2) IS NULL, c2) AS _given_hash,
    ((CASE WHEN NOT _delete THEN CASE WHEN is_null_1 IS NULL THEN CASE WHEN _life = 0 AND _pos IS NOT NULL THEN target_1 ELSE CAST(NULL AS STRING) END WHEN NOT is_null_1 THEN last_1 END ELSE c1 END IS NOT DISTINCT FROM target_1) AND (CASE WHEN NOT _delete THEN CASE WHEN is_null_2 IS NULL THEN CASE WHEN _life = 0 AND _pos IS NOT NULL THEN target_2 ELSE CAST(NULL AS TIMESTAMP) END WHEN NOT is_null_2 THEN last_2 END ELSE c2 END IS NOT DISTINCT FROM target_2)) AS _repeats_last
FROM inherited;

CREATE TABLE scratch_5 AS
SELECT c0, c1, c2, c3, c4, c5, c6, c7, c8, _row, _delete, _ordinal, _at, order_0, _given_hash,
    _repeats_last, row_number() OVER (PARTITION BY c0 ORDER BY _ordinal NULLS FIRST, order_0 NULLS FIRST, _row NULLS FIRST) AS _place
FROM scratch_4 event;

SELECT count(*), bit_xor(xxhash64(0, (_given_hash) IS NULL, _given_hash, (_place) IS NULL, _place))
FROM scratch_5 event
WHERE NOT c8;

CREATE TABLE scratch_6 AS
WITH spans AS (
  SELECT *, count(CASE WHEN NOT _in_place THEN 1 END) OVER (PARTITION BY source_0 ORDER BY _place ROWS UNBOUNDED PRECEDING) AS _span
  FROM (
    WITH last_versions AS (
      SELECT *
      FROM (
        SELECT candidate.*, row_number() OVER (PARTITION BY c0 ORDER BY coalesce(c5, FALSE) DESC NULLS LAST, c6 DESC NULLS LAST,
            c3 DESC NULLS LAST, c4 DESC NULLS LAST) AS _age
        FROM (
          SELECT *, coalesce(c5, FALSE) AS _open, max(c6) OVER (PARTITION BY c0) AS _last_version
          FROM scratch_3 stored) candidate) ranked
      WHERE _age = 1),
    paired AS (
      SELECT event.c0 AS source_0, event.c1 AS source_1, event.c2 AS source_2, event.c3 AS source_3,
          event.c4 AS source_4, event.c5 AS source_5, event.c6 AS source_6, event.c7 AS source_7,
          event.c8 AS source_8, stored.c0 AS target_0, stored.c1 AS target_1, stored.c2 AS target_2,
          stored.c3 AS target_3, stored.c4 AS target_4, stored.c5 AS target_5, stored.c6 AS target_6,
          stored._file, stored._pos, stored._row_id, event._place, event._at, event._repeats_last AS _repeats_last,
          event._delete AS _flagged, coalesce(stored._open, FALSE) AS _open, coalesce(stored._last_version, 0) AS _last_version,
          CASE WHEN stored._open THEN CAST(stored.c3 AS TIMESTAMP) ELSE CAST(stored.c4 AS TIMESTAMP) END AS _floor
      FROM scratch_5 event
      LEFT JOIN last_versions stored ON (event.c0 = stored.c0)),
    decided AS (
      SELECT *, _flagged AS _delete
      FROM paired),
    with_next_delete AS (
      SELECT *, min(CASE WHEN _delete THEN _place END) OVER (PARTITION BY source_0 ORDER BY _place DESC ROWS UNBOUNDED PRECEDING) AS _next_delete
      FROM decided),
    with_replayed AS (
      SELECT *, coalesce(max(CASE WHEN (_pos IS NOT NULL AND NOT _delete AND _repeats_last AND ((source_2 IS NOT DISTINCT FROM target_2))) THEN CASE WHEN _open THEN _place ELSE _next_delete END END) OVER (PARTITION BY source_0),
          0) AS _replayed
      FROM with_next_delete)
    SELECT *, CASE WHEN _place <= _replayed THEN 'unchanged' WHEN _place = _replayed + 1 THEN CASE WHEN NOT (_open) THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END WHEN _delete THEN 'deleted' WHEN ((source_1 IS NOT DISTINCT FROM target_1) AND (source_2 IS NOT DISTINCT FROM target_2)) THEN 'unchanged' ELSE 'updated' END ELSE CASE WHEN NOT (NOT lag(_delete) OVER (PARTITION BY source_0 ORDER BY _place)) THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END WHEN _delete THEN 'deleted' WHEN (source_1 IS NOT DISTINCT FROM lag(source_1) OVER (PARTITION BY source_0 ORDER BY _place) AND source_2 IS NOT DISTINCT FROM lag(source_2) OVER (PARTITION BY source_0 ORDER BY _place)) THEN 'unchanged' ELSE 'updated' END END AS _label,
        CASE WHEN _place <= _replayed THEN 'unchanged' WHEN _place = _replayed + 1 THEN CASE WHEN NOT (_open) THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END WHEN _delete THEN 'deleted' WHEN ((source_1 IS NOT DISTINCT FROM target_1) AND (source_2 IS NOT DISTINCT FROM target_2)) THEN 'unchanged' ELSE 'updated' END ELSE CASE WHEN NOT (NOT lag(_delete) OVER (PARTITION BY source_0 ORDER BY _place)) THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END WHEN _delete THEN 'deleted' WHEN (source_1 IS NOT DISTINCT FROM lag(source_1) OVER (PARTITION BY source_0 ORDER BY _place) AND source_2 IS NOT DISTINCT FROM lag(source_2) OVER (PARTITION BY source_0 ORDER BY _place)) THEN 'unchanged' ELSE 'updated' END END <> CASE WHEN _place <= _replayed THEN 'unchanged' WHEN _place = _replayed + 1 THEN CASE WHEN NOT (_open) THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END WHEN _delete THEN 'deleted' WHEN ((source_1 IS NOT DISTINCT FROM target_1)) THEN 'unchanged' ELSE 'updated' END ELSE CASE WHEN NOT (NOT lag(_delete) OVER (PARTITION BY source_0 ORDER BY _place)) THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END WHEN _delete THEN 'deleted' WHEN (source_1 IS NOT DISTINCT FROM lag(source_1) OVER (PARTITION BY source_0 ORDER BY _place)) THEN 'unchanged' ELSE 'updated' END END AS _in_place
    FROM with_replayed) labelled
  WHERE _label <> 'unchanged'),
folded AS (
  SELECT source_0 AS source_0, first_value(source_1) OVER (PARTITION BY source_0, _span ORDER BY _place DESC) AS source_1,
      first_value(source_2) OVER (PARTITION BY source_0, _span ORDER BY _place DESC) AS source_2,
      source_3 AS source_3, source_4 AS source_4, source_5 AS source_5, source_6 AS source_6,
      source_7 AS source_7, source_8 AS source_8, target_0, target_1, target_2, target_3,
      target_4, target_5, target_6, _file, _pos, _row_id, _place, _at, _open, _last_version,
      _floor, _delete, _label, _in_place, _span
  FROM spans)
SELECT *, target_0 AS amended_0, first_value(CASE WHEN _span = 0 THEN source_1 ELSE target_1 END) OVER (PARTITION BY source_0 ORDER BY _place) AS amended_1,
    first_value(CASE WHEN _span = 0 THEN source_2 ELSE target_2 END) OVER (PARTITION BY source_0 ORDER BY _place) AS amended_2,
    target_3 AS amended_3, target_4 AS amended_4, target_5 AS amended_5, target_6 AS amended_6,
    _span = 0 AND _place = max(_place) OVER (PARTITION BY source_0) AS _writes
FROM folded;

CREATE TABLE scratch_7 AS
WITH changes AS (
  SELECT *, _at AS _start
  FROM (
    SELECT *
    FROM scratch_6 event
    WHERE NOT _in_place) labelled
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
  FROM scratch_7 step
  WHERE _start IS NULL OR CAST(_start AS TIMESTAMP) < CAST(_earliest AS TIMESTAMP)) early ORDER BY 1 LIMIT 10;

CREATE TABLE scratch_8 AS
SELECT step._file AS _file, step._pos AS _pos, step._row_id AS _row_id, TRUE AS _add,
    CASE WHEN _delete THEN 'deleted' END AS _set, target_0 AS before0, target_1 AS before1,
    target_2 AS before2, target_3 AS before3, target_4 AS before4, target_5 AS before5,
    target_6 AS before6, amended_0 AS after0, amended_1 AS after1, amended_2 AS after2,
    amended_3 AS after3, coalesce(CAST(_start AS TIMESTAMP), CAST(NULL AS TIMESTAMP)) AS after4,
    CAST(_start IS NULL AS BOOLEAN) AS after5, amended_6 AS after6
FROM scratch_7 step
WHERE _first AND _open
UNION ALL SELECT CAST(NULL AS INT) AS _file, CAST(NULL AS LONG) AS _pos, CAST(NULL AS LONG) AS _row_id,
    TRUE AS _add, _label AS _set, CASE WHEN NOT _first THEN previous_0 ELSE target_0 END AS before0,
    CASE WHEN NOT _first THEN previous_1 ELSE target_1 END AS before1, CASE WHEN NOT _first THEN previous_2 ELSE target_2 END AS before2,
    CASE WHEN NOT _first THEN CAST(_earliest AS TIMESTAMP) ELSE target_3 END AS before3,
    CASE WHEN NOT _first THEN coalesce(CAST(CAST(NULL AS TIMESTAMP) AS TIMESTAMP), CAST(NULL AS TIMESTAMP)) ELSE target_4 END AS before4,
    CASE WHEN NOT _first THEN CAST(CAST(NULL AS TIMESTAMP) IS NULL AS BOOLEAN) ELSE target_5 END AS before5,
    CASE WHEN NOT _first THEN CAST(_version - CASE WHEN _delete THEN 0 ELSE 1 END AS LONG) ELSE target_6 END AS before6,
    source_0 AS after0, source_1 AS after1, source_2 AS after2, CAST(_start AS TIMESTAMP) AS after3,
    coalesce(CAST(_end AS TIMESTAMP), CAST(NULL AS TIMESTAMP)) AS after4, CAST(_end IS NULL AS BOOLEAN) AS after5,
    CAST(_version AS LONG) AS after6
FROM scratch_7 step
WHERE NOT _delete
UNION ALL SELECT CAST(NULL AS INT) AS _file, CAST(NULL AS LONG) AS _pos, CAST(NULL AS LONG) AS _row_id,
    FALSE AS _add, CAST('deleted' AS STRING) AS _set, CASE WHEN NOT _first THEN previous_0 ELSE target_0 END AS before0,
    CASE WHEN NOT _first THEN previous_1 ELSE target_1 END AS before1, CASE WHEN NOT _first THEN previous_2 ELSE target_2 END AS before2,
    CASE WHEN NOT _first THEN CAST(_earliest AS TIMESTAMP) ELSE target_3 END AS before3,
    CASE WHEN NOT _first THEN coalesce(CAST(CAST(NULL AS TIMESTAMP) AS TIMESTAMP), CAST(NULL AS TIMESTAMP)) ELSE target_4 END AS before4,
    CASE WHEN NOT _first THEN CAST(CAST(NULL AS TIMESTAMP) IS NULL AS BOOLEAN) ELSE target_5 END AS before5,
    CASE WHEN NOT _first THEN CAST(_version - CASE WHEN _delete THEN 0 ELSE 1 END AS LONG) ELSE target_6 END AS before6,
    CAST(NULL AS LONG) AS after0, CAST(NULL AS STRING) AS after1, CAST(NULL AS TIMESTAMP) AS after2,
    CAST(NULL AS TIMESTAMP) AS after3, CAST(NULL AS TIMESTAMP) AS after4, CAST(NULL AS BOOLEAN) AS after5,
    CAST(NULL AS LONG) AS after6
FROM scratch_7 step
WHERE _delete AND NOT _first
UNION ALL SELECT event._file AS _file, event._pos AS _pos, event._row_id AS _row_id,
    TRUE AS _add, 'updated' AS _set, target_0 AS before0, target_1 AS before1, target_2 AS before2,
    target_3 AS before3, target_4 AS before4, target_5 AS before5, target_6 AS before6,
    source_0 AS after0, source_1 AS after1, source_2 AS after2, target_3 AS after3,
    target_4 AS after4, target_5 AS after5, target_6 AS after6
FROM scratch_6 event
WHERE _writes
UNION ALL SELECT CAST(NULL AS INT) AS _file, CAST(NULL AS LONG) AS _pos, CAST(NULL AS LONG) AS _row_id,
    FALSE AS _add, 'updated' AS _set, target_0 AS before0, target_1 AS before1, target_2 AS before2,
    target_3 AS before3, target_4 AS before4, target_5 AS before5, target_6 AS before6,
    source_0 AS after0, source_1 AS after1, source_2 AS after2, target_3 AS after3,
    target_4 AS after4, target_5 AS after5, target_6 AS after6
FROM scratch_6 event
WHERE _in_place AND NOT _writes;

SELECT _file, _add, _set, count(*)
FROM scratch_8 e
GROUP BY 1, 2, 3;

SELECT DISTINCT doubled.c0
FROM (
  SELECT c0
  FROM scratch_3 stored
  WHERE coalesce(c5, FALSE)
  GROUP BY c0
  HAVING count(*) > 1) doubled
SEMI JOIN (
  SELECT before0
  FROM scratch_8 edit
  WHERE _pos IS NOT NULL) edit ON (doubled.c0 = edit.before0) ORDER BY 1 LIMIT 10;

SELECT count(*)
FROM (
  SELECT *
  FROM scratch_5 event
  WHERE NOT c8) counted;

SELECT count(*)
FROM (
  SELECT *
  FROM (
    SELECT *
    FROM (
      WITH last_versions AS (
        SELECT *
        FROM (
          SELECT candidate.*, row_number() OVER (PARTITION BY c0 ORDER BY coalesce(c5, FALSE) DESC NULLS LAST, c6 DESC NULLS LAST,
              c3 DESC NULLS LAST, c4 DESC NULLS LAST) AS _age
          FROM (
            SELECT *, coalesce(c5, FALSE) AS _open, max(c6) OVER (PARTITION BY c0) AS _last_version
            FROM scratch_3 stored) candidate) ranked
        WHERE _age = 1),
      paired AS (
        SELECT event.c0 AS source_0, event.c1 AS source_1, event.c2 AS source_2, event.c3 AS source_3,
            event.c4 AS source_4, event.c5 AS source_5, event.c6 AS source_6, event.c7 AS source_7,
            event.c8 AS source_8, stored.c0 AS target_0, stored.c1 AS target_1, stored.c2 AS target_2,
            stored.c3 AS target_3, stored.c4 AS target_4, stored.c5 AS target_5, stored.c6 AS target_6,
            stored._file, stored._pos, stored._row_id, event._place, event._at, event._repeats_last AS _repeats_last,
            event._delete AS _flagged, coalesce(stored._open, FALSE) AS _open, coalesce(stored._last_version, 0) AS _last_version,
            CASE WHEN stored._open THEN CAST(stored.c3 AS TIMESTAMP) ELSE CAST(stored.c4 AS TIMESTAMP) END AS _floor
        FROM scratch_5 event
        LEFT JOIN last_versions stored ON (event.c0 = stored.c0)),
      decided AS (
        SELECT *, _flagged AS _delete
        FROM paired),
      with_next_delete AS (
        SELECT *, min(CASE WHEN _delete THEN _place END) OVER (PARTITION BY source_0 ORDER BY _place DESC ROWS UNBOUNDED PRECEDING) AS _next_delete
        FROM decided),
      with_replayed AS (
        SELECT *, coalesce(max(CASE WHEN (_pos IS NOT NULL AND NOT _delete AND _repeats_last AND ((source_2 IS NOT DISTINCT FROM target_2))) THEN CASE WHEN _open THEN _place ELSE _next_delete END END) OVER (PARTITION BY source_0),
            0) AS _replayed
        FROM with_next_delete)
      SELECT *, CASE WHEN _place <= _replayed THEN 'unchanged' WHEN _place = _replayed + 1 THEN CASE WHEN NOT (_open) THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END WHEN _delete THEN 'deleted' WHEN ((source_1 IS NOT DISTINCT FROM target_1) AND (source_2 IS NOT DISTINCT FROM target_2)) THEN 'unchanged' ELSE 'updated' END ELSE CASE WHEN NOT (NOT lag(_delete) OVER (PARTITION BY source_0 ORDER BY _place)) THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END WHEN _delete THEN 'deleted' WHEN (source_1 IS NOT DISTINCT FROM lag(source_1) OVER (PARTITION BY source_0 ORDER BY _place) AND source_2 IS NOT DISTINCT FROM lag(source_2) OVER (PARTITION BY source_0 ORDER BY _place)) THEN 'unchanged' ELSE 'updated' END END AS _label,
          CASE WHEN _place <= _replayed THEN 'unchanged' WHEN _place = _replayed + 1 THEN CASE WHEN NOT (_open) THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END WHEN _delete THEN 'deleted' WHEN ((source_1 IS NOT DISTINCT FROM target_1) AND (source_2 IS NOT DISTINCT FROM target_2)) THEN 'unchanged' ELSE 'updated' END ELSE CASE WHEN NOT (NOT lag(_delete) OVER (PARTITION BY source_0 ORDER BY _place)) THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END WHEN _delete THEN 'deleted' WHEN (source_1 IS NOT DISTINCT FROM lag(source_1) OVER (PARTITION BY source_0 ORDER BY _place) AND source_2 IS NOT DISTINCT FROM lag(source_2) OVER (PARTITION BY source_0 ORDER BY _place)) THEN 'unchanged' ELSE 'updated' END END <> CASE WHEN _place <= _replayed THEN 'unchanged' WHEN _place = _replayed + 1 THEN CASE WHEN NOT (_open) THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END WHEN _delete THEN 'deleted' WHEN ((source_1 IS NOT DISTINCT FROM target_1)) THEN 'unchanged' ELSE 'updated' END ELSE CASE WHEN NOT (NOT lag(_delete) OVER (PARTITION BY source_0 ORDER BY _place)) THEN CASE WHEN _delete THEN 'unchanged' ELSE 'new' END WHEN _delete THEN 'deleted' WHEN (source_1 IS NOT DISTINCT FROM lag(source_1) OVER (PARTITION BY source_0 ORDER BY _place)) THEN 'unchanged' ELSE 'updated' END END AS _in_place
      FROM with_replayed) labelled
    WHERE _label = 'unchanged') event
  WHERE NOT source_8) counted;
