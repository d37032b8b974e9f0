import { type Field, isPrimitive } from '../../../common/schema.js';
import type { Session } from '../../sql/session.js';
import { allOf, anyOf, columnsOf, comparables, named } from '../../sql/columns.js';
import type { Dialect } from '../../sql/dialect.js';

export type Collapse = 'net' | 'none' | 'latest';

export interface Identifiers {
  readonly fields: readonly Field[];
  /** Where each is among the table's columns. */
  readonly indexes: readonly number[];
}

/** One row for each key (`_key0…`) and `_scope`: how many rows were `_removed` and `_added`. */
export interface KeyTally {
  readonly table: string;
  /** Some key has several removals or several additions in one scope. */
  readonly hasRepeats: boolean;
  /** No key is nested or has a null, so plain equality finds them, by which engines prune better. */
  readonly isPlain: boolean;
}

export function sameColumns(
  columns: readonly string[],
  left: string,
  right: string,
  { isPlain } = { isPlain: false },
): string {
  const operator = isPlain ? '=' : 'IS NOT DISTINCT FROM';
  return allOf(columns.map((column) => `${left}.${column} ${operator} ${right}.${column}`));
}

/** Adds the key, and `_scope`: the part of the range within which a removal and an addition can pair. */
function keyed(keys: Identifiers, signedRows: string, collapse: Collapse): string {
  const columns = named(
    keys.indexes.map((index) => `c${index}`),
    '_key',
  ).join(', ');
  return `(SELECT *, ${columns}, ${collapse === 'net' ? '0' : '_step'} AS _scope FROM ${signedRows} signed)`;
}

export async function tallyKeys(
  session: Session,
  keys: Identifiers,
  signedRows: string,
  collapse: Collapse,
): Promise<KeyTally> {
  const group = [...columnsOf(keys.fields, '_key'), '_scope'].join(', ');
  const table = await session.materialize(
    `SELECT ${group}, count(CASE WHEN _sign < 0 THEN 1 END) AS _removed, count(CASE WHEN _sign > 0 THEN 1 END) AS _added
     FROM ${keyed(keys, signedRows, collapse)} keyed GROUP BY ${group}`,
  );
  const hasNull = anyOf(columnsOf(keys.fields, '_key').map((key) => `${key} IS NULL`));
  const [[repeats, nulls] = []] = await session.query(
    `SELECT count(CASE WHEN _removed > 1 OR _added > 1 THEN 1 END), count(CASE WHEN ${hasNull} THEN 1 END) FROM ${table}`,
  );
  const isPlain = Number(nulls) === 0 && keys.fields.every(({ type }) => isPrimitive(type));
  return { table, hasRepeats: Number(repeats) > 0, isPlain };
}

/** The columns that the two halves of an update pair share, and no other pair does. */
export function pairColumns(keys: Identifiers): string[] {
  return [...columnsOf(keys.fields, '_key'), '_scope', '_rank'];
}

/**
 * Signed rows with `pairColumns` and `_paired`. Where a key repeats, its first removal pairs with its first
 * addition, and so on. For `latest`, only each key's last step is left.
 */
export function pairRows(
  dialect: Dialect,
  fields: readonly Field[],
  keys: Identifiers,
  signedRows: string,
  { collapse, tally }: { readonly collapse: Collapse; readonly tally: KeyTally },
): string {
  const key = columnsOf(keys.fields, '_key');
  const rank = tally.hasRepeats
    ? `row_number() OVER (PARTITION BY ${key.join(', ')}, _scope, _sign ORDER BY _step, ${comparables(dialect, fields).join(', ')})`
    : '1';
  const scopes =
    collapse === 'latest'
      ? `(SELECT * FROM (SELECT *, max(_scope) OVER (PARTITION BY ${key.join(', ')}) AS _last FROM ${tally.table}) scopes WHERE _scope = _last)`
      : tally.table;
  return `(SELECT ranked.*, ranked._rank <= least(tally._removed, tally._added) AS _paired
    FROM (SELECT *, ${rank} AS _rank FROM ${keyed(keys, signedRows, collapse)} keyed) ranked
    JOIN ${scopes} tally ON ${sameColumns([...key, '_scope'], 'ranked', 'tally')})`;
}
