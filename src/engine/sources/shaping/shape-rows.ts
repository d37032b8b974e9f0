import { must, VarveError } from '../../../common/errors.js';
import {
  BOOLEAN,
  field,
  type Field,
  indexOfColumn,
  isAmong,
  requireColumn,
  sameName,
  STRING,
} from '../../../common/schema.js';
import { suggestion } from '../../../common/suggestion.js';
import type { Micros } from '../../../common/time.js';
import { allOf, anyOf, named } from '../../sql/columns.js';
import {
  type Compiled,
  compileExpression,
  compilePredicate,
  namesUsed,
  type Scope,
} from '../../sql/expressions/index.js';
import { raise } from '../../sql/raise.js';
import type { Session } from '../../sql/session.js';
import { DESCRIBING_COLUMNS, describedChanges } from '../described-changes.js';
import { bookkeepingColumns, isSequential, type SourceRows, unavailableFlag } from '../source-rows.js';
import type { FaultLog } from '../faults.js';
import { withoutRaising } from '../row-checks.js';
import type { Shaping } from './shaping.js';

export interface ShapeScope {
  readonly session: Session;
  readonly now: Micros;
  readonly warn: (sentence: string) => void;
  /** Take the rows of a changelog or a change feed for change events. */
  readonly events: boolean;
  readonly keys: readonly string[];
  /** Columns that only expressions see, and columns that the caller leaves out. */
  readonly isHidden: (name: string) => boolean;
  readonly faults: FaultLog | undefined;
  readonly rejects: boolean;
}

/** A column of the result: its value, and when a change event did not carry it, as SQL over the input. */
interface Output {
  readonly field: Field;
  readonly sql: string;
  readonly unavailable?: string | undefined;
  /** When a record leaves it out, and a name for that flag which the input does not use. */
  readonly leftOut?: { readonly sql: string; readonly flag: string } | undefined;
}

/** Applies `rename`, `derive`, `where` and `columns`, in that order. They stay a query, which the engine pushes to the scan. */
export async function shapeRows(scope: ShapeScope, shaping: Shaping, read: SourceRows): Promise<SourceRows> {
  const derived = await derive(scope, shaping, rename(scope, shaping, read));
  const rows = await filter(
    scope,
    shaping,
    scope.events ? await describedChanges(scope.session, derived) : derived,
  );
  for (const name of shaping.options.columns ?? [])
    if (!scope.isHidden(name)) requireColumn(rows.fields, name, 'columns', 'the source');
  const describes = (name: string): boolean =>
    rows.changes !== undefined && indexOfColumn(DESCRIBING_COLUMNS, name) >= 0;
  const kept = outputsOf(rows).filter(
    ({ field: { name } }) => describes(name) || (shaping.isKept(name) && !scope.isHidden(name)),
  );
  return kept.length === rows.fields.length ? rows : project(rows, kept);
}

/** Adds or replaces columns, given as SQL over `from`, which may join the rows, as `given`, to more. */
export function withColumns(rows: SourceRows, added: readonly Output[], from?: string): SourceRows {
  const outputs = outputsOf(rows);
  for (const output of added) {
    const at = indexOfColumn(rows.fields, output.field.name);
    outputs[at < 0 ? outputs.length : at] = output;
  }
  return added.length === 0 ? rows : project(rows, outputs, from);
}

function outputsOf({ fields, changes }: SourceRows): Output[] {
  return fields.map((column, index) => ({
    field: column,
    sql: `c${index}`,
    unavailable: changes?.unavailable.includes(index) ? unavailableFlag(index) : undefined,
  }));
}

function project(rows: SourceRows, outputs: readonly Output[], from = `${rows.from} given`): SourceRows {
  const { changes } = rows;
  const gaps = outputs.flatMap(({ unavailable }, index) => (unavailable ? [{ unavailable, index }] : []));
  const isUntouched = (name = ''): boolean =>
    outputs.some(({ field, sql }) => field.name === name && sql === `c${indexOfColumn(rows.fields, name)}`);
  const kept = rows.absent?.filter(({ path }) => isUntouched(path[0])) ?? [];
  const added = outputs.flatMap(({ field, leftOut }) =>
    leftOut ? [{ ...leftOut, path: [field.name] }] : [],
  );
  const absent = [...kept, ...added.map(({ path, flag }) => ({ path, flag }))];
  const list = [
    ...named(outputs.map(({ sql }) => sql)),
    ...bookkeepingColumns({ ...rows, absent: kept, changes: changes && { ...changes, unavailable: [] } }),
    ...added.map(({ sql, flag }) => `${sql} AS ${flag}`),
    ...gaps.map(({ unavailable, index }) => `${unavailable} AS ${unavailableFlag(index)}`),
  ];
  return {
    ...rows,
    absent: absent.length > 0 ? absent : undefined,
    fields: outputs.map((output) => output.field),
    from: `(SELECT ${list.join(', ')} FROM ${from})`,
    changes: changes && { ...changes, unavailable: gaps.map(({ index }) => index) },
  };
}

