CREATE TABLE scratch_1 AS
SELECT *
FROM data_files;

SELECT sum(CASE WHEN NOT (c0 IS NULL) THEN _rows END), count(CASE WHEN NOT (c0 IS NULL) THEN 1 END),
    sum(CASE WHEN (c0 IS NULL) THEN _rows END)
FROM (
  SELECT c0, count(*) AS _rows
  FROM (
    WITH aligned AS (
      SELECT c0 AS c0, c1 AS c1, CAST(NULL AS TIMESTAMP) AS c2, CAST(NULL AS TIMESTAMP) AS c3,
          CAST(NULL AS BOOLEAN) AS c4, CAST(NULL AS LONG) AS c5, c2 AS c6, _row, FALSE AS _delete,
          CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) given)
    SELECT *, c6 AS _at
    FROM aligned) event
  GROUP BY c0) by_key;

CREATE TABLE scratch_2 AS
SELECT *, c6 AS _at
FROM (
  SELECT DISTINCT c6
  FROM (
    WITH aligned AS (
      SELECT c0 AS c0, c1 AS c1, CAST(NULL AS TIMESTAMP) AS c2, CAST(NULL AS TIMESTAMP) AS c3,
          CAST(NULL AS BOOLEAN) AS c4, CAST(NULL AS LONG) AS c5, c2 AS c6, _row, FALSE AS _delete,
          CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) given)
    SELECT *, c6 AS _at
    FROM aligned) event) given;

SELECT _at, sum(_sound), sum(1 - _sound)
FROM (
  SELECT _at, 1 AS _sound
  FROM (
    SELECT event.c0, event.c1, event.c2, event.c3, event.c4, event.c5, event.c6, _row,
        _delete, _ordinal, times._at
    FROM (
      WITH aligned AS (
        SELECT c0 AS c0, c1 AS c1, CAST(NULL AS TIMESTAMP) AS c2, CAST(NULL AS TIMESTAMP) AS c3,
            CAST(NULL AS BOOLEAN) AS c4, CAST(NULL AS LONG) AS c5, c2 AS c6, _row,
            FALSE AS _delete, CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
        FROM (
          SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
          FROM scratch_1) given)
      SELECT *, c6 AS _at
      FROM aligned) event
    JOIN scratch_2 times ON ((event.c6 IS NOT DISTINCT FROM times.c6))) event) dated
GROUP BY _at ORDER BY _at LIMIT 10001;

CREATE TABLE scratch_3 AS
SELECT t.c0, t.c1, t.c2, t.c3, t.c4, t.c5, t._file, t._pos, CAST(NULL AS LONG) AS _row_id
FROM data_files t;

SELECT DISTINCT _time
FROM (
  SELECT CAST(c2 AS TIMESTAMP) AS _time
  FROM (
    SELECT *, CAST(c2 AS TIMESTAMP) AS _start, CASE WHEN coalesce(c4, FALSE) THEN CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP) ELSE CAST(c3 AS TIMESTAMP) END AS _end,
        TRUE AS _in_scope
    FROM scratch_3 t) t
  WHERE TRUE
  UNION ALL SELECT CAST(c3 AS TIMESTAMP)
  FROM (
    SELECT *, CAST(c2 AS TIMESTAMP) AS _start, CASE WHEN coalesce(c4, FALSE) THEN CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP) ELSE CAST(c3 AS TIMESTAMP) END AS _end,
        TRUE AS _in_scope
    FROM scratch_3 t) t
  WHERE TRUE AND NOT coalesce(c4, FALSE)) boundaries
WHERE _time >= CAST(timestamp_micros(1704153600000000L) AS TIMESTAMP) ORDER BY _time;

CREATE TABLE scratch_4 AS
SELECT *
FROM (VALUES (CAST(timestamp_micros(1704153600000000L) AS TIMESTAMP), CAST(timestamp_micros(1704240000000000L) AS TIMESTAMP),
    CAST(0 AS INT), CAST(0 AS INT), CAST(2 AS LONG), CAST(false AS BOOLEAN), CAST(false AS BOOLEAN)), (CAST(timestamp_micros(1704240000000000L) AS TIMESTAMP),
    CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP), CAST(1 AS INT), CAST(0 AS INT), CAST(4 AS LONG), CAST(false AS BOOLEAN),
    CAST(false AS BOOLEAN))) span(_time, _until, _index, _block, _bit, _known, _extends);

