import { must, VarveError } from '../../common/errors.js';
import { type DataType, detached, extendedBy, type Field } from '../../common/schema.js';
import { typeName } from '../../common/type-names.js';
import { anyOf, columnsOf, named, unionAll } from '../sql/columns.js';
import { uniteFields } from '../sql/common-type.js';
import { losslessCast } from '../sql/lossless-cast.js';
import type { Session } from '../sql/session.js';
import { type ColumnRules, findField } from './column-rules.js';
import { FAIL_AT_ONCE, type Faults } from './faults.js';
import { isKeyItself, keyCast, type KeyOrigin, type KeySpellings } from './key-spellings.js';
import { type RowCheck, runChecks } from './row-checks.js';
import { bookkeepingColumns, type SourceRows } from './source-rows.js';
import { doesNotFit, invalidValue } from './values/cell.js';

/** While a source is being read. After that, its rows carry what a cast needs. */
export interface CastContext {
  readonly faults: Faults;
  readonly files: readonly string[];
  readonly keys?: { readonly spellings: KeySpellings; originOf(name: string): KeyOrigin | undefined };
}

/** For a cast to types that this party chose. */
export function castContext(rules: ColumnRules, files: readonly string[], origin: KeyOrigin): CastContext {
  const originOf = (name: string): KeyOrigin | undefined =>
    isKeyItself(rules.keyOrigin(name)) ? origin : undefined;
  return { faults: rules.faults, files, keys: { spellings: rules.keys, originOf } };
}

/** Casts the columns that `guide` names, ignoring case, to its types. Other columns and members stay as they are. */
export function conformRows(
  session: Session,
  rows: SourceRows,
  guide: readonly Field[],
  context?: CastContext,
): Promise<SourceRows> {
  const fields = rows.fields.map((column) => {
    const known = findField(guide, column.name);
    return known ? { ...column, type: extendedBy(detached(known).type, column.type) } : column;
  });
  return castRows(session, rows, fields, context);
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
  const declared = await castRows(session, rows, fields, castContext(rules, fileNames, 'declared'));
  return conformRows(session, declared, guide, castContext(rules, fileNames, 'target'));
}

/**
 * Gives the rows these fields, matched by name: one that the rows lack is null. Values are checked now,
 * in one pass over the columns that need it, so that a later query cannot skip a bad one.
 */
export async function castRows(
  session: Session,
  rows: SourceRows,
  fields: readonly Field[],
  context: CastContext = { faults: rows.faults ?? FAIL_AT_ONCE, files: rows.fileNames ?? [] },
): Promise<SourceRows> {
  const { dialect } = session;
  const indexes = new Map(rows.fields.map(({ name }, index) => [name.toLowerCase(), index]));
  const casts = fields.map(({ name, type, nullable }): { value: string; checks: RowCheck[] } => {
    const index = indexes.get(name.toLowerCase());
    if (index === undefined) return { value: dialect.literal(null, type), checks: [] };
    const source = must(rows.fields[index]);
    const check = (failed: string, problem: string): RowCheck => ({
      failed,
      column: source.name,
      error: (values, place) => invalidValue(source.name, values[index] ?? null, place, problem),
    });
    const { value, lost } = losslessCast(dialect, `c${index}`, source.type, type, name);
    const origin = context.keys?.originOf(name);
    const { refused, odd } = origin ? keyCast(dialect, `c${index}`, source.type, type, origin) : {};
    if (odd) context.keys?.spellings.noteInSql(dialect, rows.from, source.name, odd);
    const checks = [
      ...(lost === undefined ? [] : [check(lost, castProblem(source.type, type))]),
      ...(refused ? [check(refused.failed, refused.problem)] : []),
      ...(source.nullable && !nullable ? [check(`c${index} IS NULL`, NOT_NULLABLE)] : []),
    ];
    return { value, checks };
  });
  const hasFaults = await runChecks(
    session,
    rows,
    casts.flatMap(({ checks }) => checks),
    context,
  );
  const values = casts.map(({ value, checks }) =>
    hasFaults && checks.length > 0
      ? `CASE WHEN NOT coalesce(${anyOf(checks.map(({ failed }) => failed))}, FALSE) THEN ${value} END`
      : value,
  );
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

/** The rows of all parts, with columns matched by name. A part that lacks one has null there. */
export async function uniteRows(
  session: Session,
  parts: readonly SourceRows[],
  context: CastContext,
): Promise<SourceRows> {
  const [only, other] = parts;
  if (only && !other) return only;
  if (parts.some((part) => part.changes)) {
    throw new VarveError(
      'invalid_value',
      'The files mix Debezium events with plain rows. Load the two kinds apart.',
    );
  }
  const fields = parts.reduce<Field[]>((united, part) => uniteFields(united, part.fields, ''), []);
  const absent = parts.find((part) => part.absent)?.absent;
  const queries: string[] = [];
  for (const part of parts) {
    const { from } = await castRows(session, part, fields, context);
    const flags = (absent ?? []).map(({ flag }) => (part.absent ? flag : `FALSE AS ${flag}`));
    queries.push(`SELECT ${[...columnsOf(fields), '_row', ...flags].join(', ')} FROM ${from}`);
  }
  return { fields, from: `(${unionAll(queries)})`, ...(absent && { absent }) };
}
