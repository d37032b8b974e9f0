import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { VarveError } from '../../common/errors.js';
import type { Field } from '../../common/schema.js';
import { nowMicros } from '../../common/time.js';
import { type ColumnDescription, describeSchema, parseSchema } from '../../common/type-names.js';
import { requireTable } from '../../formats/table-directory.js';
import type { Table, TableMetadata } from '../../formats/table.js';
import type { Transaction } from '../../formats/transaction.js';
import { describePartitionField } from '../../formats/transforms.js';
import type { EngineContext } from '../context/context.js';
import { detachedRun } from '../context/job-run.js';
import type { CreateOptions } from '../requests/index.js';
import { runWrite } from './run-write.js';
import { metadataPlan, type PlanScope } from './write-plan.js';

export function beginCreate(
  { ctx, handle }: Pick<PlanScope, 'ctx' | 'handle'>,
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
  const definition = {
    schema,
    partitionBy: options.partition_by ?? [],
    properties: { ...options.table_properties, ...properties },
    comment: options.comment,
  };
  return handle.create(definition, options.format);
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
): Promise<{ table: Table; created: boolean }> {
  const schema = parseSchema(columns);
  const job = detachedRun({ id: randomUUID(), startedAt: nowMicros() });
  const { created } = await runWrite(ctx, job, { target }, async (scope) => {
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
  return { table: await requireTable(await ctx.tables.resolve(target)), created };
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
