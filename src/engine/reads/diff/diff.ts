// The changes that would turn one table into another. It is a changelog of one commit, which removed all the rows
// of the first and added all those of the second:
//
// 1. Plan: match the columns by name, and settle which rows of each side count (plan-diff.ts).
// 2. Leave out the files that both sides share, as two snapshots of one table do.
// 3. Cancel equal rows, by value, in passes that fit in memory (changelog/rewrites.ts).
// 4. Pair what is left by key, and drop the pairs that lie within the tolerance.

import { totalSize } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import { type Micros, nowMicros } from '../../../common/time.js';
import type { FileChange, Table } from '../../../formats/table.js';
import type { EngineContext } from '../../context/context.js';
import type { DiffRequest, SnapshotReference } from '../../requests/index.js';
import { emptyRows, unionAll } from '../../sql/columns.js';
import type { Dialect } from '../../sql/dialect.js';
import type { Session } from '../../sql/session.js';
import { type Identifiers, type KeyTally, pairRows, tallyKeys } from '../changelog/identifiers.js';
import { historyGone } from '../changelog/oldest-usable.js';
import { type ChangeRows, resultOf, type Shape, shapeOf, TYPE_COLUMN } from '../changelog/result.js';
import { diffRewrites, type Sign } from '../changelog/rewrites.js';
import { signedColumns } from '../changelog/row-sql.js';
import { changedKeysIn, keyColumns, refuseRepeatedKeys } from '../changelog/verify-unique.js';
import { changing } from '../changelog/view.js';
import { type ChangedRows, changedRows, fileChangesBetween } from '../scan/changed-rows.js';
import { unlessGone } from '../scan/file-presence.js';
import { keyFilter } from '../scan/key-pruning.js';
import { type DataSlice, liveSlices } from '../scan/live-rows.js';
import { snapshotAt } from '../scan/pin.js';
import { type DiffPlan, type End, planDiff } from './plan-diff.js';
import { Side } from './side.js';

export async function openTables(ctx: EngineContext, request: DiffRequest): Promise<[Table, Table]> {
  const [first, second] = await Promise.all([ctx.tables.open(request.table), ctx.tables.open(request.with)]);
  return [first.seenAt(request.at), second.seenAt(request.with_at)];
}

export async function resolveDiff(
  ctx: EngineContext,
  request: DiffRequest,
  now: Micros = nowMicros(),
): Promise<DiffPlan> {
  const [first, second] = await openTables(ctx, request);
  return planDiff(await endAt(first, request.at), await endAt(second, request.with_at), request, now);
}

async function endAt(table: Table, at: SnapshotReference | undefined): Promise<End> {
  const snapshot = await unlessGone(snapshotAt(table, at));
  if (snapshot) return { table, snapshot };
  throw await historyGone(table, `The snapshot ${at} of ${table.location} can no longer be read.`);
}

export async function diffBytes({ sides }: DiffPlan): Promise<number> {
  return totalSize((await Promise.all(sides.map(({ snapshot }) => snapshot.files()))).flat());
}

export function diffShape(dialect: Dialect, { fields, options, now }: DiffPlan): Shape {
  return shapeOf(dialect, fields, { identifier_columns: options.identifier_columns }, now, [TYPE_COLUMN]);
}

export async function computeDiff(session: Session, plan: DiffPlan): Promise<ChangeRows> {
  const { dialect } = session;
  const { fields: schema, sides, options, now } = plan;
  const shape = diffShape(dialect, plan);
  const [left, right] = [new Side(session, sides[0], schema, now), new Side(session, sides[1], schema, now)];
  const sideOf = (sign: Sign): Side => (sign < 0 ? left : right);
  const tables = await diffRewrites(
    {
      session,
      schema,
      scan: (slices, sign) => sideOf(sign).scan(slices),
      count: (slices, sign) => sideOf(sign).count(slices),
    },
    [await unsharedRows(session, left, right)],
  );
  const none = `SELECT * FROM ${emptyRows(dialect, schema, ['1 AS _step', '0 AS _sign'])} e`;
  const signed = `(${unionAll([none, ...tables.map((table) => `SELECT ${signedColumns(schema)} FROM ${table}`)])})`;

  const { keys } = shape;
  if (!keys) return resultOf(dialect, shape, undefined, { from: signed, keysDecideOrder: false });
  const tally = await tallyKeys(session, keys, signed, 'net');
  await requireUnique(session, right, keys, tally);
  const from = pairRows(dialect, schema, keys, signed, { collapse: 'net', tally });
  const changes = {
    ...resultOf(dialect, shape, undefined, { from, keysDecideOrder: true }),
    tolerance: options.tolerance,
  };
  if (!options.tolerance) return changes;
  const beyond = changing(dialect, changes, keys, { columns: [...schema.keys()], others: true });
  const stored = await session.materialize(`SELECT * FROM ${beyond.relation.from} r`);
  return { ...beyond, relation: { ...beyond.relation, from: stored } };
}

async function unsharedRows(session: Session, left: Side, right: Side): Promise<ChangedRows> {
  const [before, after] = await Promise.all([left.files(), right.files()]);
  const rowsOf = async ({ plan }: Side, changes: readonly FileChange[]): Promise<ChangedRows[]> =>
    changedRows(session, plan.table.store, plan.snapshot.metadata.matching, [changes]);
  const parts =
    left.signature === right.signature
      ? await rowsOf(right, fileChangesBetween(before, after))
      : [
          ...(await rowsOf(left, fileChangesBetween(before, []))),
          ...(await rowsOf(right, fileChangesBetween([], after))),
        ];
  const tagged =
    (side: Side, tag: Sign) =>
    (slice: DataSlice): DataSlice => ({ ...slice, file: side.asCompared(slice.file), tag });
  return {
    removed: parts.flatMap(({ removed }) => removed.map(tagged(left, -1))),
    added: parts.flatMap(({ added }) => added.map(tagged(right, 1))),
  };
}

/** Applied by key, a change to one of a key's two rows would hit both. */
async function requireUnique(session: Session, end: Side, keys: Identifiers, tally: KeyTally): Promise<void> {
  const { table, snapshot } = end.plan;
  const files = await end.files();
  const views = files.map((file) => end.asCompared(file));
  const mayHold = await keyFilter(session, tally.table, keyColumns(keys), views);
  const touched = files.filter((_, index) => mayHold(must(views[index])));
  const slices = await liveSlices(session, table.store, snapshot.metadata.matching, touched);
  const held = await end.gather(slices, keys.indexes, changedKeysIn(keys, tally));
  await refuseRepeatedKeys(
    session,
    { keys, tally, held, hasStart: true },
    (example) =>
      `identifier_columns do not identify a row: the key ${example} differs, and is on several rows of one table. ` +
      'Name more columns, narrow the rows with "where", or leave identifier_columns out.',
  );
}
