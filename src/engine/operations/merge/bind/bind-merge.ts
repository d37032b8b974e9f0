import { must, VarveError } from '../../../../common/errors.js';
import {
  BOOLEAN,
  containsKind,
  detached,
  field,
  type Field,
  indexOfColumn,
  isPrimitive,
  LONG,
  requireColumn,
  sameName,
  STRING,
  TIMESTAMP,
} from '../../../../common/schema.js';
import { requireDistinctNames } from '../../../../common/type-names.js';
import { compileExpression } from '../../../sql/expressions/index.js';
import type { MergeOptions } from '../../../requests/index.js';
import { castRows, conformRows } from '../../../sources/conform-rows.js';
import type { SourceRows } from '../../../sources/source-rows.js';
import { hasRows } from '../../../sql/count-rows.js';
import { beginLoad, type RowSupplier } from '../../../commit/load-target.js';
import type { PlanScope } from '../../../commit/write-plan.js';
import { DESCRIBING_COLUMNS } from '../events/change-columns.js';
import type { MergeKind } from '../spec/merge-spec.js';
import { historyColumnsOf, type HistoryNames } from '../../../reads/scan/history-columns.js';
import { mergeSettings } from '../spec/merge-settings.js';
import type { Merge } from './merge.js';
import { assignedColumns } from './row-values.js';
import { rememberedColumns } from '../strategies/sequence/sequence.js';

function without(fields: readonly Field[], names: readonly (string | null)[]): Field[] {
  return fields.filter((column) => !names.some((name) => name !== null && sameName(name, column.name)));
}

/** Reads the source, makes or widens the target to fit it, and resolves every column that the options name. */
export async function openMerge(
  scope: PlanScope,
  kind: MergeKind,
  asked: MergeOptions,
  supply: RowSupplier,
): Promise<{ merge: Merge; source: SourceRows }> {
  const { session, table } = scope;
  let options = asked;
  const settings = mergeSettings(kind, options, table);
  const periods = historyFields(settings.history);
  const described = kind === 'apply' ? DESCRIBING_COLUMNS : [];
  const leftOut = [
    ...(options.except_columns ?? []),
    ...Object.keys(options.on_insert_set ?? {}),
    ...described.map(({ name }) => name),
  ];
  const existing = table?.current.metadata.schema ?? [];
  const guide = [
    ...without(existing, [...leftOut, ...periods.map(({ name }) => name)]),
    ...(await rememberedColumns(table, options, leftOut)),
  ];

  let given = await supply([...guide, ...described]);
  if (table && (await givesNoValues(scope, given, options))) {
    options = { ...options, delete_when: undefined, order_by: undefined, dedupe_keys: undefined };
  }
  if (given.fields.length === 0 && table) {
    const standIns = [...standInColumns(guide, existing, options), ...described];
    given = await castRows(session, given, standIns.map(detached), []);
  }
  const hashName = settings.hashColumn(given.fields);
  const stored = without(given.fields, [...leftOut, hashName]);
  refuseHistoryNames(stored, periods);
  if (given.fields.length > 0) {
    for (const name of options.business_keys ?? [])
      requireColumn(given.fields, name, 'business_keys', 'the source');
  }

  const own =
    table || given.fields.length === 0
      ? []
      : [...(hashName === null ? [] : [field(hashName, STRING)]), ...periods];
  requireDistinctNames(own);
  const assigned = assignedFields(scope, options, given.fields, [...existing, ...stored, ...own]);
  const transaction = await beginLoad(
    scope,
    options,
    [...stored, ...assigned, ...own],
    settings.properties(hashName),
  );
  const { schema } = transaction.metadata;
  const source = await conformRows(session, given, without(schema, [...leftOut, hashName]));

  const columns = [...schema];
  const sourceColumns = source.fields.map((column) =>
    stored.some(({ name }) => name === column.name)
      ? indexOfColumn(schema, column.name)
      : columns.push(column) - 1,
  );
  const find = (option: keyof MergeOptions, names: readonly string[] = []): number[] =>
    names.map((name) => must(sourceColumns[requireColumn(source.fields, name, option, 'the source')]));
  const supplied = sourceColumns.filter((index) => index < schema.length);
  const keys = [...new Set(find('business_keys', options.business_keys))];
  const sequenceBy = find('sequence_by', options.sequence_by);
  const merge: Merge = {
    scope,
    session,
    dialect: session.dialect,
    transaction,
    options,
    schema,
    columns,
    sourceColumns,
    supplied,
    keys,
    tracked: options.tracked_columns
      ? find('tracked_columns', options.tracked_columns)
      : supplied.filter((index) => !keys.includes(index) && !sequenceBy.includes(index)),
    orderBy: find('order_by', options.order_by),
    sequenceBy,
    hash: hashColumn(schema, hashName),
    history: settings.history && historyColumnsOf(transaction.metadata, options, 'write'),
  };
  checkColumns(merge);
  return { merge, source };
}

