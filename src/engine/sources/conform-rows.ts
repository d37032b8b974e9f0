import { must } from '../../common/errors.js';
import { type DataType, detached, extendedBy, type Field, isPrimitive, STRING } from '../../common/schema.js';
import { typeName } from '../../common/type-names.js';
import { type Scalar, scalarToJson } from '../../common/values.js';
import { sparkString } from '../sql/spark-string.js';
import type { Session } from '../sql/session.js';
import { anyOf, named } from '../sql/columns.js';
import { losslessCast } from '../sql/lossless-cast.js';
import { type ColumnRules, findField } from './column-rules.js';
import { placeOfRow } from './row-numbers.js';
import { bookkeepingColumns, type SourceRows } from './source-rows.js';
import { doesNotFit, invalidValue } from './values/cell.js';

/** A condition that no row may meet. `problem` continues the sentence "The value … in column … ". */
interface Check {
  readonly index: number;
  readonly failed: string;
  readonly problem: string;
}

/** Casts the columns that `guide` names, ignoring case, to its types. Other columns and members stay as they are. */
export function conformRows(
  session: Session,
  rows: SourceRows,
  guide: readonly Field[],
  fileNames: readonly string[] = [],
): Promise<SourceRows> {
  const fields = rows.fields.map((column) => {
    const known = findField(guide, column.name);
    return known ? { ...column, type: extendedBy(detached(known).type, column.type) } : column;
  });
  return castRows(session, rows, fields, fileNames);
}

/** Casts to the source's own schema, and then to the target's. */
export async function applyRules(
  session: Session,
  rows: SourceRows,
  rules: ColumnRules,
  fileNames: readonly string[] = [],
): Promise<SourceRows> {
  const fields = rows.fields.map((column) => ({
    ...(findField(rules.declared, column.name) ?? column),
    name: column.name,
  }));
  const guide = fields.flatMap(({ name }) => rules.guideFor(name) ?? []);
  return conformRows(session, await castRows(session, rows, fields, fileNames), guide, fileNames);
}

/**
 * Gives the rows these fields, matched by name: one that the rows lack is null. Values are checked now,
 * in one pass over the columns that need it, so that a later query cannot skip a bad one.
 */
export async function castRows(
  session: Session,
  rows: SourceRows,
  fields: readonly Field[],
  fileNames: readonly string[],
): Promise<SourceRows> {
  const checks: Check[] = [];
  const indexes = new Map(rows.fields.map(({ name }, index) => [name.toLowerCase(), index]));
  const values = fields.map(({ name, type, nullable }) => {
    const index = indexes.get(name.toLowerCase());
    if (index === undefined) return session.dialect.literal(null, type);
    const source = must(rows.fields[index]);
    const { value, lost } = losslessCast(session.dialect, `c${index}`, source.type, type, name);
    if (lost !== undefined) checks.push({ index, failed: lost, problem: castProblem(source.type, type) });
    if (source.nullable && !nullable)
      checks.push({ index, failed: `c${index} IS NULL`, problem: NOT_NULLABLE });
    return value;
  });
  await runChecks(session, rows, checks, fileNames);
  const same = values.length === rows.fields.length && values.every((value, index) => value === `c${index}`);
  const from = `(SELECT ${[...named(values), ...bookkeepingColumns(rows)].join(', ')} FROM ${rows.from})`;
  return { ...rows, fields, from: same ? rows.from : from };
}

const NOT_NULLABLE = `is not allowed: the source's "schema" says that the column is not nullable.`;

function castProblem(from: DataType, to: DataType): string {
  return from.kind === 'string'
    ? doesNotFit(to)
    : `would not survive the cast from ${typeName(from)} to ${typeName(to)}. Correct it, or give the column a type that holds it.`;
}

async function runChecks(
  session: Session,
  { fields, from }: SourceRows,
  checks: readonly Check[],
  fileNames: readonly string[],
): Promise<void> {
  if (checks.length === 0) return;
  const failing = anyOf(checks.map(({ failed }) => failed));
  const [[row] = []] = await session.query(`SELECT min(_row) FROM ${from} WHERE ${failing}`);
  if (typeof row !== 'bigint') return;

  const which = `CASE ${checks.map(({ failed }, at) => `WHEN ${failed} THEN ${at}`).join(' ')} END`;
  const [[at] = []] = await session.query(`SELECT ${which} FROM ${from} WHERE _row = ${row}`);
  const { index, problem } = must(checks[Number(at)]);
  const { name, type } = must(fields[index]);
  const shown = isPrimitive(type) ? `c${index}` : sparkString(session.dialect, `c${index}`, type);
  const [[value = null] = []]: Scalar[][] = await session.query(
    `SELECT ${shown} FROM ${from} WHERE _row = ${row}`,
  );
  throw invalidValue(
    name,
    scalarToJson(value, isPrimitive(type) ? type : STRING),
    placeOfRow(row, fileNames),
    problem,
  );
}
