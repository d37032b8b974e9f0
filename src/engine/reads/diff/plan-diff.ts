import { hasCode, must, refuseRequest, VarveError } from '../../../common/errors.js';
import {
  asNullable,
  type DataType,
  detached,
  field,
  type Field,
  indexOfColumn,
  isAmong,
  requireColumn,
} from '../../../common/schema.js';
import type { Micros } from '../../../common/time.js';
import { typeName } from '../../../common/type-names.js';
import type { Snapshot, Table } from '../../../formats/table.js';
import type { DiffOptions } from '../../requests/index.js';
import { commonType } from '../../sql/common-type.js';
import { namesUsed } from '../../sql/expressions/index.js';
import { findHistoryColumns, historyColumnsOf, historyIndexes } from '../scan/history-columns.js';
import { hashColumnOf } from '../scan/stored-settings.js';
import type { SidePlan } from './side.js';

export interface SchemaChange {
  readonly column: string;
  /** `added` and `dropped` columns are left out. A `retyped` one is compared in a type that holds both. */
  readonly change: 'added' | 'dropped' | 'retyped';
  readonly type: string | null;
  readonly with_type: string | null;
}

export interface End {
  readonly table: Table;
  readonly snapshot: Snapshot;
}

/** All that a diff settles before it reads a row. */
export interface DiffPlan {
  readonly sides: readonly [SidePlan, SidePlan];
  /** The compared columns, under the first table's names. */
  readonly fields: readonly Field[];
  readonly schemaChanges: readonly SchemaChange[];
  readonly options: DiffOptions;
  readonly now: Micros;
}

interface Choice extends Omit<SidePlan, 'indexes'> {
  readonly schema: readonly Field[];
  /** The columns that may be compared. */
  readonly candidates: readonly Field[];
}

export function planDiff(first: End, second: End, options: DiffOptions, now: Micros): DiffPlan {
  checkOptions(first, second, options);
  const left = choose(first, second, options, options.as_of);
  const right = choose(second, first, options, options.with_as_of ?? options.as_of);
  const fields: Field[] = [];
  const schemaChanges: SchemaChange[] = [];
  for (const column of left.candidates) {
    const other = right.candidates[indexOfColumn(right.candidates, column.name)];
    const [type, with_type] = [typeName(column.type), other ? typeName(other.type) : null];
    if (other) fields.push(asNullable(detached(field(column.name, comparedType(column, other)))));
    if (type !== with_type)
      schemaChanges.push({ column: column.name, change: other ? 'retyped' : 'dropped', type, with_type });
  }
  for (const { name, type } of right.candidates.filter(
    ({ name }) => indexOfColumn(left.candidates, name) < 0,
  ))
    schemaChanges.push({ column: name, change: 'added', type: null, with_type: typeName(type) });
  if (fields.length === 0)
    throw new VarveError(
      'schema_mismatch',
      'The tables have no column to compare. Columns are matched by name, ignoring case.',
    );
  const sideOf = ({ table, snapshot, rows, schema }: Choice): SidePlan => ({
    table,
    snapshot,
    rows,
    indexes: fields.map(({ name }) => indexOfColumn(schema, name)),
  });
  return { sides: [sideOf(left), sideOf(right)], fields, schemaChanges, options, now };
}

function checkOptions(first: End, second: End, options: DiffOptions): void {
  const { identifier_columns: keys = [], columns = [], except_columns: excepted = [] } = options;
  const [left, right] = [first.snapshot.metadata, second.snapshot.metadata];
  for (const name of keys) {
    requireColumn(left.schema, name, 'identifier_columns');
    requireColumn(right.schema, name, 'identifier_columns', 'the table in "with"');
    if (isAmong(name, excepted))
      refuseRequest(
        `${JSON.stringify(name)} is in both identifier_columns and except_columns. Take it out of one.`,
      );
  }
  const either = [...left.schema, ...right.schema];
  for (const name of columns) requireColumn(either, name, 'columns', 'either table');
  for (const name of excepted) requireColumn(either, name, 'except_columns', 'either table');
  if (options.tolerance && keys.length === 0)
    refuseRequest('tolerance compares the two rows of a key, so it needs identifier_columns.');
  // Each of these throws what is missing for a history.
  if (options.with_as_of !== undefined) historyColumnsOf(right, options);
  const asksForHistory = (options.as_of ?? options.effective_col ?? options.expiry_col) !== undefined;
  if (asksForHistory && !findHistoryColumns(right, options)) historyColumnsOf(left, options);
}

function choose(end: End, other: End, options: DiffOptions, asOf: string | undefined): Choice {
  const { metadata } = end.snapshot;
  const { schema } = metadata;
  const { identifier_columns: keys = [], columns, except_columns, where } = options;
  const used = where === undefined ? [] : namesUsed(where, 'where');
  const lacksWhatOtherHas = (own: End, another: End): boolean =>
    used.some(
      (name) =>
        indexOfColumn(own.snapshot.metadata.schema, name) < 0 &&
        indexOfColumn(another.snapshot.metadata.schema, name) >= 0,
    );
  // `is_current` narrows a history, and says nothing of the plain table beside it.
  const isForOther = lacksWhatOtherHas(end, other) && !lacksWhatOtherHas(other, end);

  const history = findHistoryColumns(metadata, options);
  const periods = historyIndexes(history).map((index) => must(schema[index]).name);
  const wantsVersions =
    [...keys, ...used].some((name) => isAmong(name, periods)) ||
    (keys.length === 0 && findHistoryColumns(other.snapshot.metadata, options) !== undefined);
  const as_of = history && (asOf ?? (wantsVersions ? undefined : 'current'));

  const bookkeeping = [schema[hashColumnOf(metadata)]?.name ?? null, ...(as_of === undefined ? [] : periods)];
  const isCompared = ({ name }: Field): boolean =>
    isAmong(name, keys) ||
    (!isAmong(name, except_columns) && (columns ? isAmong(name, columns) : !isAmong(name, bookkeeping)));
  return {
    ...end,
    schema,
    candidates: schema.filter(isCompared),
    rows: { ...options, as_of, where: isForOther ? undefined : where },
  };
}

function comparedType(left: Field, right: Field): DataType {
  try {
    return commonType(left.type, right.type, left.name);
  } catch (error) {
    if (!hasCode(error, 'schema_mismatch')) throw error;
    throw new VarveError(
      'schema_mismatch',
      `The column ${JSON.stringify(left.name)} is ${typeName(left.type)} in one table and ${typeName(right.type)} in the other, ` +
        "which can't be compared. Leave it out with except_columns.",
      { context: { column: left.name } },
    );
  }
}
