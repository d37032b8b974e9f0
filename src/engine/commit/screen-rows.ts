// Bad rows. A reader that meets one notes the fault, and goes on with null for what it could not read, so that the
// row's key passes through shaping and casts like any other. Here, after the last cast:
//
// 1. The rows are held to `expect` and, with `on_bad_row: reject`, to the key's and the table's rules.
// 2. Those with a fault are split off. The planner sees them only to leave their keys alone.
// 3. With the commit's other files, they are written to one that the commit names (kept-rows.ts).

import { hasCode, must, VarveError } from '../../common/errors.js';
import { type DataType, indexOfColumn, TIMESTAMP } from '../../common/schema.js';
import type { Transaction } from '../../formats/transaction.js';
import type { BadRowOptions } from '../requests/index.js';
import { FAIL_AT_ONCE, type FaultLog } from '../sources/faults.js';
import { type RowCheck, runChecks, withoutRaising } from '../sources/row-checks.js';
import { fileStart } from '../sources/row-numbers.js';
import { sourceScope } from '../sources/shaping/shape-rows.js';
import { isSequential, type SourceRows, unavailableFlag } from '../sources/source-rows.js';
import { describePlace } from '../sources/values/cell.js';
import { allOf, anyOf, columnsOf, named, sameValue } from '../sql/columns.js';
import { compileAs, compilePredicate, namesUsed } from '../sql/expressions/index.js';
import { countRows, type Session } from '../sql/session.js';
import { sourceRuleChecks } from './check-constraints.js';
import type { PlanScope, RejectedRows } from './write-plan.js';

/** What a merge asks of each row. Indexes are of the source's fields. */
export interface MergeDemands {
  readonly keys: readonly number[];
  readonly refusesNullKeys: boolean;
  /** The columns that place a row among the others: its sequence, or the time of its snapshot. */
  readonly sequence: readonly number[];
  /** Those that `snapshot_time` reads. */
  readonly dating: readonly number[];
  /** A null there may stand for the key's previous value. */
  readonly mayInherit: (index: number) => boolean;
  /** Expressions. A row for which one holds is not stored, so the table's rules don't apply. */
  readonly deleteWhen: string | undefined;
  readonly truncateWhen: string | undefined;
  /** A history's `load_ts_expr`, if that is an expression. */
  readonly loadTime: string | undefined;
}

/** Gives the sound rows, with `rejected` if there are others. Without `reject`, a bad row fails the job. */
export async function screenRows(
  scope: PlanScope,
  transaction: Transaction,
  rows: SourceRows,
  options: BadRowOptions,
  merge?: MergeDemands,
): Promise<SourceRows> {
  const { session } = scope;
  const log = options.on_bad_row === 'reject' ? must(rows.faults) : undefined;
  const removes = rows.changes ? '_delete' : 'FALSE';
  const verdicts = log && merge ? await mergeVerdicts(scope, rows, merge, log) : PLAIN_WRITE;
  const checks = [
    ...(log && merge ? keyChecks(rows, merge, verdicts) : []),
    ...(rows.fields.length > 0 ? await expectationChecks(scope, rows, options, removes, log) : []),
    ...(log
      ? ruleChecks(scope, transaction, rows, [removes, verdicts.deletes, verdicts.truncates], merge)
      : []),
  ];
  const report = { faults: log ?? FAIL_AT_ONCE, files: rows.fileNames ?? [] };
  await runChecks(session, rows, checks, report);
  if (!log || log.isEmpty) return rows;
  if (merge?.keys.length) await rejectOtherHalves(session, rows, log, merge.keys);

  const faults = await log.standing(session, rows.from);
  const rejectedCount = await countRows(session, faults);
  if (rejectedCount === 0) return rows;
  const others = `SELECT given.* FROM ${rows.from} given ANTI JOIN ${faults} fault ON given._row = fault._row`;
  // An engine may move the merge's expressions below the join, where they would meet the bad rows again.
  const sound = verdicts.raises ? await session.materialize(others) : `(${others})`;
  const rejected = await session.materialize(rejectedQuery(rows, { faults, sound }, merge?.dating ?? []));
  return { ...rows, from: sound, rejected, rejectedCount };
}