/** Without values, the source's own columns have no types for the options about its rows to be checked by. */
async function givesNoValues(
  { session }: PlanScope,
  source: SourceRows,
  options: MergeOptions,
): Promise<boolean> {
  if (source.fields.length === 0) return true;
  return options.delete_when !== undefined && !(await hasRows(session, source.from));
}

export function historyFields(names: HistoryNames | undefined): Field[] {
  if (!names) return [];
  return [
    field(names.effective, TIMESTAMP),
    field(names.expiry, TIMESTAMP),
    ...(names.current === null ? [] : [field(names.current, BOOLEAN)]),
    ...(names.version === null ? [] : [field(names.version, LONG)]),
  ];
}

/**
 * A source that shows no columns is taken to have the target's, and any other that an option names.
 * It may still have rows, such as a truncate event.
 */
function standInColumns(guide: readonly Field[], existing: readonly Field[], options: MergeOptions): Field[] {
  const { except_columns = [], sequence_by = [] } = options;
  const columns = [...guide];
  for (const name of [...except_columns, ...sequence_by]) {
    if (indexOfColumn(columns, name) < 0)
      columns.push(existing[indexOfColumn(existing, name)] ?? field(name, STRING));
  }
  return columns;
}

function refuseHistoryNames(stored: readonly Field[], periods: readonly Field[]): void {
  const clash = periods.find(({ name }) => indexOfColumn(stored, name) >= 0);
  if (!clash) return;
  throw new VarveError(
    'schema_mismatch',
    `The source has a column ${JSON.stringify(clash.name)}, which is one of the table's history columns. ` +
      'Put it in except_columns, or give the history column another name.',
  );
}

/** The columns that only `on_insert_set` and `on_delete_set` name, typed by their expressions. */
function assignedFields(
  { session, now }: PlanScope,
  options: MergeOptions,
  source: readonly Field[],
  row: readonly Field[],
): Field[] {
  const added: Field[] = [];
  const relation = (qualifier: string | undefined, fields: readonly Field[]) => ({
    qualifier,
    fields: fields.filter(({ name }, index) => indexOfColumn(fields, name) === index),
    sql: () => 'NULL',
  });
  const relations = [
    relation(undefined, [...source, ...row]),
    relation('source', source),
    relation('target', row),
  ];
  for (const option of ['on_insert_set', 'on_delete_set'] as const) {
    for (const [name, text] of Object.entries(options[option] ?? {})) {
      if (indexOfColumn([...row, ...added], name) >= 0) continue;
      const { type } = compileExpression(text, `${option}.${name}`, {
        dialect: session.dialect,
        now,
        relations,
      });
      added.push(field(name, type));
    }
  }
  return added;
}

function hashColumn(schema: readonly Field[], name: string | null): number | undefined {
  const index = name === null ? -1 : indexOfColumn(schema, name);
  if (index < 0) return undefined;
  if (schema[index]?.type.kind === 'string') return index;
  throw new VarveError(
    'schema_mismatch',
    `The hash column ${JSON.stringify(name)} is not a string. Set hash_col to null.`,
  );
}

function checkColumns(merge: Merge): void {
  const { columns, schema, keys, tracked, sequenceBy, history } = merge;
  const refuse = (
    indexes: readonly number[],
    wrong: (column: Field, index: number) => boolean,
    why: string,
  ): void => {
    const index = indexes.find((candidate) => wrong(must(columns[candidate]), candidate));
    if (index !== undefined)
      throw new VarveError('schema_mismatch', `The column ${JSON.stringify(columns[index]?.name)} ${why}.`);
  };
  refuse(
    [...keys, ...tracked],
    (_, index) => index >= schema.length,
    'is left out of the table, so it cannot be a key or be tracked',
  );
  refuse(
    [...assignedColumns(merge, 'on_insert_set'), ...assignedColumns(merge, 'on_delete_set')],
    (_, index) => [history?.effective, history?.expiry, history?.current, history?.version].includes(index),
    'is kept by the history, so on_insert_set and on_delete_set cannot set it',
  );
  refuse(keys, ({ type }) => containsKind(type, 'map'), 'holds a map, so it cannot be a key');
  refuse(
    sequenceBy,
    ({ type }) => !isPrimitive(type),
    'is nested, so it cannot be a sequence; name several plain columns',
  );
}