function rename({ warn, isHidden }: ShapeScope, shaping: Shaping, rows: SourceRows): SourceRows {
  const { rename: renames } = shaping.options;
  if (renames === undefined) return rows;
  const names = rows.fields.map(({ name }) => name);
  for (const [from, to] of renames === 'snake_case' ? [] : Object.entries(renames)) {
    const wasUnread = isHidden(to) || !shaping.isKept(to) || shaping.isDerived(to);
    if (!wasUnread && indexOfColumn(rows.fields, from) < 0)
      warn(`rename names ${JSON.stringify(from)}, which the source does not have.${suggestion(from, names)}`);
  }
  const fields = rows.fields.map((column) => ({ ...column, name: shaping.renamed(column.name) }));
  for (const [index, { name }] of fields.entries()) {
    const first = fields.findIndex((column) => sameName(column.name, name));
    if (first === index) continue;
    throw new VarveError(
      'schema_mismatch',
      `The columns ${JSON.stringify(names[first])} and ${JSON.stringify(names[index])} would both be named ${JSON.stringify(name)}. Give "rename" another name for one.`,
      { context: { column: name } },
    );
  }
  const absent = rows.absent?.map(({ path: [name = '', ...rest], flag }) => ({
    path: [shaping.renamed(name), ...rest],
    flag,
  }));
  return { ...rows, fields, absent };
}

/** The source's columns, by their plain names and as `source.x`. */
export function sourceScope(
  { session, now }: Pick<ShapeScope, 'session' | 'now'>,
  { fields }: SourceRows,
  prefix = 'c',
): Scope {
  const relation = { fields, sql: (index: number) => `${prefix}${index}` };
  return { dialect: session.dialect, now, relations: [relation, { ...relation, qualifier: 'source' }] };
}

/** The flags of the columns that an expression reads and an event may not carry. */
function gapsOf({ changes }: SourceRows, { references }: Compiled): string[] {
  return references
    .filter(({ index }) => changes?.unavailable.includes(index))
    .map(({ index }) => unavailableFlag(index));
}

/** The expression, failing on an event that lacks a value which it reads. */
function strictly(
  { session: { dialect } }: ShapeScope,
  { sql, type }: Compiled,
  gaps: readonly string[],
  option: string,
): string {
  if (gaps.length === 0) return sql;
  const problem = `${option} reads a large value that an update did not carry. Set REPLICA IDENTITY FULL on the source table.`;
  return `CASE WHEN ${anyOf(gaps)} AND NOT _delete THEN ${raise(dialect, 'invalid_value', dialect.literal(problem, STRING), type)} ELSE ${sql} END`;
}

/** Where bad rows are set aside, so is one for which the expression fails. */
async function survivable(
  { session, faults, rejects }: ShapeScope,
  rows: SourceRows,
  compiled: Compiled,
  blame: { readonly option: string; readonly column?: string },
): Promise<Compiled> {
  if (!rejects || !faults) return compiled;
  return { ...compiled, sql: await withoutRaising(session, rows, { ...blame, sql: compiled.sql }, faults) };
}

/** Where an expression is null for want of something that the record leaves out, and for no null that it sent. */
function nullFromLeftOut(
  { absent = [], fields }: SourceRows,
  { sql, references }: Compiled,
  names: readonly string[],
): string | undefined {
  const inputs = references.map(({ index }) => ({
    index,
    flags: absent
      .filter(({ path }) => indexOfColumn(fields, path[0] ?? '') === index)
      .filter(({ path }) => path.every((name) => isAmong(name, names)))
      .map(({ flag }) => flag),
  }));
  const all = inputs.flatMap(({ flags }) => flags);
  if (all.length === 0) return undefined;
  const noneSentNull = inputs.map(({ index, flags }) => anyOf([`c${index} IS NOT NULL`, ...flags]));
  return allOf([anyOf(all), ...noneSentNull, `(${sql}) IS NULL`]);
}