/** A short line may lack its snapshot's time. If all sound rows of its file have one time, that is its own too. */
function rejectedQuery(
  rows: SourceRows,
  { faults, sound }: Record<'faults' | 'sound', string>,
  dating: readonly number[],
): string {
  const cells = columnsOf(rows.fields, 'given.c').map((cell, at) =>
    dating.includes(at) ? `coalesce(${cell}, _usual${at})` : cell,
  );
  const usual = dating.map((at) => `CASE WHEN min(c${at}) = max(c${at}) THEN min(c${at}) END AS _usual${at}`);
  const files = `(SELECT ${fileStart('_row')} AS _start, ${usual.join(', ')} FROM ${sound} sound GROUP BY 1)`;
  // An update's halves may share their `_row`. The new row stands for both.
  const half = `row_number() OVER (PARTITION BY fault._row ORDER BY ${rows.changes ? 'given._delete' : 'fault._row'})`;
  return `SELECT * FROM (
    SELECT ${[...named(cells), 'fault._row', '_reason', '_detail', '_path', '_record'].join(', ')}, ${half} AS _half
    FROM ${faults} fault LEFT JOIN ${rows.from} given ON given._row = fault._row
    ${dating.length > 0 ? `LEFT JOIN ${files} files ON _start = ${fileStart('fault._row')}` : ''}) halves WHERE _half = 1`;
}

/** The columns that `expect` may read. It refuses an expression that does not parse. */
export function namesExpected({ expect = {} }: BadRowOptions): string[] {
  return Object.entries(expect).flatMap(([name, text]) => namesUsed(text, `expect.${name}`));
}

/** The merge's expressions over a source row. One that reads the target too can't be told from it, and is undefined. */
interface Verdicts {
  readonly deletes: string | undefined;
  readonly truncates: string | undefined;
  readonly loadTime?: string | undefined;
  /** Some row makes one of them fail. It is null in that row. */
  readonly raises: boolean;
}

const PLAIN_WRITE: Verdicts = { deletes: 'FALSE', truncates: 'FALSE', raises: false };

/** Reports the rows for which one of the expressions fails. */
async function mergeVerdicts(
  scope: PlanScope,
  rows: SourceRows,
  merge: MergeDemands,
  log: FaultLog,
): Promise<Verdicts> {
  const names = sourceScope(scope, rows);
  let raises = false;
  const survivable = async (option: string, text: string, type?: DataType): Promise<string | undefined> => {
    try {
      const { sql } = type ? compileAs(text, option, names, type) : compilePredicate(text, option, names);
      const safe = await withoutRaising(scope.session, rows, { sql, option }, log);
      raises ||= safe !== sql;
      return safe;
    } catch (error) {
      if (hasCode(error, 'unknown_column')) return undefined;
      throw error;
    }
  };
  const holds = async (option: string, text: string | undefined): Promise<string | undefined> => {
    const sql = text === undefined ? 'FALSE' : await survivable(option, text);
    return sql && `coalesce(${sql}, FALSE)`;
  };
  return {
    deletes: await holds('delete_when', merge.deleteWhen),
    truncates: await holds('truncate_when', merge.truncateWhen),
    loadTime: merge.loadTime && (await survivable('load_ts_expr', merge.loadTime, TIMESTAMP)),
    raises,
  };
}

/** A removal is never held to them: a bad row that is stored must be able to go. */
async function expectationChecks(
  scope: PlanScope,
  rows: SourceRows,
  { expect = {} }: BadRowOptions,
  removes: string,
  log: FaultLog | undefined,
): Promise<RowCheck[]> {
  const checks: RowCheck[] = [];
  for (const [expectation, text] of Object.entries(expect)) {
    const option = `expect.${expectation}`;
    const sql = `CASE WHEN NOT ${removes} THEN NOT ${compilePredicate(text, option, sourceScope(scope, rows)).sql} END`;
    checks.push({
      expectation,
      failed: log ? await withoutRaising(scope.session, rows, { sql, option, expectation }, log) : sql,
      error: (_, place) =>
        new VarveError(
          'constraint_violated',
          `The expectation ${JSON.stringify(expectation)} (${text}) is false in ${describePlace(place)}.`,
          { context: { constraint: expectation, ...place } },
        ),
    });
  }
  return checks;
}

