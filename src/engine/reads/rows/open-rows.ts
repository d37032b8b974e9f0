import { must } from '../../../common/errors.js';
import { detached, type Field, indexOfColumn, requireColumn } from '../../../common/schema.js';
import { type Micros, nowMicros } from '../../../common/time.js';
import type { DataFile } from '../../../formats/data-file.js';
import type { Table, TableMetadata } from '../../../formats/table.js';
import { historyGone } from '../changelog/oldest-usable.js';
import type { EngineContext } from '../../context/context.js';
import { duckdbDialect } from '../../runtimes/duckdb/duckdb-dialect.js';
import { type RowSet, withReadSession } from '../output/encoded-rows.js';
import { type FileRows, fileRowSet, type SortKey } from '../output/file-rows.js';
import type { RowsRequest } from '../../requests/index.js';
import { checkPresence, unlessGone } from '../scan/file-presence.js';
import { byLocation } from '../scan/live-rows.js';
import {
  decodePin,
  encodePin,
  fingerprint,
  pinnedSnapshot,
  pinOf,
  schemaFingerprint,
  snapshotAt,
} from '../scan/pin.js';
import { allOf } from '../../sql/columns.js';
import { conditionsOf, ScannedColumns } from './as-of.js';

export interface OpenRows {
  readonly rows: RowSet;
  readonly snapshotId: string | null;
  /** Given back with the same request, it opens the same result. */
  readonly pin: string;
}

export async function openRows(
  ctx: EngineContext,
  request: RowsRequest,
  signal: AbortSignal,
  pinText?: string,
): Promise<OpenRows> {
  const table = (await ctx.tables.open(request.table)).seenAt(request.at);
  const pin = pinText === undefined ? undefined : decodePin(pinText, table);
  const now = pin?.now ?? nowMicros();
  const snapshot = await unlessGone(pin ? pinnedSnapshot(table, pin) : snapshotAt(table, request.at));
  const files = snapshot && (await unlessGone(snapshot.files()));
  if (!snapshot || !files) {
    const name = pin?.snapshot ?? request.at ?? 'that is current';
    throw await historyGone(table, `The snapshot ${name} can no longer be read.`);
  }
  const plan = planRows(table, snapshot.metadata, files, request, now);

  // Said now, since a stream that met the gap later could only break off.
  const isPast = snapshot.info?.id !== table.current.info?.id;
  if (isPast && !pin && !(await checkPresence(table.store).hasAll(plan.files))) {
    throw await historyGone(table, `Files of snapshot ${snapshot.info?.id} were vacuumed.`);
  }
  return {
    rows: await withReadSession(ctx, signal, (session) => fileRowSet(session, plan)),
    snapshotId: snapshot.info?.id ?? null,
    pin: encodePin(pinOf(table, snapshot, now)),
  };
}

function planRows(
  table: Table,
  metadata: TableMetadata,
  files: readonly DataFile[],
  request: RowsRequest,
  now: Micros,
): FileRows {
  const { schema, matching } = metadata;
  const columns = new ScannedColumns(schema);
  const conditions = conditionsOf(duckdbDialect, metadata, request, now, columns);
  const sql = allOf(conditions.map((condition) => condition.sql));
  const passesAll = (file: DataFile): boolean =>
    conditions.every((condition) => condition.verdict(file) === 'all');
  const filter = conditions.length > 0 ? { sql, width: columns.fields.length, passesAll } : undefined;
  const asked = request.columns?.length
    ? request.columns.map((name) => requireColumn(schema, name, 'columns'))
    : schema.keys();
  const shown = [...new Set(asked)].map((index) => ({
    field: detached(must(schema[index])),
    index: columns.use(index),
  }));
  const order = request.order_by?.map((term) => sortKeyOf(term, schema, columns));
  return {
    order,
    store: table.store,
    matching,
    files: files
      .filter((file) => conditions.every((condition) => condition.verdict(file) !== 'none'))
      .sort(byLocation),
    scanned: columns.fields,
    shown,
    filter,
    countKey: fingerprint([table.id, sql, schemaFingerprint(columns.fields.slice(0, filter?.width ?? 0))]),
  };
}

/** `total desc`. A column whose own name ends in such a word is taken as it is. */
function sortKeyOf(term: string, schema: readonly Field[], columns: ScannedColumns): SortKey {
  const [, name = term, direction = 'ASC', nulls = 'LAST'] =
    (indexOfColumn(schema, term) < 0 &&
      /^`?(.+?)`?(?:\s+(asc|desc))?(?:\s+nulls\s+(first|last))?$/is.exec(term)) ||
    [];
  return {
    index: columns.use(requireColumn(schema, name, 'order_by')),
    direction: `${direction} NULLS ${nulls}`,
  };
}