CREATE TABLE scratch_5 AS
WITH dated AS (
  SELECT event.*, _block, _bit, _delete AS _gone
  FROM (
    SELECT event.c0, event.c1, event.c2, event.c3, event.c4, event.c5, event.c6, _row,
        _delete, _ordinal, times._at
    FROM (
      WITH aligned AS (
        SELECT c0 AS c0, c1 AS c1, CAST(NULL AS TIMESTAMP) AS c2, CAST(NULL AS TIMESTAMP) AS c3,
            CAST(NULL AS BOOLEAN) AS c4, CAST(NULL AS LONG) AS c5, c2 AS c6, _row,
            FALSE AS _delete, CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
        FROM (
          SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
          FROM scratch_1) given)
      SELECT *, c6 AS _at
      FROM aligned) event
    JOIN scratch_2 times ON ((event.c6 IS NOT DISTINCT FROM times.c6))) event
  JOIN scratch_4 span ON _at = _time)
SELECT c0, _block, _gone, bit_or(_bit) AS _mask, count(*) AS _rows
FROM dated
GROUP BY c0, _block, _gone, c1;

CREATE TABLE scratch_6 AS
SELECT DISTINCT c0
FROM scratch_5 alike
GROUP BY c0, _block
HAVING sum(_rows) > bit_count(bit_or(_mask));

SELECT count(*)
FROM scratch_6 counted;

SELECT sum(_rows)
FROM scratch_5 alike;

CREATE TABLE scratch_7 AS
WITH masks AS (
  SELECT DISTINCT _block, _mask
  FROM scratch_5 alike),
runs AS (
  SELECT masks.*, opening._time AS _start, closing._until AS _end
  FROM masks
  JOIN scratch_4 opening ON opening._block = masks._block AND (_mask & ~(_mask * 2) & opening._bit) <> 0
  JOIN scratch_4 closing ON closing._block = masks._block AND closing._bit * 2 = ((_mask + opening._bit) & ~_mask))
SELECT c0, _start, _end
FROM scratch_5 alike
JOIN runs ON alike._block = runs._block AND alike._mask = runs._mask
WHERE NOT _gone;

CREATE TABLE scratch_8 AS
SELECT event.c0, event.c1, event.c2, event.c3, event.c4, event.c5, event.c6, _start,
    _end
FROM (
  SELECT event.c0, event.c1, event.c2, event.c3, event.c4, event.c5, event.c6, _row,
      _delete, _ordinal, times._at
  FROM (
    WITH aligned AS (
      SELECT c0 AS c0, c1 AS c1, CAST(NULL AS TIMESTAMP) AS c2, CAST(NULL AS TIMESTAMP) AS c3,
          CAST(NULL AS BOOLEAN) AS c4, CAST(NULL AS LONG) AS c5, c2 AS c6, _row, FALSE AS _delete,
          CAST(0 AS LONG) AS _ordinal, CAST(NULL AS TIMESTAMP) AS _committed_at
      FROM (
        SELECT c0, c1, c2, CAST(_tag AS BIGINT) * 1099511627776 + _pos AS _row
        FROM scratch_1) given)
    SELECT *, c6 AS _at
    FROM aligned) event
  JOIN scratch_2 times ON ((event.c6 IS NOT DISTINCT FROM times.c6))) event
JOIN scratch_7 period ON (event.c0 = period.c0) AND _at = _start;

CREATE TABLE scratch_9 AS
WITH steady AS (
  SELECT run.c0
  FROM (
    SELECT *
    FROM scratch_8 dated
    WHERE _start <= CAST(timestamp_micros(1704153600000000L) AS TIMESTAMP) AND _end >= CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP)) run
  SEMI JOIN (
    SELECT *
    FROM (
      SELECT *, CAST(c2 AS TIMESTAMP) AS _start, CASE WHEN coalesce(c4, FALSE) THEN CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP) ELSE CAST(c3 AS TIMESTAMP) END AS _end,
          TRUE AS _in_scope
      FROM scratch_3 t) dated
    WHERE _start <= CAST(timestamp_micros(1704153600000000L) AS TIMESTAMP) AND _end >= CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP)) stored ON ((run.c0 = stored.c0) AND ((run.c1 IS NOT DISTINCT FROM stored.c1)))),