function keyChecks(rows: SourceRows, merge: MergeDemands, verdicts: Verdicts): RowCheck[] {
  const truncates = rows.changes ? `_op = 'truncate'` : (verdicts.truncates ?? 'FALSE');
  const isNull = (
    index: number,
    unless: string,
    code: 'null_key' | 'invalid_value',
    role: string,
  ): RowCheck => ({
    failed: `(c${index} IS NULL AND NOT (${unless}))`,
    error: (_, place) =>
      new VarveError(
        code,
        `The ${role} ${JSON.stringify(rows.fields[index]?.name)} is null in ${describePlace(place)}.`,
      ),
  });
  return [
    ...(merge.refusesNullKeys ? merge.keys : []).map((index) => isNull(index, truncates, 'null_key', 'key')),
    ...merge.sequence.map((index) =>
      isNull(index, rows.changes ? `_delete OR ${truncates}` : 'FALSE', 'invalid_value', 'column'),
    ),
    ...(verdicts.loadTime === undefined || rows.changes ? [] : [nullLoadTime(verdicts.loadTime)]),
  ];
}

function nullLoadTime(sql: string): RowCheck {
  return {
    failed: `(${sql} IS NULL)`,
    error: (_, place) => new VarveError('invalid_value', `load_ts_expr is null in ${describePlace(place)}.`),
  };
}

/** Those of the table's rules that the source's row decides alone. The commit loop checks the rest. */
function ruleChecks(
  scope: PlanScope,
  transaction: Transaction,
  rows: SourceRows,
  unstored: readonly (string | undefined)[],
  merge?: MergeDemands,
): RowCheck[] {
  if (!unstored.every((condition) => condition !== undefined)) return [];
  const indexOf = (name: string): number => indexOfColumn(rows.fields, name);
  const isUnknown = (index: number): string[] => [
    ...(merge?.mayInherit(index) ? [`c${index} IS NULL`] : []),
    ...(rows.changes?.unavailable.includes(index) ? [unavailableFlag(index)] : []),
  ];
  return sourceRuleChecks(scope, transaction, (name) =>
    indexOf(name) < 0 ? undefined : `c${indexOf(name)}`,
  ).map(({ broken, columns, refusal }) => ({
    failed: `(${broken} AND NOT ${anyOf([...unstored, ...columns.map(indexOf).flatMap(isUnknown)])})`,
    error: (_, place) => refusal(describePlace(place)),
  }));
}

/** In a changelog, a key's old row and its new one are two rows. The old one alone would delete the key. */
async function rejectOtherHalves(
  session: Session,
  rows: SourceRows,
  log: FaultLog,
  keys: readonly number[],
): Promise<void> {
  const { changes, fields } = rows;
  if (!changes || isSequential(changes)) return;
  const together = [
    ...keys.map((index) =>
      sameValue(session.dialect, `removal.c${index}`, `added.c${index}`, must(fields[index])),
    ),
    ...(changes.order === 'commit' ? ['removal._ordinal = added._ordinal'] : []),
  ];
  const added = `(SELECT given.* FROM ${rows.from} given SEMI JOIN ${await log.relation(session)} fault ON given._row = fault._row WHERE NOT _delete)`;
  const from = `(SELECT removal.* FROM ${rows.from} removal SEMI JOIN ${added} added ON ${allOf(together)} WHERE _delete)`;
  const error: RowCheck['error'] = (_, place) =>
    new VarveError(
      'invalid_value',
      `The old row in ${describePlace(place)} belongs to an update whose new row was set aside.`,
    );
  await runChecks(session, { fields, from }, [{ failed: 'TRUE', error }], { faults: log, files: log.files });
}

export function rejectedOf({ fields, rejected, rejectedCount }: SourceRows): RejectedRows | undefined {
  return rejected === undefined ? undefined : { fields, from: rejected, count: rejectedCount ?? 0 };
}
