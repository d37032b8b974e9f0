import { VarveError } from '../../common/errors.js';
import type { Field } from '../../common/schema.js';
import type { Transaction } from '../../formats/transaction.js';
import { compileAs, compilePredicate } from '../sql/expressions/index.js';
import { sameValue } from '../sql/columns.js';
import type { Dialect } from '../sql/dialect.js';
import { partsOf } from '../sql/parts.js';
import { rowScope, ruleSql } from './column-rules.js';
import type { RowEdits } from './row-edits.js';
import { limitsOf } from './value-limits.js';
import type { PlanScope, WritePlan } from './write-plan.js';

interface Check {
  /** True for a row that breaks it. */
  readonly broken: string;
  readonly refusal: (rows: number) => VarveError;
}

/** Refuses a plan that breaks one of the table's own rules, or brings a value that it can't hold, before any file is written. */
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
  for (const [index, { refusal }] of checks.entries()) {
    if (Number(broken[index]) > 0) throw refusal(Number(broken[index]));
  }
}

function ruleCheck(rule: string, broken: string): Check {
  const refusal = (rows: number): VarveError =>
    new VarveError(
      'constraint_violated',
      `${rows} ${rows === 1 ? 'row breaks' : 'rows break'} the table's rule ${rule}. Nothing was written.`,
      { context: { constraint: rule, rows } },
    );
  return { broken, refusal };
}

function limitCheck(path: string, fault: string, broken: string): Check {
  const refusal = (rows: number): VarveError =>
    new VarveError(
      'invalid_value',
      `In ${rows} ${rows === 1 ? 'row' : 'rows'}, ${JSON.stringify(path)} has a value that ${fault}. Nothing was written. ` +
        'Correct the value, or replace it with the source\'s "derive".',
      { context: { column: path, rows } },
    );
  return { broken, refusal };
}

function checksFor(scope: PlanScope, transaction: Transaction, edits: RowEdits): Check[] {
  const {
    metadata: { schema },
    rules,
  } = transaction;
  const { dialect } = scope.session;
  const row = rowScope(scope, schema, 'a');
  const checks = schema.flatMap((column, index) => fieldChecks(dialect, transaction, column, index));
  for (const { name, expression } of rules.constraints) {
    const rule = `${name} (${expression})`;
    const holds = ruleSql(scope, () => compilePredicate(expression, `The constraint ${name}`, row));
    // Unlike standard SQL, Delta takes a check that comes out null as broken.
    checks.push(ruleCheck(rule, `NOT coalesce(${holds}, FALSE)`));
  }
  for (const [index, column] of schema.entries()) {
    const generation = rules.columns.get(column.name);
    if (generation?.kind !== 'generated' || !edits.supplied.has(index)) continue;
    const rule = `${column.name} GENERATED ALWAYS AS (${generation.expression})`;
    const expected = ruleSql(scope, () => compileAs(generation.expression, rule, row, column.type));
    checks.push(ruleCheck(rule, `NOT ${sameValue(dialect, `a${index}`, expected, column)}`));
  }
  return checks;
}

function fieldChecks(dialect: Dialect, transaction: Transaction, column: Field, index: number): Check[] {
  // A value that another engine stored does not stop a change to the rest of its row.
  const isNew = `(_pos IS NULL OR NOT ${sameValue(dialect, `a${index}`, `b${index}`, column)})`;
  const parts = partsOf(dialect, column, `a${index}`).map((part) => ({
    ...part,
    path: part.names.join('.'),
  }));
  return parts.flatMap(({ field, path, reach }) => [
    ...(field.nullable
      ? []
      : [
          ruleCheck(
            `${path} NOT NULL`,
            reach((value) => `${value} IS NULL`),
          ),
        ]),
    ...limitsOf(dialect, transaction, path, field.type).map(({ fault, isPast }) =>
      limitCheck(path, fault, `(${reach(isPast)} AND ${isNew})`),
    ),
  ]);
}