async function derive(scope: ShapeScope, shaping: Shaping, rows: SourceRows): Promise<SourceRows> {
  const outputs: Output[] = [];
  let deterministic = true;
  for (const [name, text] of Object.entries(shaping.options.derive ?? {})) {
    const option = `derive.${name}`;
    const compiled = await survivable(
      scope,
      rows,
      compileExpression(text, option, sourceScope(scope, rows, 'given.c')),
      { option, column: name },
    );
    const gaps = gapsOf(rows, compiled);
    // A value that is made from one unchanged value is itself unchanged.
    const follows = gaps.length === 1 && compiled.references.length === 1;
    const output = follows
      ? { sql: `CASE WHEN NOT ${must(gaps[0])} THEN ${compiled.sql} END`, unavailable: gaps[0] }
      : { sql: strictly(scope, compiled, gaps, option) };
    const sql = nullFromLeftOut(rows, compiled, namesUsed(text, option));
    const leftOut = sql === undefined ? undefined : { sql, flag: `_absent_derived${outputs.length}` };
    outputs.push({ ...output, field: field(name, compiled.type), leftOut });
    deterministic &&= compiled.deterministic;
  }
  const derived = withColumns(rows, outputs);
  return deterministic
    ? derived
    : { ...derived, from: await scope.session.materialize(`SELECT * FROM ${derived.from} derived`) };
}

/** An update whose new row fails `where` takes its key out of the target, so it stays, as a delete. */
async function filter(scope: ShapeScope, shaping: Shaping, rows: SourceRows): Promise<SourceRows> {
  const { where } = shaping.options;
  if (where === undefined) return rows;
  const { session } = scope;
  const compiled = await survivable(
    scope,
    rows,
    compilePredicate(where, 'where', sourceScope(scope, rows, 'given.c')),
    { option: 'where' },
  );
  const holds = `coalesce(${strictly(scope, { ...compiled, type: BOOLEAN }, gapsOf(rows, compiled), 'where')}, FALSE)`;
  const undecided = await undecidedRows(scope, shaping, where);
  const { passes, stays } = judgements(
    scope,
    rows,
    undecided ? `(${holds} OR _row IN (${undecided}))` : holds,
  );
  const query = `SELECT *, ${stays} AS _stays FROM (SELECT *, ${passes} AS _passes FROM ${rows.from} given) tested`;
  const judged = compiled.deterministic ? `(${query})` : await session.materialize(query);
  const [[failed, removed] = []] = await session.query(
    `SELECT count(CASE WHEN NOT _passes THEN 1 END), count(CASE WHEN NOT _stays THEN 1 END) FROM ${judged} judged`,
  );
  const list = [...rows.fields.map((_, index) => `c${index}`), ...bookkeepingColumns(rows)].map((name) =>
    name === '_delete' ? '_delete OR NOT _passes AS _delete' : name,
  );
  const skipped = rows.filtered?.removed ?? 0;
  return {
    ...rows,
    from: `(SELECT ${list.join(', ')} FROM ${judged} judged WHERE _stays)`,
    filtered: { failed: skipped + Number(failed), removed: skipped + Number(removed) },
  };
}

/** A query of the bad rows that `where` can't judge, since a cell that it depends on did not read. They stay. */
async function undecidedRows(
  { session, faults }: ShapeScope,
  shaping: Shaping,
  where: string,
): Promise<string | undefined> {
  if (!faults || faults.isEmpty) return undefined;
  const relation = await faults.relation(session);
  const columns = await session.query(
    `SELECT DISTINCT _column FROM ${relation} fault WHERE _column IS NOT NULL`,
  );
  const used = namesUsed(where, 'where');
  const read = columns.map(String).filter((name) => isAmong(name, used) || shaping.feeds(name, used));
  const isRead = read.map((name) => `_column = ${session.dialect.literal(name, STRING)}`);
  return `SELECT _row FROM ${relation} fault WHERE ${anyOf(['_column IS NULL', ...isRead])}`;
}

/** `stays` may read `_passes`. */
function judgements(
  { keys }: ShapeScope,
  { changes, fields }: SourceRows,
  holds: string,
): Record<'passes' | 'stays', string> {
  if (!changes || keys.length === 0) return { passes: holds, stays: '_passes' };
  // A removal may hold only its key, and an update only its new row, so the old row may always have passed.
  if (isSequential(changes))
    return {
      passes: `CASE WHEN _op IN ('insert', 'after') THEN ${holds} ELSE TRUE END`,
      stays: "(_passes OR _op = 'after')",
    };
  const isHalf = "_op IN ('before', 'after')";
  const key = keys.map((name) => `c${requireColumn(fields, name, 'business_keys', 'the source')}`).join(', ');
  const otherHalfPasses = `count(CASE WHEN ${isHalf} AND _passes THEN 1 END) OVER (PARTITION BY ${key}) > 0`;
  return { passes: holds, stays: `(_passes OR ${allOf([isHalf, otherHalfPasses])})` };
}
