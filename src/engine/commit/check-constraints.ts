import { must, VarveError } from '../../common/errors.js';
import {
  type DataType,
  isFloating,
  isNanos,
  isPrimitive,
  isTemporal,
  type PrimitiveType,
  STRING,
} from '../../common/schema.js';
import { MICROS_PER_DAY, parseDate } from '../../common/time.js';
import { typeName } from '../../common/type-names.js';
import type { Transaction } from '../../formats/transaction.js';
import { HIVE_NULL } from '../../storage/location.js';
import { type Compiled, compileAs, compilePredicate } from '../sql/expressions/index.js';
import { sameValue } from '../sql/columns.js';
import type { Dialect, Template } from '../sql/dialect.js';
import { partsOf } from '../sql/parts.js';
import { exactRange } from '../sql/value-ranges.js';
import { rowScope, ruleSql } from './column-rules.js';
import type { PlanScope, WritePlan } from './write-plan.js';

interface Check {
  /** True for a row that breaks it. */
  readonly broken: string;
  /** The columns that it reads. */
  readonly columns: readonly string[];
  /** Given how many rows of a plan break it, or the place of one in the source. */
  readonly refusal: (rows: number | string) => VarveError;
}

/** The row to check. */
interface CheckedRow {
  readonly sql: (index: number) => string;
  isSupplied(index: number): boolean;
  /** A value that another engine stored does not stop a change to the rest of its row. */
  isNew(index: number): string;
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

  const { schema } = transaction.metadata;
  const checks = checksFor(scope, transaction, {
    sql: (index) => `after${index}`,
    isSupplied: (index) => edits.supplied.has(index),
    isNew: (index) =>
      `(_pos IS NULL OR NOT ${sameValue(scope.session.dialect, `after${index}`, `before${index}`, must(schema[index]))})`,
  });
  if (checks.length === 0) return;
  const counts = checks.map(({ broken }) => `count(CASE WHEN ${broken} THEN 1 END)`);
  const [broken = []] = await scope.session.query(
    `SELECT ${counts.join(', ')} FROM ${edits.from} e WHERE _add`,
  );
  for (const [index, { refusal }] of checks.entries()) {
    if (Number(broken[index]) > 0) throw refusal(Number(broken[index]));
  }
}

/** The checks that read only columns for which `sqlOf` gives a source's value. */
export function sourceRuleChecks(
  scope: PlanScope,
  transaction: Transaction,
  sqlOf: (column: string) => string | undefined,
): Check[] {
  const values = transaction.metadata.schema.map(({ name }) => sqlOf(name));
  const row: CheckedRow = {
    sql: (index) => values[index] ?? 'NULL',
    isSupplied: (index) => values[index] !== undefined,
    isNew: () => 'TRUE',
  };
  return checksFor(scope, transaction, row).filter(({ columns }) =>
    columns.every((name) => sqlOf(name) !== undefined),
  );
}

function ruleCheck(rule: string, columns: readonly string[], broken: string): Check {
  const refusal: Check['refusal'] = (rows) =>
    new VarveError(
      'constraint_violated',
      typeof rows === 'string'
        ? `The table's rule ${rule} is broken by ${rows}.`
        : `${rows} ${rows === 1 ? 'row breaks' : 'rows break'} the table's rule ${rule}. Nothing was written.`,
      { context: { constraint: rule, rows } },
    );
  return { broken, columns, refusal };
}

function limitCheck(path: string, column: string, fault: string, broken: string): Check {
  const refusal: Check['refusal'] = (rows) =>
    new VarveError(
      'invalid_value',
      typeof rows === 'string'
        ? `In ${rows}, ${JSON.stringify(path)} has a value that ${fault}.`
        : `In ${rows} ${rows === 1 ? 'row' : 'rows'}, ${JSON.stringify(path)} has a value that ${fault}. Nothing was written. ` +
            'Correct the value, or replace it with the source\'s "derive".',
      { context: { column: path, rows } },
    );
  return { broken, columns: [column], refusal };
}

