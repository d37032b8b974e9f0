import { mapConcurrently } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import type { Field } from '../../../common/schema.js';
import type { ChangedRows } from '../scan/changed-rows.js';
import type { Scan, Session } from '../../sql/session.js';
import { allOf, columnsOf, sameValue, unionAll } from '../../sql/columns.js';
import type { DataSlice } from '../scan/live-rows.js';
import { type Pass, packCommits, QUICK_PASS_ROWS, rowsIn, splitCommit } from './passes.js';
import { netByStep, repeatByNet } from './row-sql.js';

/** -1 for the removed rows, 1 for the added ones. */
export type Sign = -1 | 1;

/** Rows of two sides in one schema: before and after a commit, or of two tables. */
export interface Comparison {
  readonly session: Session;
  readonly schema: readonly Field[];
  /** Gives `c0…` and `_tag`. */
  scan(slices: readonly DataSlice[], sign: Sign): Promise<Scan>;
  /** How many rows that scan gives, or NaN where that is unknown. */
  count(slices: readonly DataSlice[], sign: Sign): Promise<number>;
}

/** What a pass may spend on a value: many reads share the memory, and a join holds more than its values. */
const BYTES_PER_VALUE = 64;

/** Scratch tables of the signed rows that are left when each commit's equal removed and added rows cancel. */
export async function diffRewrites(
  comparison: Comparison,
  commits: readonly ChangedRows[],
  rowsInPass?: number,
): Promise<string[]> {
  const { session, schema } = comparison;
  const passRows =
    rowsInPass ?? Math.max(QUICK_PASS_ROWS, session.memoryBytes / BYTES_PER_VALUE / schema.length);
  const groupedRows = session.distributed ? passRows : Math.min(passRows, QUICK_PASS_ROWS);
  const isLarge = ({ removed, added }: ChangedRows): boolean => rowsIn(removed) + rowsIn(added) > groupedRows;
  const tables = await byGrouping(
    comparison,
    packCommits(
      commits.filter((commit) => !isLarge(commit)),
      groupedRows,
    ),
  );
  for (const commit of commits.filter(isLarge)) {
    const passes = splitCommit(session.dialect, schema, commit, passRows);
    tables.push(...((await byJoining(comparison, commit, passes)) ?? (await byGrouping(comparison, passes))));
  }
  return tables;
}

export function selectSigned(schema: readonly Field[], rows: string, condition = 'TRUE'): string {
  return `SELECT ${columnsOf(schema).join(', ')}, abs(_tag) AS _step, CASE WHEN _tag < 0 THEN -1 ELSE 1 END AS _sign
    FROM ${rows} r WHERE ${condition}`;
}

/** Stores a query over the pass's removed and added rows. */
async function runPass(
  comparison: Comparison,
  { slices, condition }: Pass,
  queryOf: (removed: string, added: string) => string,
): Promise<string> {
  // A scan for each side: within one commit its tag is then a constant, which costs nothing per row.
  const scans = await mapConcurrently<Sign, Scan>([-1, 1], 2, (sign) =>
    comparison.scan(
      slices.filter(({ tag = 0 }) => Math.sign(tag) === sign),
      sign,
    ),
  );
  try {
    const [removed, added] = scans.map(({ from }) => selectSigned(comparison.schema, from, condition));
    return await comparison.session.materialize(queryOf(must(removed), must(added)));
  } finally {
    for (const scan of scans) scan.release();
  }
}

/** Grouping finds candidates by hash and then compares their values, so only truly equal rows cancel. */
function byGrouping(comparison: Comparison, passes: readonly Pass[]): Promise<string[]> {
  const { session, schema } = comparison;
  return mapConcurrently(passes, 1, (pass) =>
    runPass(comparison, pass, (...sides) =>
      repeatByNet(session.dialect, schema, netByStep(session.dialect, schema, `(${unionAll(sides)})`)),
    ),
  );
}

/**
 * A join on all columns holds only one side in memory, and is quicker. It is right only if no row has two
 * matches, which holds exactly when the pairs and each side's unmatched rows add up to that side. Undefined otherwise.
 */
async function byJoining(
  comparison: Comparison,
  { removed, added }: ChangedRows,
  passes: readonly Pass[],
): Promise<string[] | undefined> {
  const { session, schema } = comparison;
  const { dialect } = session;
  const [removedRows, addedRows] = [await comparison.count(removed, -1), await comparison.count(added, 1)];
  if (Number.isNaN(removedRows + addedRows)) return undefined;

  const same = allOf(
    schema.map((column, index) => sameValue(dialect, `added.c${index}`, `removed.c${index}`, column)),
  );
  const unmatched = (column: string, otherwise: string): string =>
    `CASE WHEN added._sign IS NULL THEN removed.${column} WHEN removed._sign IS NULL THEN added.${column} ELSE ${otherwise} END AS ${column}`;
  // All pairs become one null row in step 0, whose count is theirs.
  const columns = [
    ...columnsOf(schema).map((column) => unmatched(column, 'NULL')),
    unmatched('_step', '0'),
    unmatched('_sign', '1'),
  ];
  // Many equal rows would make pairs by the square. Past the limit, the sums can't add up any more.
  const joined = (removes: string, adds: string): string =>
    `(SELECT ${columns.join(', ')} FROM (${adds}) added FULL JOIN (${removes}) removed ON ${same} LIMIT ${removedRows + addedRows + 1})`;
  const tables = await mapConcurrently(passes, 1, (pass) =>
    runPass(
      comparison,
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
