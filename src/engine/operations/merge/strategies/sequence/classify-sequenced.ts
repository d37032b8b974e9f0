// With `sequence_by`, each of the batch's keys is worked out again from all its events, so that their order of
// arrival never counts.
//
// 1. Gather the key's events from the batch, the target's rows and the table's memory (known-events.ts).
// 2. Fill and replay them in sequence, and write only where the target differs (replay-current.ts, replay-history.ts).
// 3. Remember the events that no row stands for, such as deletes.
//
// The events a at 1 and a at 5 are one version, and the second is remembered. A late b at 3 then makes three.

import { VarveError } from '../../../../../common/errors.js';
import { hasState, readState, stateLost, type StateUpdate } from '../../../../commit/lasting-state.js';
import { storedSettings } from '../../../../reads/scan/stored-settings.js';
import { columnsOf, named } from '../../../../sql/columns.js';
import { countRows } from '../../../../sql/session.js';
import type { KeyedMemory } from '../../../memory/keyed-memory.js';
import { keyList, type Merge, openMemory } from '../../bind/merge.js';
import { matchTarget, matchWholeTarget } from '../../bind/target-match.js';
import type { Intake } from '../../events/events.js';
import { WHOLE } from '../../events/inheritance.js';
import { type Classification, finishEdits } from '../classification.js';
import { batchEvents, knownEvents, memoryEvents, refuseNullSequences } from './known-events.js';
import { replayCurrent, stillCounting } from './replay-current.js';
import { replayHistory } from './replay-history.js';
import { memoryColumns, memoryFields, NULLS_FIELD, type Sequence, sequenceOf } from './sequence.js';
import { truncatesOf } from './truncates.js';

const STATE_KEY = 'sequence';

export async function classifySequenced(
  merge: Merge,
  { admitted: { events }, truncates }: Intake,
): Promise<Classification> {
  const { session, scope, options } = merge;
  const { sequence, memory, fresh } = await openSequence(merge);
  await refuseNullSequences(merge, events.from);
  const cuts = await truncatesOf(sequence, truncates);
  const match = cuts?.areNew ? await matchWholeTarget(merge) : await matchTarget(merge, events.from);
  const keysOf = (from: string): string => `SELECT ${keyList(merge)} FROM ${from} keyed`;
  const batch = batchEvents(sequence, events.from, events.origin);
  const known = await knownEvents(sequence, {
    batch,
    rows: match.matched,
    remembered: await memory.recall(
      cuts?.areNew ? `(${keysOf(events.from)} UNION ALL ${keysOf(match.matched)})` : events.from,
    ),
    truncated: cuts?.deletes(batch, match.matched),
  });
  const replay = await (merge.history ? replayHistory : replayCurrent)(sequence, known, match.matched);
  const edits = await finishEdits(merge, match, await session.materialize(replay.edits));

  const toRemember = await session.materialize(
    asStored(sequence, replay.toRemember, `coalesce(_nulls, ${WHOLE})`),
  );
  const count = await countRows(session, toRemember);
  // Even an empty memory is stored with the first rows, so that losing it later can be told from never having had one.
  const begins =
    fresh &&
    (!scope.table?.current.info ||
      options.reset_state ||
      cuts?.areNew ||
      edits.rowCounts.inserted + edits.removalsByFile.size > 0);
  const thin = (rows: string): string =>
    `(${asStored(sequence, stillCounting(sequence, memoryEvents(sequence, rows)), '_nulls')})`;
  const update = memory.remember(toRemember, count, { thin: merge.history ? undefined : thin });
  return {
    edits,
    match,
    considered: await countRows(session, replay.considered),
    unchanged: replay.unchanged,
    ...(cuts?.areNew && { unchangedCount: await countRows(session, replay.unchanged) }),
    state: [...(count > 0 || begins ? [update] : []), ...(cuts?.state ?? [])],
  };
}

/** A table that has composed rows goes on doing so, whatever the job's options: its rows stand for no one event. */
async function openSequence(
  merge: Merge,
): Promise<{ sequence: Sequence; memory: KeyedMemory; fresh: boolean }> {
  const asked = sequenceOf(merge);
  const { memory, fresh } = await openMemory(merge, STATE_KEY, memoryFields(asked), NULLS_FIELD);
  const { table } = merge.scope;
  // A catalog may have made the table with its settings, and no snapshot yet.
  const expected =
    table?.current.info &&
    !merge.options.reset_state &&
    storedSettings(table.current.metadata.properties).sequence_by;
  if (fresh && expected && !(await hasState(table, STATE_KEY)))
    throw stateLost(table, STATE_KEY, "The commit's token");
  if (memory.layout.extra.at(-1)?.name === NULLS_FIELD.name)
    return { sequence: { ...asked, composes: true }, memory, fresh };
  return { sequence: asked, memory: asked.composes ? memory.extendedBy(NULLS_FIELD) : memory, fresh };
}

function asStored(sequence: Sequence, events: string, nulls: string): string {
  const extra = memoryColumns(sequence).map((column) => (column === '_nulls' ? nulls : column));
  return `SELECT ${named([...columnsOf(sequence.merge.schema), ...extra]).join(', ')} FROM ${events} event`;
}

/** A job without a sequence would change rows behind the memory's back, so it must empty the memory first. */
export async function leaveSequence({ scope: { table }, options }: Merge): Promise<StateUpdate[]> {
  if (!(await hasState(table, STATE_KEY))) return [];
  if (options.reset_state) {
    const keys = [STATE_KEY, ...((await hasState(table, 'truncates')) ? ['truncates'] : [])];
    return keys.map((key) => ({ key, write: () => Promise.resolve(null) }));
  }
  if (!(await readState(table, STATE_KEY))) return [];
  throw new VarveError(
    'settings_conflict',
    'The table is kept by sequence_by, and this job has none. Send the same sequence_by, or "reset_state": true to forget the remembered events.',
  );
}
