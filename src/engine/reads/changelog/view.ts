import { refuseRequest } from '../../../common/errors.js';
import { asNullable, type Field, requireColumn } from '../../../common/schema.js';
import type { ChangeKind, ChangeView } from '../../requests/index.js';
import { allOf, anyOf, columnsOf, named, nullRow } from '../../sql/columns.js';
import type { Dialect } from '../../sql/dialect.js';
import { isChanged, type RowPair, updateFields, updateValues, withAddedColumns } from '../scan/updates.js';
import { type Identifiers, pairColumns, sameColumns } from './identifiers.js';
import { type ChangeRows, dataFields, type Shape, shownFields } from './result.js';

const TYPES: Readonly<Record<ChangeKind, string>> = {
  insert: "'INSERT'",
  update: "'UPDATE_BEFORE', 'UPDATE_AFTER'",
  delete: "'DELETE'",
};

/** The update pairs, as a join of `b` (before) and `a` (after) that may follow `FROM`. */
export function updatePairs(
  { relation, tolerance }: ChangeRows,
  keys: Identifiers,
): RowPair & { from: string } {
  const from = `${half(relation.from, -1)} b JOIN ${half(relation.from, 1)} a ON ${sameColumns(pairColumns(keys), 'b', 'a')}`;
  return { from, before: 'b.c', after: 'a.c', tolerance };
}

function half(rows: string, sign: number): string {
  return `(SELECT * FROM ${rows} r WHERE _paired AND _sign = ${sign})`;
}

/** The updates that change one of these columns, with `others` also the rows that are no updates. */
export function changing(
  dialect: Dialect,
  changes: ChangeRows,
  keys: Identifiers,
  { columns, others }: { readonly columns: readonly number[]; readonly others: boolean },
): ChangeRows {
  const { relation, shape } = changes;
  const pairs = updatePairs(changes, keys);
  const differs = anyOf(columns.map((index) => isChanged(dialect, dataFields(shape), pairs, index)));
  const pair = pairColumns(keys).map((column) => `a.${column}`);
  const wanted = `(SELECT ${pair.join(', ')} FROM ${pairs.from} WHERE ${differs})`;
  const updates = `SELECT r.* FROM ${relation.from} r SEMI JOIN ${wanted} p ON ${sameColumns(pairColumns(keys), 'r', 'p')}`;
  const rest = others ? ` UNION ALL SELECT * FROM ${relation.from} r WHERE NOT _paired` : '';
  return { ...changes, relation: { ...relation, from: `(${updates}${rest})` } };
}

/** The columns of `viewOf`'s rows. */
export function viewFields(shape: Shape, { paired }: ChangeView): Field[] {
  const shown = shownFields(shape);
  return paired ? withAddedColumns(shown, updateFields(dataFields(shape).map(asNullable))) : shown;
}

export function viewOf(
  dialect: Dialect,
  changes: ChangeRows,
  view: ChangeView,
): Pick<ChangeRows, 'relation' | 'orderBy'> {
  const { shape } = changes;
  const data = dataFields(shape);
  let rows = changes;
  if (view.changed_columns) {
    if (!shape.keys)
      refuseRequest(
        'changed_columns looks at updates, and only identifier_columns make those. Name them too.',
      );
    const columns = view.changed_columns.map((name) =>
      requireColumn(data, name, 'changed_columns', 'the result'),
    );
    rows = changing(dialect, rows, shape.keys, { columns, others: false });
  }
  if (view.change_types) {
    const types = view.change_types.map((kind) => TYPES[kind]).join(', ');
    const from = `(SELECT * FROM ${rows.relation.from} r WHERE c${data.length} IN (${types}))`;
    rows = { ...rows, relation: { ...rows.relation, from } };
  }
  return view.paired ? asPairs(dialect, rows) : rows;
}

function asPairs(
  dialect: Dialect,
  { relation, orderBy, shape, tolerance }: ChangeRows,
): Pick<ChangeRows, 'relation' | 'orderBy'> {
  const fields = viewFields(shape, { paired: true });
  const data = dataFields(shape).map(asNullable);
  const values = columnsOf(relation.fields, 'a.c');
  if (!shape.keys) {
    const none = nullRow(dialect, updateFields(data));
    const from = `(SELECT ${named([...values, ...none]).join(', ')}, _step, _sign FROM ${relation.from} a)`;
    return { relation: { fields, from }, orderBy };
  }
  const pair = pairColumns(shape.keys);
  const update = updateValues(dialect, data, { before: 'b.c', after: 'a.c', tolerance });
  const shown = named([
    ...values.with(data.length, `CASE WHEN a._paired THEN 'UPDATE' ELSE a.c${data.length} END`),
    ...update.map((sql) => `CASE WHEN a._paired THEN ${sql} END`),
  ]);
  const from = `(SELECT ${[...shown, ...pair.map((column) => `a.${column}`)].join(', ')}
    FROM ${relation.from} a LEFT JOIN ${half(relation.from, -1)} b ON ${sameColumns(pair, 'a', 'b')}
    WHERE NOT ${allOf(['a._paired', 'a._sign < 0'])})`;
  return { relation: { fields, from }, orderBy: pair.map((column) => `${column} NULLS LAST`).join(', ') };
}
