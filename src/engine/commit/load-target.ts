import { totalSize } from '../../common/collections.js';
import { detached, type Field } from '../../common/schema.js';
import { requireTable } from '../../formats/table-directory.js';
import type { Table } from '../../formats/table.js';
import type { MetadataEdit, Transaction } from '../../formats/transaction.js';
import type { LoadOptions, Source } from '../requests/index.js';
import type { ReadOptions } from '../sources/shaping/read-shaped.js';
import { emptyRows } from '../sql/columns.js';
import type { Relation, Session } from '../sql/session.js';
import { readSource, sourceBytes } from '../sources/read-source.js';
import type { SourceRows } from '../sources/source-rows.js';
import { beginCreate, requireColumnLimit, warnOfIgnoredCreate } from './create-table.js';
import { withNewFields, withOutgrownWidened } from './schema-plan.js';
import { begin, type PlanScope } from './write-plan.js';

/** Gives a job its rows, cast to the guide's types. */
export type RowSupplier = (guide: readonly Field[]) => Promise<SourceRows>;

export function sourceSupplier(
  scope: PlanScope,
  source: Source,
  options: Pick<ReadOptions, 'events' | 'keys' | 'except' | 'mentions' | 'rejects'> = {},
): RowSupplier {
  const { ctx, job, session, now } = scope;
  return async (guide) => {
    await scope.willRead(() => sourceBytes(ctx, source));
    return readSource(ctx, session, source, {
      ...options,
      guide,
      now,
      makesTarget: !scope.table,
      warn: (sentence) => job.warn(sentence),
    });
  };
}

/** An empty batch of these columns, to stand in for a source so empty that it has none. */
export function noRows({ dialect }: Session, fields: readonly Field[]): SourceRows {
  return { fields: fields.map(detached), from: emptyRows(dialect, fields, ['CAST(0 AS BIGINT) AS _row']) };
}

/** The table that a job changes in place. */
export async function existingTable({ table, handle }: PlanScope): Promise<Table> {
  return table ?? requireTable({ ...handle, find: () => Promise.resolve(undefined) });
}

/** Starts the commit on a target that has all these columns and holds the rows' values, if the options allow that. */
export async function beginLoad(
  scope: PlanScope,
  options: LoadOptions,
  { columns, rows }: { readonly columns: readonly Field[]; readonly rows: Relation },
  properties?: Readonly<Record<string, string>>,
): Promise<Transaction> {
  const { ctx, job, session } = scope;
  if (!scope.table && options.create_if_not_exists !== false) {
    return beginCreate(scope, columns.map(detached), options.create, properties);
  }
  const table = await existingTable(scope);
  warnOfIgnoredCreate(job, table, options.create);
  const current = table.current.metadata.schema;
  const evolved = withNewFields(current, columns, options);
  const schema = options.allow_type_widening
    ? await withOutgrownWidened(session, evolved, rows, columns)
    : evolved;
  if (schema === current) return table.begin();
  if (schema.length > current.length) requireColumnLimit(ctx, schema.length);
  return beginEdit(scope, table, {
    schema,
    upgrades: options.allow_protocol_upgrade ? 'any' : 'types',
    mayRewrite: true,
  });
}

export async function beginEdit(scope: PlanScope, table: Table, edit: MetadataEdit): Promise<Transaction> {
  const transaction = await begin({ ...scope, table }, { kind: 'edit', edit });
  if (transaction.rewrite) await scope.willRead(async () => totalSize(await table.current.files()));
  return transaction;
}
