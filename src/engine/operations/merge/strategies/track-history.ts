// SCD type 2, for events that come in order. A stored version is only ever closed, or amended (in-place.ts).
//
// 1. Label each event against the one before it, the first against its key's last version (history-steps.ts).
// 2. Each event that changes something is a step, which lasts until the key's next one.
// 3. A key's first step closes its open version, and each step that is no delete adds a version.
//
// With a open since 1, the events a at 2, b at 3 and a delete at 4 close a at 3, and add b for [3, 4).

import { must } from '../../../../common/errors.js';
import { TIMESTAMP } from '../../../../common/schema.js';
import { editColumns, label } from '../../../commit/row-edits.js';
import { columnsOf, unionAll } from '../../../sql/columns.js';
import { comparables, type Merge, refuseAnyRow } from '../bind/merge.js';
import {
  asPeriod,
  assignedValues,
  incomingRow,
  loadTime,
  periodValues,
  withValues,
} from '../bind/row-values.js';
import type { TargetMatch } from '../bind/target-match.js';
import { type Batch, isTruncate } from '../events/batch.js';
import {
  type Classification,
  finishEdits,
  materializeUnlessFirstLoad,
  missingEdits,
  refuseOpenEnds,
} from './classification.js';
import { historySteps, labelEvents } from './history-steps.js';
import { amendmentEdits, foldAmendments } from './in-place.js';

const BATCH_ANNOTATION = 'varve.batch';

/** `mayRepeat` says that no stored position keeps the source from sending events again. */
export async function classifyHistory(
  merge: Merge,
  batch: Batch,
  match: TargetMatch,
  { mayRepeat }: { mayRepeat: boolean },
): Promise<Classification> {
  // An event that made no version leaves nothing to compare its ordering values with. So the commit keeps a
  // fingerprint of its batch, and the same batch again need only match in the tracked values.
  const fingerprint = mayRepeat && !batch.single ? await fingerprintOf(merge, batch) : undefined;
  const isLastBatch = fingerprint === merge.scope.table?.current.info?.annotations[BATCH_ANNOTATION];
  const labelled = labelEvents(merge, batch, match, !mayRepeat ? 'none' : isLastBatch ? 'tracked' : 'exact');

  // A pipeline or a log cannot go back for an earlier time, and sources' clocks do step back.
  const stepping = { single: batch.single, clampsTime: !mayRepeat && batch.dated };
  const folded =
    merge.inPlace.length > 0 ? await merge.session.materialize(foldAmendments(merge, labelled)) : undefined;
  const changes = folded ? `(SELECT * FROM ${folded} event WHERE NOT _in_place)` : labelled;
  const steps = await materializeUnlessFirstLoad(merge, match, historySteps(merge, changes, stepping));
  await refuseEarlyTimes(merge, steps, match.missing);
  await refuseOpenEnds(merge, steps, 'source_', '_start');
  if (match.missing) await refuseOpenEnds(merge, match.missing, 'c', loadTime(merge, undefined));

  const queries = [closingEdits(merge, steps), ...versionEdits(merge, steps, batch)];
  if (folded) queries.push(amendmentEdits(merge, folded));
  if (match.missing) queries.push(missingEdits(merge, match.missing));
  return {
    edits: await finishEdits(merge, match, await materializeUnlessFirstLoad(merge, match, unionAll(queries))),
    match,
    considered: batch.rows,
    unchanged: `(SELECT * FROM ${labelled} labelled WHERE _label = 'unchanged')`,
    annotations: fingerprint === undefined ? {} : { [BATCH_ANNOTATION]: fingerprint },
  };
}

async function fingerprintOf(merge: Merge, batch: Batch): Promise<string> {
  const values = batch.filled ? ['_given_hash'] : comparables(merge, merge.sourceColumns);
  const [row = []] = await merge.session.query(
    `SELECT count(*), bit_xor(${merge.dialect.hash([...values, '_place'])}) FROM ${batch.from} event WHERE NOT ${isTruncate(merge)}`,
  );
  return row.map(String).join(':');
}

async function refuseEarlyTimes(merge: Merge, steps: string, missing: string | undefined): Promise<void> {
  const { effective } = must(merge.history);
  const asStart = (time: string): string => asPeriod(merge, effective, time);
  const keys = (prefix: string): string =>
    merge.keys.map((index) => `${prefix}${index} AS c${index}`).join(', ');
  const early = [
    `SELECT ${keys('source_')} FROM ${steps} step WHERE _start IS NULL OR ${asStart('_start')} < ${asStart('_earliest')}`,
  ];
  if (missing) {
    const time = asStart(loadTime(merge, undefined));
    early.push(`SELECT ${keys('c')} FROM ${missing} stored WHERE ${time} IS NULL OR ${time} < c${effective}`);
  }
  await refuseAnyRow(
    merge,
    `(${unionAll(early)}) early`,
    (key) =>
      `The load time for the key ${key} is null, or lies before the start or end of its last version. ` +
      (missing
        ? 'For full snapshots that each have a time, use snapshot_time in place of load_ts_expr: it takes them in any order.'
        : 'Use a later load_ts_expr; to slot late rows into history, use sequence_by.'),
  );
}

function closingEdits(merge: Merge, steps: string): string {
  const old = columnsOf(merge.schema, 'target_');
  const amended = merge.inPlace.length > 0 ? columnsOf(merge.schema, 'amended_') : old;
  const marked = withValues(amended, assignedValues(merge, 'on_delete_set', 'source_', old), '_delete');
  const columns = editColumns(merge.dialect, merge.schema, {
    label: "CASE WHEN _delete THEN 'deleted' END",
    removes: 'step',
    before: old,
    after: withValues(marked, periodValues(merge, { end: '_start' })),
  });
  return `SELECT ${columns} FROM ${steps} step WHERE _first AND _open`;
}

function versionEdits(merge: Merge, steps: string, { single }: Batch): string[] {
  const { dialect, schema } = merge;
  const incoming = incomingRow(merge, 'source_', {
    prefix: 'target_',
    exists: '_open AND NOT _follows_delete',
  });
  const dated = withValues(
    incoming,
    periodValues(merge, { start: '_start', end: '_end', version: '_version' }),
  );
  const inserted = withValues(dated, assignedValues(merge, 'on_insert_set', 'source_', dated));
  const after = withValues(
    inserted,
    assignedValues(merge, 'on_delete_set', 'next_', inserted),
    '_ends_deleted',
  );
  const madeInBatch = withValues(
    incomingRow(merge, 'previous_', { prefix: 'target_', exists: '_open' }),
    periodValues(merge, {
      start: '_earliest',
      end: dialect.literal(null, TIMESTAMP),
      version: '_version - CASE WHEN _delete THEN 0 ELSE 1 END',
    }),
  );
  const before = withValues(columnsOf(schema, 'target_'), madeInBatch, single ? 'FALSE' : 'NOT _first');

  const versions = `SELECT ${editColumns(dialect, schema, { label: '_label', before, after })} FROM ${steps} step WHERE NOT _delete`;
  if (single) return [versions];
  // A version that the batch itself ends is written closed; its delete is only there to be counted and reviewed.
  const deletes = editColumns(dialect, schema, { label: label(dialect, 'deleted'), before });
  return [versions, `SELECT ${deletes} FROM ${steps} step WHERE _delete AND NOT _first`];
}
