import { VarveError } from '../../common/errors.js';
import { childrenOf, type Field } from '../../common/schema.js';
import type { Transaction } from '../../formats/transaction.js';
import { compileAs, compilePredicate } from '../sql/expressions/index.js';
import { sameValue } from '../sql/columns.js';
import type { Dialect } from '../sql/dialect.js';
import { rowScope, ruleSql } from './column-rules.js';
import type { RowEdits } from './row-edits.js';
import type { PlanScope, WritePlan } from './write-plan.js';

interface Check {
  readonly rule: string;
  /** True for a row that breaks it. */
  readonly broken: string;
}

/** Refuses a plan that breaks one of the table's own rules, before any file is written. */
export async function checkConstraints(scope: PlanScope, plan: WritePlan): Promise<void> {
  const { transaction } = plan;
  const removes =
    plan.kind === 'restore' ||
    (plan.kind === 'rows' && Boolean(plan.removeFiles?.length || plan.edits.removalsByFile.size));
  if (removes && transaction.rules.appendOnly) {
    throw new VarveError(
      'constraint_violated',
      'The table is append-only (delta.appendOnly), and this job would update or delete rows.',
      { context: { constraint: 'appendOnly' } },
    );
  }
  if (plan.kind !== 'rows') return;
  const { edits } = plan;
  if (edits.rowCounts.inserted + edits.rowCounts.updated === 0) return;

  const checks = checksFor(scope, transaction, edits);
  if (checks.length === 0) return;
  const counts = checks.map(({ broken }) => `count(CASE WHEN ${broken} THEN 1 END)`);
  const [broken = []] = await scope.session.query(
    `SELECT ${counts.join(', ')} FROM ${edits.from} e WHERE _add`,
  );
  for (const [index, { rule }] of checks.entries()) {
    const rows = Number(broken[index]);
    if (rows === 0) continue;
    throw new VarveError(
      'constraint_violated',
      `${rows} ${rows === 1 ? 'row breaks' : 'rows break'} the table's rule ${rule}. Nothing was written.`,
      { context: { constraint: rule, rows } },
    );
  }
}

function checksFor(scope: PlanScope, { metadata: { schema }, rules }: Transaction, edits: RowEdits): Check[] {
  const { dialect } = scope.session;
  const row = rowScope(scope, schema, 'a');
  const checks = schema.flatMap((column, index) =>
    nullChecks(dialect, column, column.name, (test) => test(`a${index}`)),
  );
  for (const { name, expression } of rules.constraints) {
    const rule = `${name} (${expression})`;
    const holds = ruleSql(scope, () => compilePredicate(expression, `The constraint ${name}`, row));
    // Unlike standard SQL, Delta takes a check that comes out null as broken.
    checks.push({ rule, broken: `NOT coalesce(${holds}, FALSE)` });
  }
  for (const [index, column] of schema.entries()) {
    const generation = rules.columns.get(column.name);
    if (generation?.kind !== 'generated' || !edits.supplied.has(index)) continue;
    const rule = `${column.name} GENERATED ALWAYS AS (${generation.expression})`;
    const expected = ruleSql(scope, () => compileAs(generation.expression, rule, row, column.type));
    checks.push({ rule, broken: `NOT ${sameValue(dialect, `a${index}`, expected, column)}` });
  }
  return checks;
}

/** Turns a test of the field's value into a test of the row. */
type Reach = (test: (value: string) => string) => string;

function nullChecks(dialect: Dialect, column: Field, path: string, reach: Reach): Check[] {
  const { type } = column;
  const own = column.nullable
    ? []
    : [{ rule: `${path} NOT NULL`, broken: reach((value) => `${value} IS NULL`) }];
  const within = (child: Field, value: string, test: (value: string) => string): string => {
    if (type.kind === 'array') return dialect.anyElement(value, test);
    if (type.kind === 'struct')
      return `(${value} IS NOT NULL AND ${test(dialect.member(value, child.name))})`;
    return dialect.anyElement(`map_${child === childrenOf(type)[0] ? 'keys' : 'values'}(${value})`, test);
  };
  const nested = childrenOf(type).flatMap((child, index) =>
    // No engine can hold a null map key.
    nullChecks(
      dialect,
      type.kind === 'map' && index === 0 ? { ...child, nullable: true } : child,
      `${path}.${child.name}`,
      (test) => reach((value) => within(child, value, test)),
    ),
  );
  return [...own, ...nested];
}