function checksFor(scope: PlanScope, transaction: Transaction, row: CheckedRow): Check[] {
  const { metadata, rules } = transaction;
  const { schema } = metadata;
  const { dialect } = scope.session;
  const names = {
    ...rowScope(scope, schema, ''),
    relations: [{ qualifier: 'target', fields: schema, sql: row.sql }],
  };
  const compiled = (compile: () => Compiled): { sql: string; columns: string[] } => ({
    sql: ruleSql(scope, compile),
    columns: compile().references.map(({ index }) => must(schema[index]).name),
  });
  const checks = schema.flatMap((_, index) => fieldChecks(dialect, transaction, row, index));
  for (const { name, expression } of rules.constraints) {
    const { sql, columns } = compiled(() => compilePredicate(expression, `The constraint ${name}`, names));
    // Unlike standard SQL, Delta takes a check that comes out null as broken.
    checks.push(ruleCheck(`${name} (${expression})`, columns, `NOT coalesce(${sql}, FALSE)`));
  }
  for (const [index, column] of schema.entries()) {
    const generation = rules.columns.get(column.name);
    if (generation?.kind !== 'generated' || !row.isSupplied(index)) continue;
    const rule = `${column.name} GENERATED ALWAYS AS (${generation.expression})`;
    const { sql, columns } = compiled(() => compileAs(generation.expression, rule, names, column.type));
    checks.push(
      ruleCheck(rule, [column.name, ...columns], `NOT ${sameValue(dialect, row.sql(index), sql, column)}`),
    );
  }
  return checks;
}

function fieldChecks(dialect: Dialect, transaction: Transaction, row: CheckedRow, index: number): Check[] {
  const column = must(transaction.metadata.schema[index]);
  return partsOf(dialect, column, row.sql(index)).flatMap(({ field, names, reach }) => {
    const path = names.join('.');
    const isNull = reach((value) => `${value} IS NULL`);
    return [
      ...(field.nullable ? [] : [ruleCheck(`${path} NOT NULL`, [column.name], isNull)]),
      ...limitsOf(dialect, transaction, path, field.type).map(({ fault, isPast }) =>
        limitCheck(path, column.name, fault, `(${reach(isPast)} AND ${row.isNew(index)})`),
      ),
    ];
  });
}

// Engines hold values that a table's type does not: DuckDB has infinite dates and the time 24:00, and a Parquet file
// may carry a decimal with more digits than it declares. Delta keeps partition values as text, which narrows them further.

interface ValueLimit {
  /** Completes "a value that …". */
  readonly fault: string;
  readonly isPast: Template;
}

/** Within these, every engine can turn a date into a timestamp, and a timestamp into Iceberg's count of hours. */
const ANY_YEAR = { first: '-200000-01-01', last: '+200000-12-31', words: '-200000 to 200000' };
/** Engines disagree on how to spell the others. */
const SPELLED_YEAR = { first: '0001-01-01', last: '9999-12-31', words: '1 to 9999' };

/** What the field at this dotted path can't hold, though its engine can. */
function limitsOf(
  dialect: Dialect,
  { metadata, rules }: Transaction,
  path: string,
  type: DataType,
): ValueLimit[] {
  if (!isPrimitive(type)) return [];
  const asText = rules.textPartitions && metadata.partitionFields.some(({ name }) => name === path);
  if (isTemporal(type)) return [yearLimit(dialect, type, asText)];
  if (isNanos(type)) return [{ fault: 'is infinite', isPast: (value) => `NOT isfinite(${value})` }];
  if (type.kind === 'time') {
    return [{ fault: 'is no time of day', isPast: outside(dialect, type, 0n, MICROS_PER_DAY - 1n) }];
  }
  if (type.kind === 'decimal') {
    const { min, max } = must(exactRange(type));
    return [{ fault: `has more digits than a ${typeName(type)}`, isPast: outside(dialect, type, min, max) }];
  }
  if (asText && type.kind === 'string') {
    const isPast: Template = (value) => `${value} = ${dialect.literal(HIVE_NULL, STRING)}`;
    return [{ fault: `is ${HIVE_NULL}, which other engines read as a null partition`, isPast }];
  }
  const isPartition = metadata.partitionFields.some(({ source }) => source.join('.') === path);
  if (!isPartition || !isFloating(type)) return [];
  const isPast: Template = (value) => `CAST(${value} AS ${dialect.type(STRING)}) = '-0.0'`;
  return [{ fault: 'is -0.0, which would share the partition of 0.0 and lose its sign', isPast }];
}

function yearLimit(dialect: Dialect, type: PrimitiveType, asText: boolean): ValueLimit {
  const { first, last, words } = asText ? SPELLED_YEAR : ANY_YEAR;
  const unit = type.kind === 'date' ? 1n : MICROS_PER_DAY;
  const [min, max] = [must(parseDate(first)) * unit, (must(parseDate(last)) + 1n) * unit - 1n];
  return {
    fault: `is infinite or outside the years ${words}${asText ? ' that a partition can have' : ''}`,
    isPast: outside(dialect, type, min, max),
  };
}

function outside(dialect: Dialect, type: PrimitiveType, min: bigint, max: bigint): Template {
  return (value) => `${value} NOT BETWEEN ${dialect.literal(min, type)} AND ${dialect.literal(max, type)}`;
}
