import { must, VarveError } from '../../../../common/errors.js';
import {
  detached,
  field,
  type Field,
  indexOfColumn,
  isAmong,
  requireColumn,
  STRING,
} from '../../../../common/schema.js';
import { requireDistinctNames } from '../../../../common/type-names.js';
import type { Table } from '../../../../formats/table.js';
import type { Transaction } from '../../../../formats/transaction.js';
import { type MergeDemands, screenRows } from '../../../commit/screen-rows.js';
import { beginLoad } from '../../../commit/load-target.js';
import { guideFor } from '../../../commit/schema-plan.js';
import type { PlanScope } from '../../../commit/write-plan.js';
import { historyColumnsOf } from '../../../reads/scan/history-columns.js';
import { castRows, conformRows } from '../../../sources/conform-rows.js';
import { DESCRIBING_COLUMNS } from '../../../sources/described-changes.js';
import type { SourceRows } from '../../../sources/source-rows.js';
import { compileExpression, namesUsed } from '../../../sql/expressions/index.js';
import { hasRows } from '../../../sql/session.js';
import { rememberedSequence } from '../../memory/keyed-memory.js';
import { mergeSettings, type MergeSettings } from '../spec/merge-settings.js';
import { ASSIGNMENTS, type MergeSpec, timeExpression } from '../spec/merge-spec.js';
import { checkColumns, columnsFor, hashColumn, type Merge } from './merge.js';

/** The types in which the source's columns should be read. */
export async function sourceGuide({ table }: PlanScope, spec: MergeSpec): Promise<Field[]> {
  const leftOut = leftOutBy(spec, table);
  const periods = mergeSettings(spec, table).periods.map(({ name }) => name);
  // The schema cannot guide these, and each batch would otherwise infer a type of its own.
  const unstored = spec.reset_state ? [] : spec.sequence_by.filter((name) => isAmong(name, leftOut));
  return [
    ...guideFor(without(table?.current.metadata.schema ?? [], [...leftOut, ...periods]), spec),
    ...(await rememberedSequence(table, unstored)),
    ...describingColumns(spec),
  ];
}

/** Makes or widens the target to fit the source, and finds every column that the options name. */
export async function bindMerge(
  scope: PlanScope,
  asked: MergeSpec,
  read: SourceRows,
): Promise<{ merge: Merge; source: SourceRows }> {
  const settings = mergeSettings(asked, scope.table);
  const { spec, rows } = await standInForEmpty(scope, asked, read);
  const hashName = settings.hashColumn(rows.fields);
  const leftOut = [...leftOutBy(spec, scope.table), hashName];
  const stored = without(rows.fields, leftOut);
  const transaction = await beginTarget(scope, spec, settings, rows, stored);
  const { schema } = transaction.metadata;
  const lacking = lackingColumns(spec, transaction, [
    ...leftOut,
    ...[...rows.fields, ...settings.periods].map(({ name }) => name),
  ]);
  const conformed = await conformRows(scope.session, rows, [
    ...without(schema, leftOut),
    ...describingColumns(spec),
  ]);
  const source = await screenRows(scope, transaction, conformed, spec, demandsOf(spec, settings, conformed));
  const merge: Merge = {
    scope,
    session: scope.session,
    dialect: scope.session.dialect,
    transaction,
    options: spec,
    schema,
    fileNames: read.fileNames ?? [],
    ...columnsFor(spec, schema, [...source.fields, ...lacking], leftOut),
    lacking: lacking.map(({ name }) => indexOfColumn(schema, name)),
    hash: hashColumn(schema, hashName),
    history: settings.periods.length > 0 ? historyColumnsOf(transaction.metadata, spec, 'write') : undefined,
  };
  checkColumns(merge);
  return { merge, source };
}

/**
 * The target's columns that the source lacks and is taken to have, as nulls. Otherwise what they kept would depend
 * on which rows share a batch: a partial row inherits them, and a dated snapshot had no value for them.
 */
function lackingColumns(
  spec: MergeSpec,
  { metadata, rules }: Transaction,
  accounted: readonly (string | null)[],
): Field[] {
  const { ignore_missing, sequence_by, snapshot_time, on_delete_set = {} } = spec;
  return without(metadata.schema, [...accounted, ...Object.keys(on_delete_set)]).filter(({ name }) => {
    const rule = rules.columns.get(name)?.kind;
    if (rule === 'identity' || rule === 'generated') return false;
    return (
      ignore_missing ||
      (sequence_by.length > 0 && ignoresNulls(spec, name)) ||
      (snapshot_time !== undefined && !rule)
    );
  });
}

function ignoresNulls({ ignore_nulls }: MergeSpec, name: string): boolean {
  return ignore_nulls === true || isAmong(name, ignore_nulls || []);
}

