import { mapConcurrently, sumOf } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import type { Table, TableMetadata } from '../../../formats/table.js';
import type { ChangedRows } from '../scan/changed-rows.js';
import { type DataSlice, knownRowCount } from '../scan/slices.js';
import type { ScanRequest, Session } from '../../sql/session.js';
import { allOf, columnsOf, sameValue, unionAll } from '../../sql/columns.js';
import { type Pass, packCommits, rowsIn, splitCommit } from './passes.js';
import { netByStep, repeatByNet } from './row-sql.js';

export interface Reader {
  readonly session: Session;
  readonly table: Pick<Table, 'store'>;
  readonly metadata: Pick<TableMetadata, 'schema' | 'matching'>;
}

/** Scratch tables of the signed rows that are left when each commit's equal removed and added rows cancel. */
export async function diffRewrites(
  reader: Reader,
  commits: readonly ChangedRows[],
  passRows: number,
): Promise<string[]> {
  const { session, metadata } = reader;
  const isLarge = ({ removed, added }: ChangedRows): boolean => rowsIn(removed) + rowsIn(added) > passRows;
  const tables = await byGrouping(
    reader,
    packCommits(
      commits.filter((commit) => !isLarge(commit)),
      passRows,
    ),
  );
  for (const commit of commits.filter(isLarge)) {
    const passes = splitCommit(session.dialect, metadata.schema, commit, passRows);
    tables.push(...((await byJoining(reader, commit, passes)) ?? (await byGrouping(reader, passes))));
  }
  return tables;
}

export function selectSigned({ metadata }: Reader, rows: string, condition = 'TRUE'): string {
  return `SELECT ${columnsOf(metadata.schema).join(', ')}, abs(_tag) AS _step, CASE WHEN _tag < 0 THEN -1 ELSE 1 END AS _sign
    FROM ${rows} r WHERE ${condition}`;
}

export function requestFor({ table, metadata }: Reader, slices: readonly DataSlice[]): ScanRequest {
  return { store: table.store, slices, fields: metadata.schema, matching: metadata.matching };
}

/** Stores a query over the pass's removed and added rows. */
async function runPass(
  reader: Reader,
  { slices, condition }: Pass,
  queryOf: (removed: string, added: string) => string,
): Promise<string> {
  // A scan for each side: within one commit its tag is then a constant, which costs nothing per row.
  const sides = [true, false].map((removes) => slices.filter(({ tag = 0 }) => tag < 0 === removes));
  const scans = await mapConcurrently(sides, 2, (side) => reader.session.scan(requestFor(reader, side)));
  try {
    const [removed, added] = scans.map(({ from }) => selectSigned(reader, from, condition));
    return await reader.session.materialize(queryOf(must(removed), must(added)));
  } finally {
    for (const scan of scans) scan.release();
  }
}

/** Grouping finds candidates by hash and then compares their values, so only truly equal rows cancel. */
function byGrouping(reader: Reader, passes: readonly Pass[]): Promise<string[]> {
  const [{ dialect }, { schema }] = [reader.session, reader.metadata];
  return mapConcurrently(passes, 1, (pass) =>
    runPass(reader, pass, (...sides) =>
      repeatByNet(dialect, schema, netByStep(dialect, schema, `(${unionAll(sides)})`)),
    ),
  );
}

/**
 * A join on all columns holds only one side in memory, and is quicker. It is right only if no row has two
 * matches, which holds exactly when the pairs and each side's unmatched rows add up to that side. Undefined otherwise.
 */
async function byJoining(
  reader: Reader,
  { removed, added }: ChangedRows,
  passes: readonly Pass[],
): Promise<string[] | undefined> {
  const { session } = reader;
  const [{ dialect }, { schema }] = [session, reader.metadata];
  const [removedRows = NaN, addedRows = NaN] = [removed, added].map((side) =>
    sumOf(side, (slice) => knownRowCount(slice) ?? NaN),
  );
  if (Number.isNaN(removedRows + addedRows)) return undefined;

  const same = allOf(schema.map((column, index) => sameValue(dialect, `a.c${index}`, `r.c${index}`, column)));
  const unmatched = (column: string, otherwise: string): string =>
    `CASE WHEN a._sign IS NULL THEN r.${column} WHEN r._sign IS NULL THEN a.${column} ELSE ${otherwise} END AS ${column}`;
  // All pairs become one null row in step 0, whose count is theirs.
  const columns = [
    ...columnsOf(schema).map((column) => unmatched(column, 'NULL')),
    unmatched('_step', '0'),
    unmatched('_sign', '1'),
  ];
  // Many equal rows would make pairs by the square. Past the limit, the sums can't add up any more.
  const joined = (removes: string, adds: string): string =>
    `(SELECT ${columns.join(', ')} FROM (${adds}) a FULL JOIN (${removes}) r ON ${same} LIMIT ${removedRows + addedRows + 1})`;
  const tables = await mapConcurrently(passes, 1, (pass) =>
    runPass(
      reader,
      pass,
      (removes, adds) => `SELECT * FROM ${netByStep(dialect, schema, joined(removes, adds))} n`,
    ),
  );

  const counted = `(${unionAll(tables.map((table) => `SELECT * FROM ${table}`))})`;
  const total = (condition: string): string =>
    `coalesce(sum(CASE WHEN _step = 0 OR ${condition} THEN abs(_net) END), 0)`;
  const [sums = []] = await session.query(
    `SELECT ${total('_net < 0')}, ${total('_net > 0')} FROM ${counted} n`,
  );
  const addsUp = Number(sums[0]) === removedRows && Number(sums[1]) === addedRows;
  const changed = `(SELECT * FROM ${counted} n WHERE _step <> 0)`;
  const result = addsUp ? [await session.materialize(repeatByNet(dialect, schema, changed))] : undefined;
  for (const table of tables) await session.drop(table);
  return result;
}
