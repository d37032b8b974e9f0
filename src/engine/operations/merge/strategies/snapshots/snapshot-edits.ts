import { TIMESTAMP } from '../../../../../common/schema.js';
import { defaultRow } from '../../../../commit/column-rules.js';
import { editColumns, label } from '../../../../commit/row-edits.js';
import { END_OF_TIME, historyIndexes } from '../../../../reads/scan/history-columns.js';
import { columnsOf, declared, inSteps, named, unionAll } from '../../../../sql/columns.js';
import {
  assignedColumns,
  columnAt,
  comparedColumns,
  keyList,
  type Merge,
  sameColumns,
  sameKey,
} from '../../bind/merge.js';
import { assignedValues, incomingRow, periodValues, valuesFrom, withValues } from '../../bind/row-values.js';
import { labelOf, pairedColumns } from '../classification.js';
import type { Pieces } from './pieces.js';
import type { SourceRuns } from './source-runs.js';

function periodOf(merge: Merge): Map<number, string> {
  const end = `nullif(_version_end, ${merge.dialect.literal(END_OF_TIME, TIMESTAMP)})`;
  return periodValues(merge, { start: '_version_start', end, version: '_version' });
}

/** The piece `source_0…` as a row that the table lacks: the batch's, or the later half of a stored version. */
function addedRow(merge: Merge): string[] {
  const own = incomingRow(merge, 'source_', { prefix: 'source_', exists: 'NOT _from_source' });
  return withValues(own, periodOf(merge));
}

/** Each version keeps the stored row that it overlaps and equals, so that surrogate keys and row ids stay. */
function pairWithRows(merge: Merge, { held, pieces }: Pieces): string {
  const key = keyList(merge);
  const { dialect, snapshotColumn } = merge;
  const latest = (index: number): string =>
    `first_value(c${index}) OVER (PARTITION BY ${key}, _version ORDER BY _start DESC)`;
  const values = new Map(merge.inPlace.map((index) => [index, latest(index)]));
  // The table does not store it, but `on_insert_set` may ask a later half for it.
  if (snapshotColumn !== undefined)
    values.set(
      snapshotColumn,
      `coalesce(c${snapshotColumn}, CAST(CAST(_start AS ${dialect.type({ kind: 'timestamp_ntz' })}) AS ${dialect.type(columnAt(merge, snapshotColumn).type)}))`,
    );
  const overlap = `(_version_start < _end AND _start < _version_end OR _version_start = _start AND _version_end = _end)`;
  const steps = {
    amended: `SELECT ${named(withValues(columnsOf(merge.columns), values)).join(', ')}, _opens, _from_source, _version, _version_start, _version_end FROM ${pieces} piece`,
    versions: `SELECT *, _version_end < ${dialect.literal(END_OF_TIME, TIMESTAMP)} AND
      lead(_version_start) OVER (PARTITION BY ${key} ORDER BY _version) IS DISTINCT FROM _version_end AS _gone FROM amended WHERE _opens`,
    candidates: `SELECT ${keyList(merge, 'event.c')}, _version AS _linked, _stored_order, ${declared({
      _row_rank: `row_number() OVER (PARTITION BY ${keyList(merge, 'event.c')}, _version ORDER BY _stored_order)`,
      _version_rank: 'row_number() OVER (PARTITION BY _file, _pos ORDER BY _version)',
    })} FROM versions event JOIN ${held} stored
      ON ${sameKey(merge, 'event.c', 'stored.c')} AND ${sameColumns(merge, merge.tracked, 'event.c', 'stored.c')} AND ${overlap}`,
    linked: `SELECT versions.*, _stored_order FROM versions LEFT JOIN candidates
      ON ${sameKey(merge, 'versions.c', 'candidates.c')} AND _linked = _version AND _row_rank = 1 AND _version_rank = 1`,
  };
  return inSteps(
    steps,
    `SELECT ${pairedColumns(merge)}, _from_source, _version, _version_start, _version_end, _gone, _was_gone, _end
     FROM linked event FULL JOIN ${held} stored ON ${sameKey(merge, 'event.c', 'stored.c')} AND event._stored_order = stored._stored_order`,
  );
}