function demandsOf(spec: MergeSpec, { periods }: MergeSettings, { fields }: SourceRows): MergeDemands {
  // A sequence may date the versions in its place.
  const loadTime = periods.length > 0 && spec.sequence_by.length === 0 ? spec.load_ts_expr : undefined;
  const indexes = (names: readonly string[]): number[] =>
    names.map((name) => indexOfColumn(fields, name)).filter((index) => index >= 0);
  return {
    keys: indexes(spec.business_keys),
    refusesNullKeys: spec.null_key_policy === 'error',
    sequence: indexes([...spec.sequence_by, ...[spec.snapshotColumn ?? []].flat()]),
    dating: spec.datesEachRow ? indexes(namesUsed(must(spec.snapshot_time), 'snapshot_time')) : [],
    mayInherit: (index) => spec.ignore_missing === true || ignoresNulls(spec, must(fields[index]).name),
    deleteWhen: spec.delete_when,
    truncateWhen: spec.truncate_when,
    loadTime: timeExpression(loadTime, 'load_ts_expr'),
  };
}

function without(fields: readonly Field[], names: readonly (string | null)[]): Field[] {
  return fields.filter(({ name }) => !isAmong(name, names));
}

function describingColumns({ kind }: MergeSpec): readonly Field[] {
  return kind === 'apply' ? DESCRIBING_COLUMNS : [];
}

/** The source's columns that are not stored. */
function leftOutBy(spec: MergeSpec, table: Table | undefined): (string | null)[] {
  const { snapshotColumn = null } = spec;
  const isStored =
    snapshotColumn !== null && indexOfColumn(table?.current.metadata.schema ?? [], snapshotColumn) >= 0;
  return [
    isStored ? null : snapshotColumn,
    ...spec.except_columns,
    ...Object.keys(spec.on_insert_set ?? {}),
    ...describingColumns(spec).map(({ name }) => name),
  ];
}

/**
 * A source that shows no columns is taken to have the target's, and any other that an option names; it may still
 * have rows, such as a truncate event. Without values, columns have no types to check the options about rows by.
 */
async function standInForEmpty(
  scope: PlanScope,
  spec: MergeSpec,
  rows: SourceRows,
): Promise<{ spec: MergeSpec; rows: SourceRows }> {
  const { session, table } = scope;
  if (!table) return { spec, rows };
  const unchecked = {
    ...spec,
    delete_when: undefined,
    truncate_when: undefined,
    order_by: [],
    dedupe_keys: [],
  };
  if (rows.fields.length > 0) {
    const hasConditions = (spec.delete_when ?? spec.truncate_when) !== undefined;
    return { spec: !hasConditions || (await hasRows(session, rows.from)) ? spec : unchecked, rows };
  }

  const { schema } = table.current.metadata;
  const columns = await sourceGuide(scope, spec);
  for (const name of [...spec.except_columns, ...spec.sequence_by, ...[spec.snapshotColumn ?? []].flat()]) {
    if (indexOfColumn(columns, name) < 0)
      columns.push(schema[indexOfColumn(schema, name)] ?? field(name, STRING));
  }
  return { spec: unchecked, rows: await castRows(session, rows, columns.map(detached)) };
}

/** Starts the commit on a target with the stored and assigned columns and, if it is new, the merge's own. */
function beginTarget(
  scope: PlanScope,
  spec: MergeSpec,
  settings: MergeSettings,
  rows: SourceRows,
  stored: readonly Field[],
): Promise<Transaction> {
  const given = rows.fields;
  const clash = settings.periods.find(({ name }) => indexOfColumn(stored, name) >= 0);
  if (clash) {
    throw new VarveError(
      'schema_mismatch',
      `The source has a column ${JSON.stringify(clash.name)}, which is one of the table's history columns. ` +
        'Put it in except_columns, or give the history column another name.',
    );
  }
  if (given.length > 0)
    for (const name of spec.business_keys) requireColumn(given, name, 'business_keys', 'the source');

  const hashName = settings.hashColumn(given);
  const hash = hashName === null ? [] : [field(hashName, STRING)];
  const own = scope.table || given.length === 0 ? [] : [...hash, ...settings.periods];
  requireDistinctNames(own);
  const existing = scope.table?.current.metadata.schema ?? [];
  const assigned = assignedFields(scope, spec, given, [...existing, ...stored, ...own]);
  return beginLoad(
    scope,
    spec,
    { columns: [...stored, ...assigned, ...own], rows },
    settings.properties(hashName),
  );
}

/** The columns that only `on_insert_set` and `on_delete_set` name, typed by their expressions. */
function assignedFields(
  { session: { dialect }, now }: PlanScope,
  spec: MergeSpec,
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
  for (const option of ASSIGNMENTS) {
    for (const [name, text] of Object.entries(spec[option] ?? {})) {
      if (indexOfColumn([...row, ...added], name) >= 0) continue;
      added.push(field(name, compileExpression(text, `${option}.${name}`, { dialect, now, relations }).type));
    }
  }
  return added;
}