concerned AS (
  SELECT c0
  FROM scratch_8 run
  UNION SELECT c0
  FROM (
    SELECT *, CAST(c2 AS TIMESTAMP) AS _start, CASE WHEN coalesce(c4, FALSE) THEN CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP) ELSE CAST(c3 AS TIMESTAMP) END AS _end,
        TRUE AS _in_scope
    FROM scratch_3 t) stored
  WHERE _in_scope AND coalesce(_start < CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP) AND _end > CAST(timestamp_micros(1704153600000000L) AS TIMESTAMP),
      TRUE))
SELECT concerned.*
FROM concerned
ANTI JOIN steady ON (concerned.c0 = steady.c0);

CREATE TABLE scratch_10 AS
SELECT *, row_number() OVER (PARTITION BY c0 ORDER BY _start, _end, coalesce(c4, FALSE) NULLS FIRST, c5 NULLS FIRST, c2 NULLS FIRST,
    c3 NULLS FIRST) AS _stored_order, lead(_start) OVER (PARTITION BY c0 ORDER BY _start, _end, coalesce(c4, FALSE) NULLS FIRST,
    c5 NULLS FIRST, c2 NULLS FIRST, c3 NULLS FIRST) AS _next_start, NOT coalesce(c4, FALSE) AND lead(_start) OVER (PARTITION BY c0 ORDER BY _start,
    _end, coalesce(c4, FALSE) NULLS FIRST, c5 NULLS FIRST, c2 NULLS FIRST, c3 NULLS FIRST) IS DISTINCT FROM _end AS _was_gone
FROM (
  SELECT own.*
  FROM (
    SELECT *, CAST(c2 AS TIMESTAMP) AS _start, CASE WHEN coalesce(c4, FALSE) THEN CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP) ELSE CAST(c3 AS TIMESTAMP) END AS _end,
        TRUE AS _in_scope
    FROM scratch_3 t) own
  SEMI JOIN scratch_9 touched ON (own.c0 = touched.c0)) stored;

SELECT DISTINCT c0
FROM scratch_10 stored
WHERE _end IS NULL OR _end >= CAST(timestamp_micros(1704153600000000L) AS TIMESTAMP) AND (_start IS NULL OR _end < _start OR _next_start < _end) ORDER BY 1 LIMIT 10;

CREATE TABLE scratch_11 AS
WITH earlier AS (
  SELECT c0, max(c5) AS _last_version
  FROM scratch_10 stored
  WHERE _end < CAST(timestamp_micros(1704153600000000L) AS TIMESTAMP)
  GROUP BY c0),
cut AS (
  SELECT stored.c0 AS c0, stored.c1 AS c1, stored.c2 AS c2, stored.c3 AS c3, stored.c4 AS c4,
      stored.c5 AS c5, CAST(NULL AS TIMESTAMP) AS c6, greatest(_start, part._time) AS _start,
      least(_end, part._until) AS _end, _stored_order AS _stored_order, _start <= part._time AS _at_cut,
      CAST(false AS BOOLEAN) AS _from_source
  FROM (
    SELECT *
    FROM scratch_10 stored
    WHERE _end >= CAST(timestamp_micros(1704153600000000L) AS TIMESTAMP)) stored
  JOIN (VALUES (CAST(timestamp_micros(-62135596800000000L) AS TIMESTAMP), CAST(timestamp_micros(1704153600000000L) AS TIMESTAMP))) part(_time,
      _until) ON _start < part._until AND (_end > part._time OR _start >= part._time)
  UNION ALL SELECT own.c0, own.c1, own.c2, own.c3, own.c4, own.c5, own.c6, _start,
      _end, 0, TRUE, TRUE
  FROM scratch_8 own
  SEMI JOIN scratch_9 touched ON (own.c0 = touched.c0)),