/** The edits that make the stored rows match the versions. None of them is counted. */
export function versionEdits(merge: Merge, pieces: Pieces): string {
  const { schema, dialect } = merge;
  const old = columnsOf(schema, 'target_');
  const marks = assignedColumns(merge, 'on_delete_set');
  const defaults = defaultRow(
    merge.scope,
    merge.transaction,
    new Set([...schema.keys()].filter((index) => !marks.includes(index))),
  );
  const unmarked = new Map(marks.map((index) => [index, defaults[index] ?? 'NULL']));

  const dated = withValues(addedRow(merge), unmarked);
  const added = withValues(dated, assignedValues(merge, 'on_insert_set', 'source_', dated));
  const endsAsBefore = 'coalesce(_gone AND _was_gone AND _end = _version_end, FALSE)';
  const redated = withValues(withValues(old, valuesFrom('source_', merge.inPlace)), periodOf(merge));
  const kept = withValues(redated, unmarked, `_was_gone AND NOT ${endsAsBefore}`);
  const row = withValues(added, kept, '_pos IS NOT NULL');
  const rebuilt = columnsOf(schema, 'row_');
  const steps = {
    paired: pairWithRows(merge, pieces),
    rebuilt: `SELECT *, ${named(row, 'row_').join(', ')} FROM paired`,
    marked: `SELECT *, ${named(withValues(rebuilt, assignedValues(merge, 'on_delete_set', undefined, rebuilt), `_gone AND NOT ${endsAsBefore}`), 'written_').join(', ')} FROM rebuilt`,
  };
  const columns = editColumns(dialect, schema, {
    label: label(dialect, null),
    removes: 'marked',
    adds: '_version IS NOT NULL',
    before: old,
    after: columnsOf(schema, 'written_'),
  });
  const same = sameColumns(
    merge,
    [...historyIndexes(merge.history), ...marks, ...merge.inPlace],
    'written_',
    'target_',
  );
  return inSteps(
    steps,
    `SELECT ${columns} FROM marked WHERE _pos IS NULL OR _version IS NULL OR NOT ${same}`,
  );
}

/**
 * What each snapshot changes, by `_time`: against the one before it or, if it is sent again, against what the table
 * held then. `source_0…` is the key's piece in the snapshot, and `target_0…` its row before.
 */
export function snapshotChanges(
  merge: Merge,
  { held, pieces }: Pieces,
  { spans, presence }: SourceRuns,
): string {
  const { schema } = merge;
  const containing = `JOIN (SELECT * FROM ${spans} span WHERE _known) span ON _start <= _time AND _time < _end`;
  const bordering = (edge: string): string =>
    `JOIN ${spans} span ON ${edge} = _time AND NOT _known AND _start < _end`;
  const span = '_time, _block, _bit';
  const steps = {
    before_it: unionAll([
      `SELECT ${named(withValues(columnsOf(schema), periodOf(merge))).join(', ')}, ${span} FROM ${pieces} piece ${bordering('_end')}`,
      `SELECT ${columnsOf(schema).join(', ')}, ${span} FROM ${held} stored ${containing}`,
    ]),
    in_it: unionAll(
      [bordering('_start'), containing].map((join) => `SELECT piece.*, ${span} FROM ${pieces} piece ${join}`),
    ),
    compared: `SELECT ${[...named(columnsOf(merge.columns, 'event.c'), 'source_'), ...named(columnsOf(schema, 'stored.c'), 'target_')].join(', ')},
      _from_source, _version, _version_start, _version_end, ${declared({
        _time: 'coalesce(event._time, stored._time)',
        _stored_block: 'stored._block',
        _stored_bit: 'stored._bit',
        _label: labelOf({
          wasLive: 'stored._time IS NOT NULL',
          deletes: 'event._time IS NULL',
          same: sameColumns(merge, comparedColumns(merge), 'event.c', 'stored.c'),
        }),
      })} FROM in_it event FULL JOIN before_it stored ON ${sameKey(merge, 'event.c', 'stored.c')} AND event._time = stored._time`,
  };
  const set = `CASE WHEN _label = 'deleted' AND (coalesce(_mask, 0) & _stored_bit) = 0 THEN 'missing' ELSE _label END`;
  return inSteps(
    steps,
    `SELECT compared.*, ${set} AS _set FROM compared
     LEFT JOIN ${presence} present ON ${sameKey(merge, 'target_', 'present.c')} AND present._block = _stored_block WHERE _label <> 'unchanged'`,
  );
}

/** Edits that write nothing, by which the snapshots' changes are counted and reviewed. */
export function reviewEdits(merge: Merge, changes: string): string {
  const after = addedRow(merge);
  const before = withValues(columnsOf(merge.schema, 'target_'), after, "_label = 'new'");
  return `SELECT ${editColumns(merge.dialect, merge.schema, { label: '_set', adds: 'FALSE', before, after })} FROM ${changes} changed`;
}
