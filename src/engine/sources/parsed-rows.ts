import { type DataType, type Field, LONG } from '../../common/schema.js';
import { unionAll } from '../sql/columns.js';
import type { Session } from '../sql/session.js';
import type { SourceRows } from './source-rows.js';
import { cellAppender } from './values/append-cell.js';
import type { Cell } from './values/cell.js';

export interface SqlColumn {
  readonly name: string;
  readonly type: DataType;
}

/** A source whose columns and types are settled, and whose values are not yet converted. */
export interface ParsedRows extends Pick<SourceRows, 'changes' | 'absent' | 'outOfOrder'> {
  readonly fields: readonly Field[];
  readonly count: number;
  /** Bookkeeping columns, other than `_row`. */
  readonly extra?: readonly SqlColumn[];
  /** A local query of the rows that DuckDB has converted, with the same columns as `batches`, which has the others. */
  readonly plain?: string | undefined;
  /** Each row holds the fields' values, then `_row`, then the extra columns. */
  batches(): AsyncIterable<readonly (readonly Cell[])[]>;
}

export function sourceColumns(fields: readonly Field[]): SqlColumn[] {
  return [...fields.map(({ type }, index) => ({ name: `c${index}`, type })), { name: '_row', type: LONG }];
}

export async function loadRows(session: Session, parsed: ParsedRows): Promise<SourceRows> {
  const local = await session.local();
  const columns = [...sourceColumns(parsed.fields), ...(parsed.extra ?? [])];
  const definition = columns.map(({ name, type }) => `${name} ${local.dialect.type(type)}`).join(', ');
  let appended = 0;
  const table = await local.createTable(definition, async (appender) => {
    const appends = columns.map(({ type }, index) => cellAppender(appender, index, type));
    for await (const batch of parsed.batches()) {
      local.signal.throwIfAborted();
      appended += batch.length;
      for (const row of batch) {
        appends.forEach((append, index) => append(row[index] ?? null));
        appender.endRow();
      }
    }
  });
  const { plain } = parsed;
  const queries = [...(plain ? [plain] : []), ...(appended > 0 || !plain ? [`SELECT * FROM ${table}`] : [])];
  return {
    fields: parsed.fields.map((column) => ({ ...column, nullable: true })),
    from: await session.adopt(unionAll(queries), columns),
    ...((queries.length > 1 || parsed.outOfOrder) && { outOfOrder: true }),
    ...(parsed.absent && { absent: parsed.absent }),
    ...(parsed.changes && { changes: parsed.changes }),
  };
}