joined AS (
  SELECT *, NOT coalesce(_at_cut AND lag(_end) OVER (PARTITION BY c0 ORDER BY _start, _end, _stored_order) = _start AND (c1 IS NOT DISTINCT FROM lag(c1) OVER (PARTITION BY c0 ORDER BY _start,
      _end, _stored_order)), FALSE) AS _opens
  FROM cut),
counted AS (
  SELECT *, count(CASE WHEN _opens THEN 1 END) OVER (PARTITION BY c0 ORDER BY _start, _end, _stored_order ROWS UNBOUNDED PRECEDING) AS _nth
  FROM joined),
periods AS (
  SELECT *, min(_start) OVER (PARTITION BY c0, _nth) AS _version_start, max(_end) OVER (PARTITION BY c0, _nth) AS _version_end
  FROM counted)
SELECT periods.*, coalesce(_last_version, 0) + _nth AS _version
FROM periods
LEFT JOIN earlier ON (periods.c0 = earlier.c0);

CREATE TABLE scratch_12 AS
WITH before_it AS (
  SELECT c0 AS c0, c1 AS c1, CAST(_version_start AS TIMESTAMP) AS c2, coalesce(CAST(nullif(_version_end, CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP)) AS TIMESTAMP),
      CAST(NULL AS TIMESTAMP)) AS c3, CAST(nullif(_version_end, CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP)) IS NULL AS BOOLEAN) AS c4,
      CAST(_version AS LONG) AS c5, _time, _block, _bit
  FROM scratch_11 piece
  JOIN scratch_4 span ON _end = _time AND NOT _known AND _start < _end
  UNION ALL SELECT c0, c1, c2, c3, c4, c5, _time, _block, _bit
  FROM (
    SELECT *
    FROM scratch_10 stored
    WHERE _end >= CAST(timestamp_micros(1704153600000000L) AS TIMESTAMP)) stored
  JOIN (
    SELECT *
    FROM scratch_4 span
    WHERE _known) span ON _start <= _time AND _time < _end),
in_it AS (
  SELECT piece.*, _time, _block, _bit
  FROM scratch_11 piece
  JOIN scratch_4 span ON _start = _time AND NOT _known AND _start < _end
  UNION ALL SELECT piece.*, _time, _block, _bit
  FROM scratch_11 piece
  JOIN (
    SELECT *
    FROM scratch_4 span
    WHERE _known) span ON _start <= _time AND _time < _end),
compared AS (
  SELECT event.c0 AS source_0, event.c1 AS source_1, event.c2 AS source_2, event.c3 AS source_3,
      event.c4 AS source_4, event.c5 AS source_5, event.c6 AS source_6, stored.c0 AS target_0,
      stored.c1 AS target_1, stored.c2 AS target_2, stored.c3 AS target_3, stored.c4 AS target_4,
      stored.c5 AS target_5, _from_source, _version, _version_start, _version_end,
      coalesce(event._time, stored._time) AS _time, stored._block AS _stored_block,
      stored._bit AS _stored_bit, CASE WHEN NOT (stored._time IS NOT NULL) THEN CASE WHEN event._time IS NULL THEN 'unchanged' ELSE 'new' END WHEN event._time IS NULL THEN 'deleted' WHEN ((event.c1 IS NOT DISTINCT FROM stored.c1)) THEN 'unchanged' ELSE 'updated' END AS _label
  FROM in_it event
  FULL JOIN before_it stored ON (event.c0 = stored.c0) AND event._time = stored._time)
SELECT compared.*, CASE WHEN _label = 'deleted' AND (coalesce(_mask, 0) & _stored_bit) = 0 THEN 'missing' ELSE _label END AS _set
FROM compared
LEFT JOIN (
  SELECT c0, _block, bit_or(_mask) AS _mask
  FROM scratch_5 alike
  GROUP BY c0, _block) present ON (target_0 = present.c0) AND present._block = _stored_block
WHERE _label <> 'unchanged';

