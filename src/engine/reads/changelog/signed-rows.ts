import { groupBy, sumOf } from '../../../common/collections.js';
import type { Table, TableMetadata } from '../../../formats/table.js';
import type { ScanRequest, Session } from '../../sql/session.js';
import { CHANGE_TYPE, checkedChangeType, signOf } from '../scan/change-hints.js';
import { type ChangedRows, changedRows } from '../scan/changed-rows.js';
import { columnsOf, unionAll } from '../../sql/columns.js';
import { type DataSlice, knownRowCount } from '../scan/live-rows.js';
import { rowsIn } from './passes.js';
import { type Comparison, diffRewrites, selectSigned } from './rewrites.js';
import { signedColumns } from './row-sql.js';
import type { Step } from './steps.js';

/** Where one side is this many times the other, too little can cancel to be worth grouping every row. */
const LOPSIDED = 8;

export interface Reader {
  readonly session: Session;
  readonly table: Pick<Table, 'store'>;
  readonly metadata: Pick<TableMetadata, 'schema' | 'matching'>;
  /** On `c0…`. It picks few rows, so they are gathered as they are and left to cancel later. */
  readonly condition?: string | undefined;
}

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
  passRows?: number,
): Promise<SignedRows> {
  const { session, table, metadata, condition } = reader;
  const changes = steps.map((step) => (step.kind === 'diff' ? step.changes : []));
  const diffs = (await changedRows(session, table.store, metadata.matching, changes)).map(tagged);
  const isCompared = (diff: ChangedRows): boolean => condition === undefined && isRewrite(diff);
  const [rewrites, plain] = [diffs.filter(isCompared), diffs.filter((diff) => !isCompared(diff))];

  const tables = await readRecorded(reader, steps);
  const hasRecorded = tables.length > 0;
  const plainSlices = plain.flatMap(({ removed, added }) => [...removed, ...added]);
  if (plainSlices.length > 0) {
    const select = (rows: string): string => selectSigned(metadata.schema, rows, condition);
    tables.push(await session.gather(requestFor(reader, plainSlices), select));
  }
  tables.push(...(await diffRewrites(comparisonOf(reader), rewrites, passRows)));

  const selects = tables.map((name) => `SELECT ${signedColumns(metadata.schema)} FROM ${name}`);
  return {
    from: selects.length > 0 ? `(${unionAll(selects)})` : undefined,
    hasRemovals: hasRecorded || diffs.some(({ removed }) => removed.length > 0),
    mayCarryOver: hasRecorded || plain.some(({ removed, added }) => removed.length > 0 && added.length > 0),
  };
}

function requestFor({ table, metadata }: Reader, slices: readonly DataSlice[]): ScanRequest {
  return { store: table.store, slices, fields: metadata.schema, matching: metadata.matching };
}

function comparisonOf(reader: Reader): Comparison {
  return {
    session: reader.session,
    schema: reader.metadata.schema,
    scan: (slices) => reader.session.scan(requestFor(reader, slices)),
    count: (slices) => Promise.resolve(sumOf(slices, (slice) => knownRowCount(slice) ?? NaN)),
  };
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

async function readRecorded(
  { session, table, metadata, condition }: Reader,
  steps: readonly Step[],
): Promise<string[]> {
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
        (rows) =>
          `SELECT ${columnsOf(schema).join(', ')}, _tag AS _step, ${sign} AS _sign FROM ${rows} r${condition ? ` WHERE ${condition}` : ''}`,
      ),
    );
  }
  return tables;
}
