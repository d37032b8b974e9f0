import { groupBy } from '../../../common/collections.js';
import { CHANGE_TYPE } from '../scan/change-hints.js';
import { checkedChangeType, signOf } from '../scan/change-types.js';
import { type ChangedRows, changedRows } from '../scan/changed-rows.js';
import type { DataSlice } from '../scan/slices.js';
import { columnsOf, unionAll } from '../../sql/columns.js';
import { rowsIn } from './passes.js';
import { diffRewrites, type Reader, requestFor, selectSigned } from './rewrites.js';
import { signedColumns } from './row-sql.js';
import type { Step } from './steps.js';

const MIN_PASS_ROWS = 2 ** 19;
/** What a pass may spend on a value: many reads share the memory, and a join holds more than its values. */
const BYTES_PER_VALUE = 64;
/** Where one side is this many times the other, too little can cancel to be worth grouping every row. */
const LOPSIDED = 8;

export interface SignedRows {
  /** Undefined when the steps changed nothing. */
  readonly from: string | undefined;
  readonly hasRemovals: boolean;
  /** Whether a step may still hold a removal and an addition of equal rows. */
  readonly mayCarryOver: boolean;
}

/** Reads every step's removed and added rows into scratch tables, in a few queries however many steps there are. */
export async function readSignedRows(
  reader: Reader,
  steps: readonly Step[],
  passRows = passRowsOf(reader),
): Promise<SignedRows> {
  const { session, table, metadata } = reader;
  const changes = steps.map((step) => (step.kind === 'diff' ? step.changes : []));
  const diffs = (await changedRows(session, table.store, metadata.matching, changes)).map(tagged);
  const rewrites = diffs.filter(isRewrite);
  const plain = diffs.filter((diff) => !isRewrite(diff));

  const tables = await readRecorded(reader, steps);
  const hasRecorded = tables.length > 0;
  const plainSlices = plain.flatMap(({ removed, added }) => [...removed, ...added]);
  if (plainSlices.length > 0) {
    tables.push(await session.gather(requestFor(reader, plainSlices), (rows) => selectSigned(reader, rows)));
  }
  tables.push(...(await diffRewrites(reader, rewrites, passRows)));

  const selects = tables.map((name) => `SELECT ${signedColumns(metadata.schema)} FROM ${name}`);
  return {
    from: selects.length > 0 ? `(${unionAll(selects)})` : undefined,
    hasRemovals: hasRecorded || diffs.some(({ removed }) => removed.length > 0),
    mayCarryOver: hasRecorded || plain.some(({ removed, added }) => removed.length > 0 && added.length > 0),
  };
}

function passRowsOf({ session, metadata }: Reader): number {
  return Math.max(MIN_PASS_ROWS, session.memoryBytes / BYTES_PER_VALUE / metadata.schema.length);
}

/** A slice's tag is its step, negated for removed rows. */
function tagged({ removed, added }: ChangedRows, index: number): ChangedRows {
  const withTag = (slices: readonly DataSlice[], tag: number): DataSlice[] =>
    slices.map((slice) => ({ ...slice, tag }));
  return { removed: withTag(removed, -index - 1), added: withTag(added, index + 1) };
}

function isRewrite({ removed, added }: ChangedRows): boolean {
  const sizes = [rowsIn(removed), rowsIn(added)];
  return Math.min(...sizes) * LOPSIDED > Math.max(...sizes);
}

async function readRecorded({ session, table, metadata }: Reader, steps: readonly Step[]): Promise<string[]> {
  const { schema } = metadata;
  const recorded = steps.flatMap((step, index) =>
    step.kind === 'recorded' ? [{ ...step, tag: index + 1 }] : [],
  );
  const sign = signOf(checkedChangeType(session.dialect, `c${schema.length}`));
  const tables: string[] = [];
  for (const [matching, alike] of groupBy(recorded, (step) => step.matching)) {
    const slices = alike.flatMap(({ files, tag }) => files.map((file) => ({ file, tag })));
    tables.push(
      await session.gather(
        { store: table.store, slices, fields: [...schema, CHANGE_TYPE], matching },
        (rows) => `SELECT ${columnsOf(schema).join(', ')}, _tag AS _step, ${sign} AS _sign FROM ${rows} r`,
      ),
    );
  }
  return tables;
}