CREATE TABLE scratch_13 AS
WITH paired AS (
  WITH amended AS (
    SELECT c0 AS c0, c1 AS c1, c2 AS c2, c3 AS c3, c4 AS c4, c5 AS c5, coalesce(c6, CAST(CAST(_start AS TIMESTAMP_NTZ) AS TIMESTAMP)) AS c6,
        _opens, _from_source, _version, _version_start, _version_end
    FROM scratch_11 piece),
  versions AS (
    SELECT *, _version_end < CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP) AND lead(_version_start) OVER (PARTITION BY c0 ORDER BY _version) IS DISTINCT FROM _version_end AS _gone
    FROM amended
    WHERE _opens),
  candidates AS (
    SELECT event.c0, _version AS _linked, _stored_order, row_number() OVER (PARTITION BY event.c0, _version ORDER BY _stored_order) AS _row_rank,
        row_number() OVER (PARTITION BY _file, _pos ORDER BY _version) AS _version_rank
    FROM versions event
    JOIN (
      SELECT *
      FROM scratch_10 stored
      WHERE _end >= CAST(timestamp_micros(1704153600000000L) AS TIMESTAMP)) stored ON (event.c0 = stored.c0) AND ((event.c1 IS NOT DISTINCT FROM stored.c1)) AND (_version_start < _end AND _start < _version_end OR _version_start = _start AND _version_end = _end)),
  linked AS (
    SELECT versions.*, _stored_order
    FROM versions
    LEFT JOIN candidates ON (versions.c0 = candidates.c0) AND _linked = _version AND _row_rank = 1 AND _version_rank = 1)
  SELECT event.c0 AS source_0, event.c1 AS source_1, event.c2 AS source_2, event.c3 AS source_3,
      event.c4 AS source_4, event.c5 AS source_5, event.c6 AS source_6, stored.c0 AS target_0,
      stored.c1 AS target_1, stored.c2 AS target_2, stored.c3 AS target_3, stored.c4 AS target_4,
      stored.c5 AS target_5, stored._file, stored._pos, stored._row_id, _from_source,
      _version, _version_start, _version_end, _gone, _was_gone, _end
  FROM linked event
  FULL JOIN (
    SELECT *
    FROM scratch_10 stored
    WHERE _end >= CAST(timestamp_micros(1704153600000000L) AS TIMESTAMP)) stored ON (event.c0 = stored.c0) AND event._stored_order = stored._stored_order),
rebuilt AS (
  SELECT *, CASE WHEN _pos IS NOT NULL THEN target_0 ELSE source_0 END AS row_0, CASE WHEN _pos IS NOT NULL THEN target_1 ELSE source_1 END AS row_1,
      CASE WHEN _pos IS NOT NULL THEN CAST(_version_start AS TIMESTAMP) ELSE CAST(_version_start AS TIMESTAMP) END AS row_2,
      CASE WHEN _pos IS NOT NULL THEN coalesce(CAST(nullif(_version_end, CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP)) AS TIMESTAMP),
      CAST(NULL AS TIMESTAMP)) ELSE coalesce(CAST(nullif(_version_end, CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP)) AS TIMESTAMP),
      CAST(NULL AS TIMESTAMP)) END AS row_3, CASE WHEN _pos IS NOT NULL THEN CAST(nullif(_version_end, CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP)) IS NULL AS BOOLEAN) ELSE CAST(nullif(_version_end,
      CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP)) IS NULL AS BOOLEAN) END AS row_4,
      CASE WHEN _pos IS NOT NULL THEN CAST(_version AS LONG) ELSE CAST(_version AS LONG) END AS row_5
  FROM paired),
marked AS (
  SELECT *, row_0 AS written_0, row_1 AS written_1, row_2 AS written_2, row_3 AS written_3,
      row_4 AS written_4, row_5 AS written_5
  FROM rebuilt)
SELECT marked._file AS _file, marked._pos AS _pos, marked._row_id AS _row_id, _version IS NOT NULL AS _add,
    CAST(NULL AS STRING) AS _set, target_0 AS before0, target_1 AS before1, target_2 AS before2,
    target_3 AS before3, target_4 AS before4, target_5 AS before5, written_0 AS after0,
    written_1 AS after1, written_2 AS after2, written_3 AS after3, written_4 AS after4,
    written_5 AS after5
