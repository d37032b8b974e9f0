import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { unlessThrown, VarveError } from '../../common/errors.js';
import { type Field, sameName } from '../../common/schema.js';
import { nowMicros } from '../../common/time.js';
import { type ColumnDescription, describeSchema, parseSchema } from '../../common/type-names.js';
import { isOnDisk, requireTable } from '../../formats/table-directory.js';
import {
  checkOwnSetting,
  isCreationSetting,
  isIdleSetting,
  withSmallRowGroups,
} from '../../formats/properties.js';
import type { FormatName, Table, TableMetadata } from '../../formats/table.js';
import type { Transaction } from '../../formats/transaction.js';
import { describePartitionField, parsePartitionTerm } from '../../formats/transforms.js';
import type { EngineContext } from '../context/context.js';
import { detachedRun, type JobRun } from '../context/job-run.js';
import type { CreateOptions } from '../requests/index.js';
import { runWrite } from './run-write.js';
import { begin, metadataPlan, type PlanScope } from './write-plan.js';

export async function beginCreate(
  { ctx, job, handle }: Pick<PlanScope, 'ctx' | 'job' | 'handle'>,
  schema: readonly Field[],
  options: CreateOptions = {},
  properties: Readonly<Record<string, string>> = {},
): Promise<Transaction> {
  if (schema.length === 0) {
    throw new VarveError(
      'schema_mismatch',
      `${handle.reference} does not exist, and there are no columns to make it from. Give the source a "schema".`,
    );
  }
  requireColumnLimit(ctx, schema.length);
  const asked = { ...options.table_properties, ...properties };
  const definition = {
    schema,
    partitionBy: options.partition_by ?? [],
    properties: isOnDisk(handle) ? asked : withSmallRowGroups(asked),
    comment: options.comment,
  };
  const transaction = await begin({ handle }, { kind: 'create', definition, format: options.format });
  reviewProperties(job, transaction.format, options.table_properties);
  return transaction;
}

export function reviewProperties(
  job: JobRun,
  format: FormatName,
  properties: Readonly<Record<string, string>> = {},
): void {
  for (const [name, value] of Object.entries(properties)) {
    checkOwnSetting(name, value);
    if (isIdleSetting(format, name))
      job.warn(
        `The table property ${JSON.stringify(name)} is stored, but Varve does not act on it in ${format} tables.`,
      );
  }
}

/** `create` is for a missing target, so what it asks of one that exists is not done. */
export function warnOfIgnoredCreate(job: JobRun, table: Table, options: CreateOptions = {}): void {
  const { partitionFields, properties, comment } = table.current.metadata;
  const compare = (option: string, asked: unknown, actual: unknown): void => {
    const [wanted, found] = [JSON.stringify(asked), JSON.stringify(actual ?? null)];
    if (asked === undefined || sameName(wanted, found)) return;
    job.warn(`create.${option} is ${wanted}, but the table exists and has ${found}, which it keeps.`);
  };
  const partitionBy = partitionFields.map(describePartitionField);
  compare('format', options.format, table.format);
  compare(
    'partition_by',
    options.partition_by?.map((term) => spellingOf(term, partitionBy)),
    partitionBy,
  );
  compare('comment', options.comment, comment);
  for (const [name, value] of Object.entries(options.table_properties ?? {})) {
    const stored = Object.entries(properties).find(([key]) => sameName(key, name));
    if (!isCreationSetting(name)) compare(`table_properties.${name}`, value, stored?.[1]);
  }
}

/** The term as the table would describe it: `days(ts)` is `day(ts)`. */
function spellingOf(term: string, described: readonly string[]): string {
  if (described.some((known) => sameName(known, term))) return term;
  const parsed = unlessThrown(() => parsePartitionTerm(term));
  return parsed ? describePartitionField({ source: [parsed.column], transform: parsed.transform }) : term;
}

export function requireColumnLimit({ limits }: EngineContext, columns: number): void {
  if (columns <= limits.maxColumns) return;
  throw new VarveError(
    'too_large',
    `The table would have ${columns} columns; the limit is ${limits.maxColumns}.`,
  );
}

/** Asking again for the table that is already there is no error, so that the call can be retried. */
export async function createEmptyTable(
  ctx: EngineContext,
  target: string,
  columns: readonly ColumnDescription[],
  options: CreateOptions,
): Promise<{ table: Table; created: boolean; warnings: readonly string[] }> {
  const schema = parseSchema(columns);
  const job = detachedRun({ id: randomUUID(), startedAt: nowMicros() });
  const { created, warnings } = await runWrite(ctx, job, { target }, async (scope) => {
    const { table } = scope;
    const transaction = await beginCreate(scope, schema, {
      ...options,
      format: options.format ?? table?.format,
    });
    if (!table) return metadataPlan(transaction, 'create');
    if (isAsDeclared(table, transaction, options)) return undefined;
    throw new VarveError(
      'table_exists',
      `${target} already exists with another format, schema, partitioning or properties. Choose another name.`,
    );
  });
  return { table: await requireTable(await ctx.tables.resolve(target)), created, warnings };
}

function isAsDeclared(
  table: Table,
  declared: Transaction,
  { table_properties = {} }: CreateOptions,
): boolean {
  const layout = ({ schema, partitionFields }: TableMetadata): unknown => [
    describeSchema(schema),
    partitionFields.map(describePartitionField),
  ];
  const { metadata } = table.current;
  return (
    table.format === declared.format &&
    isDeepStrictEqual(layout(metadata), layout(declared.metadata)) &&
    Object.keys(table_properties).every(
      (name) => metadata.properties[name] === declared.metadata.properties[name],
    )
  );
}
