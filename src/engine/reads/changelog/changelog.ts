import { hasCode, VarveError } from '../../../common/errors.js';
import { type Micros, formatTimestamp, nowMicros, parseTimestamp } from '../../../common/time.js';
import type { DataFile } from '../../../formats/data-file.js';
import type { Snapshot, SnapshotInfo, SnapshotKey, Table } from '../../../formats/table.js';
import { MissingObject } from '../../../storage/object-store.js';
import type { ChangelogOptions } from '../../requests/index.js';
import { emptyRows } from '../../sql/columns.js';
import { ASSUME_PRESENT, checkPresence, type FilePresence } from '../scan/file-presence.js';
import { snapshotAt } from '../scan/pin.js';
import type { Session } from '../../sql/session.js';
import { cancelEqualRows } from './cancel.js';
import { pairRows, tallyKeys } from './identifiers.js';
import { historyGone } from './oldest-usable.js';
import { type Attribution, planRange, type Range, type RangePlan } from './range.js';
import { type ChangeRows, resultOf, shapeOf } from './result.js';
import { readSignedRows } from './signed-rows.js';
import { verifyRemovals, verifyUnique } from './verify-unique.js';

export interface ComputeOptions extends ChangelogOptions {
  /** In place of `from`, for a stored position, whose snapshot may have expired. */
  readonly after?: SnapshotKey;
  /** For `collapse=none` that is applied by key. */
  readonly verifyRemovals?: boolean;
  /** What `current_timestamp()` gives in `where`. */
  readonly now?: Micros;
}

/** Its files have all been read. */
export interface Changelog extends ChangeRows {
  readonly from: SnapshotKey | undefined;
  /** Undefined for a table without snapshots. */
  readonly to: SnapshotInfo | undefined;
  readonly attribution: Attribution;
  readonly steps: RangePlan['steps'];
}

/** The rows for which a condition on `c0…` holds, and the files that may have one. */
export interface RowSelection {
  readonly condition: string;
  readonly mayHold: (file: DataFile) => boolean;
}

export async function computeChangelog(
  session: Session,
  table: Table,
  options: ComputeOptions,
): Promise<Changelog> {
  return computeRange(session, table, await resolveRange(table, options), options);
}

export async function resolveRange(
  table: Table,
  options: ComputeOptions,
  pinnedEnd?: Snapshot,
): Promise<Range> {
  let end = pinnedEnd;
  try {
    end ??= await endAt(table, options.to);
    const from =
      options.after ?? (options.from === undefined ? undefined : await table.resolve(String(options.from)));
    return { from, end, net: (options.collapse ?? 'net') === 'net' };
  } catch (error) {
    if (!hasCode(error, 'history_unavailable')) throw error;
    const [option, reference] = end ? ['from', options.from] : ['to', options.to];
    throw await historyGone(table, `The snapshot that ${option}=${reference} names has expired.`, end);
  }
}

/** A changelog may end on a branch or at a tag, but not at a snapshot that a rollback abandoned. */
async function endAt(table: Table, to: ChangelogOptions['to']): Promise<Snapshot> {
  const end = await snapshotAt(table, to);
  const [info, head] = [end.info, table.current.info];
  if (!info || !head || (await table.isAncestor(info, head)) !== false) return end;
  const wasCurrent =
    String(to) === info.id
      ? (await table.resolve(formatTimestamp(info.timestamp)).catch(() => undefined))?.id === info.id
      : parseTimestamp(String(to)) !== undefined;
  if (!wasCurrent) return end;
  throw new VarveError(
    'not_an_ancestor',
    `to=${to} names snapshot ${info.id}, which was rolled back, so its changes are not part of the table's history. ` +
      "End at one in the table's list of snapshots.",
  );
}

export async function computeRange(
  session: Session,
  table: Table,
  range: Range,
  options: ComputeOptions,
): Promise<Changelog> {
  const { dialect } = session;
  const { from, end } = range;
  const { schema } = end.metadata;
  const shape = shapeOf(dialect, schema, options, options.now ?? nowMicros());
  const { steps, attribution, survivors } = await readSurvivors(session, table, range);

  const { keys } = shape;
  let rows = { from: survivors, keysDecideOrder: false };
  if (keys) {
    const collapse = options.collapse ?? 'net';
    const tally = await tallyKeys(session, keys, survivors, collapse);
    if (options.verify_unique !== false && steps.length > 0) {
      await verifyUnique(session, { table, end, keys, tally, hasStart: from !== undefined });
      if (options.verifyRemovals) await verifyRemovals(session, { table, end, keys, tally });
    }
    rows = {
      from: pairRows(dialect, schema, keys, survivors, { collapse, tally }),
      keysDecideOrder: !tally.hasRepeats,
    };
  }
  return { ...resultOf(dialect, shape, steps, rows), from, to: end.info, attribution, steps };
}

/** The signed rows that outlast cancelling. Files are taken to be there until one turns out not to be. */
export async function readSurvivors(
  session: Session,
  table: Table,
  range: Range,
  only?: RowSelection,
): Promise<RangePlan & { survivors: string }> {
  const { metadata } = range.end;
  const attempt = async (presence: FilePresence): ReturnType<typeof readSurvivors> => {
    const plan = await planRange({ table, metadata, presence, mayHold: only?.mayHold }, range);
    const { from, hasRemovals, mayCarryOver } = await readSignedRows(
      { session, table, metadata, condition: only?.condition },
      plan.steps,
    );
    if (!from)
      return {
        ...plan,
        survivors: emptyRows(session.dialect, metadata.schema, ['0 AS _step', '0 AS _sign']),
      };
    const mayCancel = mayCarryOver || (range.net && hasRemovals && plan.steps.length > 1);
    return {
      ...plan,
      survivors: mayCancel ? await cancelEqualRows(session, metadata.schema, from, range) : from,
    };
  };
  try {
    return await attempt(ASSUME_PRESENT);
  } catch (error) {
    if (!(error instanceof MissingObject)) throw error;
    return attempt(checkPresence(table.store));
  }
}