FROM marked
WHERE _pos IS NULL OR _version IS NULL OR NOT ((written_2 IS NOT DISTINCT FROM target_2) AND (written_3 IS NOT DISTINCT FROM target_3) AND (written_4 IS NOT DISTINCT FROM target_4) AND (written_5 IS NOT DISTINCT FROM target_5));

SELECT _file, _add, _set, count(*)
FROM (
  SELECT *
  FROM scratch_13 edit
  UNION ALL SELECT CAST(NULL AS INT) AS _file, CAST(NULL AS LONG) AS _pos, CAST(NULL AS LONG) AS _row_id,
      FALSE AS _add, _set AS _set, CASE WHEN _label = 'new' THEN source_0 ELSE target_0 END AS before0,
      CASE WHEN _label = 'new' THEN source_1 ELSE target_1 END AS before1, CASE WHEN _label = 'new' THEN CAST(_version_start AS TIMESTAMP) ELSE target_2 END AS before2,
      CASE WHEN _label = 'new' THEN coalesce(CAST(nullif(_version_end, CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP)) AS TIMESTAMP),
      CAST(NULL AS TIMESTAMP)) ELSE target_3 END AS before3, CASE WHEN _label = 'new' THEN CAST(nullif(_version_end, CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP)) IS NULL AS BOOLEAN) ELSE target_4 END AS before4,
      CASE WHEN _label = 'new' THEN CAST(_version AS LONG) ELSE target_5 END AS before5,
      source_0 AS after0, source_1 AS after1, CAST(_version_start AS TIMESTAMP) AS after2,
      coalesce(CAST(nullif(_version_end, CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP)) AS TIMESTAMP), CAST(NULL AS TIMESTAMP)) AS after3,
      CAST(nullif(_version_end, CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP)) IS NULL AS BOOLEAN) AS after4,
      CAST(_version AS LONG) AS after5
  FROM scratch_12 changed) e
GROUP BY 1, 2, 3;

SELECT DISTINCT doubled.c0
FROM (
  SELECT c0
  FROM scratch_3 stored
  WHERE coalesce(c4, FALSE)
  GROUP BY c0
  HAVING count(*) > 1) doubled
SEMI JOIN (
  SELECT before0
  FROM (
    SELECT *
    FROM scratch_13 edit
    UNION ALL SELECT CAST(NULL AS INT) AS _file, CAST(NULL AS LONG) AS _pos, CAST(NULL AS LONG) AS _row_id,
        FALSE AS _add, _set AS _set, CASE WHEN _label = 'new' THEN source_0 ELSE target_0 END AS before0,
        CASE WHEN _label = 'new' THEN source_1 ELSE target_1 END AS before1, CASE WHEN _label = 'new' THEN CAST(_version_start AS TIMESTAMP) ELSE target_2 END AS before2,
        CASE WHEN _label = 'new' THEN coalesce(CAST(nullif(_version_end, CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP)) AS TIMESTAMP),
        CAST(NULL AS TIMESTAMP)) ELSE target_3 END AS before3, CASE WHEN _label = 'new' THEN CAST(nullif(_version_end, CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP)) IS NULL AS BOOLEAN) ELSE target_4 END AS before4,
        CASE WHEN _label = 'new' THEN CAST(_version AS LONG) ELSE target_5 END AS before5,
        source_0 AS after0, source_1 AS after1, CAST(_version_start AS TIMESTAMP) AS after2,
        coalesce(CAST(nullif(_version_end, CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP)) AS TIMESTAMP), CAST(NULL AS TIMESTAMP)) AS after3,
        CAST(nullif(_version_end, CAST(timestamp_micros(253370764800000000L) AS TIMESTAMP)) IS NULL AS BOOLEAN) AS after4,
        CAST(_version AS LONG) AS after5
    FROM scratch_12 changed) edit
  WHERE _pos IS NOT NULL) edit ON (doubled.c0 = edit.before0) ORDER BY 1 LIMIT 10;

SELECT _time, _label, count(*)
FROM scratch_12 changed
GROUP BY _time, _label;
