import { createHash } from 'node:crypto';
import { VarveError } from '../../../common/errors.js';
import type { Field } from '../../../common/schema.js';
import { type Micros, nowMicros } from '../../../common/time.js';
import { typeName } from '../../../common/type-names.js';
import type { Snapshot, Table, TableMetadata } from '../../../formats/table.js';
import type { SnapshotReference } from '../../requests/index.js';

/** What a result's first page resolved, so that later pages, on any replica, continue the same result. */
export interface Pin {
  readonly table: string;
  /** Empty for a table that had no snapshot. */
  readonly snapshot: string;
  readonly schema: string;
  readonly now: Micros;
  /** A changelog's `from`, or empty. */
  readonly from: string;
  /** How much of a changelog's history could be read. */
  readonly basis: string;
}

export function pinOf(table: Table, { info, metadata }: Snapshot, now = nowMicros()): Pin {
  const schema = schemaFingerprint(metadata.schema);
  return { table: fingerprint(table.id), snapshot: info?.id ?? '', schema, now, from: '', basis: '' };
}

export function encodePin({ table, snapshot, schema, now, from, basis }: Pin): string {
  return [table, snapshot, schema, now, from, basis].join('.');
}

export function decodePin(text: string, table: Table): Pin {
  const [matched, id, snapshot = '', schema = '', now = '', from = '', basis = ''] =
    /^([\w-]+)\.(-?\d*)\.([\w-]+)\.(\d{1,17})\.(-?\d*)\.([\w-]*)$/.exec(text) ?? [];
  if (!matched) throw stalePage('is damaged');
  if (id !== fingerprint(table.id))
    throw stalePage('belongs to another table, or to one that was made again');
  return { table: id, snapshot, schema, now: BigInt(now), from, basis };
}

function stalePage(reason: string): VarveError {
  return new VarveError('invalid_request', `The page_token ${reason}. Start again from the first page.`);
}

export async function snapshotAt(table: Table, reference: SnapshotReference | undefined): Promise<Snapshot> {
  return reference === undefined ? table.current : table.snapshot(await table.resolve(String(reference)));
}

/** A schema may change without a snapshot, so the pinned one need not be the snapshot's own. */
export async function pinnedSnapshot(table: Table, pin: Pin): Promise<Snapshot> {
  const { current } = table;
  const fits = ({ schema }: TableMetadata): boolean => schemaFingerprint(schema) === pin.schema;
  if (pin.snapshot === (current.info?.id ?? '') && fits(current.metadata)) return current;
  const info = await table.resolve(pin.snapshot);
  const snapshot = await table.snapshot(info);
  if (fits(snapshot.metadata)) return snapshot;
  const metadata = table.schemaVersions().find(fits);
  if (metadata) return { info, metadata, files: () => snapshot.files() };
  throw stalePage('was issued under a schema that the table no longer has');
}

/** Short enough for a token, and long enough that two different values never share one. */
export function fingerprint(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('base64url').slice(0, 16);
}

export function schemaFingerprint(fields: readonly Field[]): string {
  return fingerprint(fields.map(({ name, type, id }) => [name, typeName(type), id]));
}
