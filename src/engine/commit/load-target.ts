import { must, VarveError } from '../../common/errors.js';
import { asNullable, detached, type Field, indexOfColumn } from '../../common/schema.js';
import { suggestion } from '../../common/suggestion.js';
import { requireTable } from '../../formats/table-directory.js';
import type { Table } from '../../formats/table.js';
import type { Transaction } from '../../formats/transaction.js';
import type { LoadOptions, Source } from '../requests/index.js';
import type { Session } from '../sql/session.js';
import { type ReadOptions, readSource, sourceBytes } from '../sources/read-source.js';
import type { SourceRows } from '../sources/source-rows.js';
import { named } from '../sql/columns.js';
import { beginCreate, requireColumnLimit, warnOfIgnoredCreate } from './create-table.js';
import { nullRow } from './row-edits.js';
import type { PlanScope } from './write-plan.js';

/** Gives a job its rows, cast to the guide's types. */
export type RowSupplier = (guide: readonly Field[]) => Promise<SourceRows>;

export function sourceSupplier(
  scope: PlanScope,
  source: Source,
  options: Pick<ReadOptions, 'events' | 'keys' | 'except' | 'mentions'> = {},
): RowSupplier {
  const { ctx, job, session, now } = scope;
  return async (guide) => {
    await scope.willRead(() => sourceBytes(ctx, source));
    return readSource(ctx, session, source, {
      ...options,
      guide,
      now,
      makesTarget: !scope.table,
      log: (message) => job.log(message),
      warn: (sentence) => job.warn(sentence),
    });
  };
}

/** An empty batch of these columns, to stand in for a source so empty that it has none. */
export function noRows({ dialect }: Session, fields: readonly Field[]): SourceRows {
  const columns = [...named(nullRow(dialect, fields)), 'CAST(0 AS BIGINT) AS _row'];
  return { fields: fields.map(detached), from: `(SELECT ${columns.join(', ')} WHERE FALSE)` };
}

/** The table that a job changes in place. */
export async function existingTable({ table, handle }: PlanScope): Promise<Table> {
  return table ?? requireTable({ ...handle, find: () => Promise.resolve(undefined) });
}

/** Starts the commit on a target that has all these columns, making or widening it if the options allow. */
export async function beginLoad(
  scope: PlanScope,
  options: LoadOptions,
  columns: readonly Field[],
  properties?: Readonly<Record<string, string>>,
): Promise<Transaction> {
  if (!scope.table && options.create_if_not_exists !== false) {
    return beginCreate(scope, columns.map(detached), options.create, properties);
  }
  const table = await existingTable(scope);
  warnOfIgnoredCreate(scope.job, table, options.create);
  const { schema } = table.current.metadata;
  const extra = columns.filter(({ name }) => indexOfColumn(schema, name) < 0);
  if (extra.length === 0) return table.begin();
  if (!options.allow_schema_evolution) {
    const names = extra.map(({ name }) => name);
    const hint = suggestion(
      must(names[0]),
      schema.map(({ name }) => name).filter((name) => indexOfColumn(columns, name) < 0),
    );
    throw new VarveError(
      'schema_mismatch',
      `The table has no column ${names.map((name) => JSON.stringify(name)).join(', ')}.${hint} ` +
        'Leave it out of the source, or set allow_schema_evolution to add it.',
      { context: { columns: names } },
    );
  }
  requireColumnLimit(scope.ctx, schema.length + extra.length);
  return table.begin({ addColumns: extra.map((column) => asNullable(detached(column))) });
}
