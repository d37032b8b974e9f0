// With `sequence_by`, each of the batch's keys is worked out again from all its events, so that their order of
// arrival never counts.
//
// 1. Gather the key's events from the batch, the target's rows and the table's memory (known-events.ts).
// 2. Replay them in sequence, and write only where the target differs (replay-current.ts, replay-history.ts).
// 3. Remember the events that no row stands for, such as deletes.
//
// The events a at 1 and a at 5 are one version, and the second is remembered. A late b at 3 then makes three.

import { VarveError } from '../../../../../common/errors.js';
import { columnsOf, firstOfEach, named } from '../../../../sql/columns.js';
import { countRows } from '../../../../sql/count-rows.js';
import { hasState, readState, stateLost, type StateUpdate } from '../../../../commit/lasting-state.js';
import { type Classification, finishEdits } from '../classification.js';
import type { Admitted } from '../../events/events.js';
import { keyList, type Merge } from '../../bind/merge.js';
import { openMemory } from '../../bind/open-memory.js';
import { storedSettings } from '../../../../reads/scan/stored-settings.js';
import type { TargetMatch } from '../../bind/target-match.js';
import { knownEvents } from './known-events.js';
import { replayCurrent } from './replay-current.js';
import { replayHistory } from './replay-history.js';
import { memoryColumns, memoryFields, type Sequence, sequenceOf } from './sequence.js';

const STATE_KEY = 'sequence';

export async function classifySequenced(
  merge: Merge,
  { events }: Admitted,
  match: TargetMatch,
): Promise<Classification> {
  const { session, scope, options } = merge;
  const sequence = sequenceOf(merge);
  const { memory, fresh } = await openMemory(merge, STATE_KEY, memoryFields(sequence));
  const { table } = scope;
  const expected =
    table && !options.reset_state && storedSettings(table.current.metadata.properties).sequence_by;
  if (fresh && expected && !(await hasState(table, STATE_KEY)))
    throw stateLost(table, STATE_KEY, "The commit's token");

  const known = await knownEvents(sequence, events, match.matched, await memory.recall(events.from));
  const replay = await (merge.history ? replayHistory : replayCurrent)(sequence, known, match.matched);
  const edits = await finishEdits(merge, match, await session.materialize(replay.edits));

  const stored = named([...columnsOf(merge.schema), ...memoryColumns(sequence)]).join(', ');
  const toRemember = await session.materialize(`SELECT ${stored} FROM ${replay.toRemember} event`);
  const count = await countRows(session, toRemember);
  // Even an empty memory is stored with the first rows, so that losing it later can be told from never having had one.
  const begins =
    fresh && (!table || options.reset_state || edits.rowCounts.inserted + edits.removalsByFile.size > 0);
  const update = memory.remember(toRemember, count, {
    thin: merge.history ? undefined : (rows) => highestOnly(sequence, rows),
  });
  return {
    edits,
    match,
    considered: await countRows(session, replay.considered),
    unchanged: replay.unchanged,
    state: count > 0 || begins ? [update] : [],
  };
}

/** Without history, only a key's highest delete and highest row can ever count again. */
function highestOnly({ merge, fields }: Sequence, rows: string): string {
  const first = merge.schema.length;
  const place = [...fields.keys(), fields.length].map((at) => `c${first + at} DESC NULLS LAST`).join(', ');
  const deletes = `c${first + fields.length + 1}`;
  return `(${firstOfEach(rows, `${keyList(merge)}, ${deletes}`, place)})`;
}

/** A job without a sequence would change rows behind the memory's back, so it must empty the memory first. */
export async function leaveSequence({ scope: { table }, options }: Merge): Promise<StateUpdate[]> {
  if (!table || !(await hasState(table, STATE_KEY))) return [];
  if (options.reset_state) return [{ key: STATE_KEY, write: () => Promise.resolve(null) }];
  if (!(await readState(table, STATE_KEY))) return [];
  throw new VarveError(
    'settings_conflict',
    'The table is kept by sequence_by, and this job has none. Send the same sequence_by, or "reset_state": true to forget the remembered events.',
  );
}
