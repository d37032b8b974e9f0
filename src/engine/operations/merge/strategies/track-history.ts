import { must } from '../../../../common/errors.js';
import { TIMESTAMP } from '../../../../common/schema.js';
import { columnsOf, unionAll } from '../../../sql/columns.js';
import { refuseKeys } from '../../../sql/sample-keys.js';
import { editColumns, label, tallyEdits } from '../../../commit/row-edits.js';
import type { Batch } from '../events/batch.js';
import { type Classification, settle } from './classification.js';
import { historySteps, labelEvents } from './history-steps.js';
import { columnAt, keyColumns, type Merge } from '../bind/merge.js';
import { refuseOpenEnds } from './open-ends.js';
import {
  asPeriod,
  assignedValues,
  givenColumns,
  incomingRow,
  loadTime,
  periodValues,
  withValues,
} from '../bind/row-values.js';
import { refuseTwins, type TargetMatch } from '../bind/target-match.js';

const BATCH_ANNOTATION = 'varve.batch';

/**
 * Each changing event closes its key's open version and, unless it deletes, opens the next.
 * `resumes` says that a stored position already keeps the source from repeating itself.
 */
export async function classifyHistory(
  merge: Merge,
  batch: Batch,
  match: TargetMatch,
  resumes: boolean,
): Promise<Classification> {
  // An event that made no version leaves nothing to compare its ordering values with. So the commit keeps a
  // fingerprint of its batch, and the same batch again need only match in the tracked values.
  const fingerprint = resumes || batch.single ? undefined : await fingerprintOf(merge, batch);
  const isLastBatch = fingerprint === merge.scope.table?.current.info?.annotations[BATCH_ANNOTATION];
  const labelled = labelEvents(merge, batch, match, resumes ? 'none' : isLastBatch ? 'tracked' : 'exact');

  // A pipeline or a log cannot go back for an earlier time, and sources' clocks do step back.
  const steps = await settle(
    merge,
    match,
    historySteps(merge, labelled, batch.single, resumes && batch.dated),
  );
  await refuseEarlyTimes(merge, steps, match.missing);
  await refuseOpenEnds(merge, steps, 's', '_start');
  if (match.missing) await refuseOpenEnds(merge, match.missing, 'c', loadTime(merge, undefined));

  const queries = [closingEdits(merge, steps), ...versionEdits(merge, steps, batch.single)];
  if (match.missing) queries.push(missingEdits(merge, match.missing));
  const from = await settle(merge, match, unionAll(queries));
  const edits = await tallyEdits(merge.session, {
    from,
    target: match.target,
    supplied: givenColumns(merge),
  });
  await refuseTwins(merge, match, edits);
  return {
    edits,
    match,
    considered: batch.rows,
    unchanged: `(SELECT * FROM ${labelled} l WHERE _label = 'unchanged')`,
    annotations: fingerprint === undefined ? {} : { [BATCH_ANNOTATION]: fingerprint },
  };
}

async function fingerprintOf(merge: Merge, batch: Batch): Promise<string> {
  const values = merge.sourceColumns.map((index) =>
    merge.dialect.comparable(`c${index}`, columnAt(merge, index).type),
  );
  const [row = []] = await merge.session.query(
    `SELECT bit_xor(${merge.dialect.hash([...values, '_n'])}) FROM ${batch.from} s`,
  );
  return `${batch.rows}:${String(row[0])}`;
}

async function refuseEarlyTimes(merge: Merge, steps: string, missing: string | undefined): Promise<void> {
  const { effective } = must(merge.history);
  const asStart = (time: string): string => asPeriod(merge, effective, time);
  const keys = (prefix: string): string =>
    merge.keys.map((index) => `${prefix}${index} AS c${index}`).join(', ');
  const early = [
    `SELECT ${keys('s')} FROM ${steps} s WHERE _start IS NULL OR ${asStart('_start')} < ${asStart('_earliest')}`,
  ];
  if (missing) {
    const time = asStart(loadTime(merge, undefined));
    early.push(`SELECT ${keys('c')} FROM ${missing} t WHERE ${time} IS NULL OR ${time} < c${effective}`);
  }
  await refuseKeys(
    merge.session,
    `(${unionAll(early)}) early`,
    keyColumns(merge, 'c'),
    'invalid_value',
    (key) =>
      `The load time for the key ${key} is null, or lies before the start or end of its last version. ` +
      'Use a later load_ts_expr; to slot late rows into history, use sequence_by.',
  );
}

function closingEdits(merge: Merge, steps: string): string {
  const old = columnsOf(merge.schema, 't');
  const marked = withValues(old, assignedValues(merge, 'on_delete_set', 's', old), '_delete');
  const columns = editColumns(merge.dialect, merge.schema, {
    label: "CASE WHEN _delete THEN 'deleted' END",
    removes: 's',
    before: old,
    after: withValues(marked, periodValues(merge, { end: '_start' })),
  });
  return `SELECT ${columns} FROM ${steps} s WHERE _first AND _open`;
}

function versionEdits(merge: Merge, steps: string, single: boolean): string[] {
  const { dialect, schema } = merge;
  const incoming = incomingRow(merge, 's', { prefix: 't', exists: '_open AND NOT _follows_delete' });
  const dated = withValues(
    incoming,
    periodValues(merge, { start: '_start', end: '_end', version: '_version' }),
  );
  const inserted = withValues(dated, assignedValues(merge, 'on_insert_set', 's', dated));
  const after = withValues(inserted, assignedValues(merge, 'on_delete_set', 'n', inserted), '_ends_deleted');
  const madeInBatch = withValues(
    incomingRow(merge, 'p', { prefix: 't', exists: '_open' }),
    periodValues(merge, {
      start: '_earliest',
      end: dialect.literal(null, TIMESTAMP),
      version: '_version - CASE WHEN _delete THEN 0 ELSE 1 END',
    }),
  );
  const before = withValues(
    columnsOf(schema, 't'),
    new Map(madeInBatch.entries()),
    single ? 'FALSE' : 'NOT _first',
  );

  const versions = `SELECT ${editColumns(dialect, schema, { label: '_label', before, after })} FROM ${steps} s WHERE NOT _delete`;
  if (single) return [versions];
  // A version that the batch itself ends is written closed; its delete is only there to be counted and reviewed.
  const deletes = editColumns(dialect, schema, { label: label(dialect, 'deleted'), before });
  return [versions, `SELECT ${deletes} FROM ${steps} s WHERE _delete AND NOT _first`];
}

function missingEdits(merge: Merge, missing: string): string {
  const old = columnsOf(merge.schema, 't.c');
  const marked = withValues(old, assignedValues(merge, 'on_delete_set', undefined, old));
  const after = withValues(marked, periodValues(merge, { end: loadTime(merge, undefined) }));
  return `SELECT ${editColumns(merge.dialect, merge.schema, { label: "'missing'", removes: 't', before: old, after })} FROM ${missing} t`;
}
