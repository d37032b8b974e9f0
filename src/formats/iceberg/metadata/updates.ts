import { must } from '../../../common/errors.js';
import { stringifyJson } from '../../../common/json.js';
import type { Properties } from '../../table-properties.js';
import { parseLogEntry, parseSnapshot } from './metadata-codec.js';
import {
  currentSchema,
  MAIN,
  type Metadata,
  type MetadataJson,
  type RefJson,
  type SchemaJson,
  type StatisticsJson,
} from './metadata.js';

export interface NewSnapshotJson {
  readonly 'snapshot-id': bigint;
  readonly 'parent-snapshot-id'?: bigint;
  readonly 'sequence-number'?: number;
  readonly 'timestamp-ms': number;
  readonly 'manifest-list': string;
  readonly summary: Properties;
  readonly 'schema-id': number;
  readonly 'first-row-id'?: bigint;
  readonly 'added-rows'?: bigint;
}

/** Changes as the REST protocol words them. A catalog applies them itself; without one, `applyUpdates` does. */
export type Update =
  | { readonly action: 'add-schema'; readonly schema: SchemaJson; readonly 'last-column-id': number }
  /** -1 is the schema that was added last. */
  | { readonly action: 'set-current-schema'; readonly 'schema-id': -1 }
  | { readonly action: 'add-snapshot'; readonly snapshot: NewSnapshotJson }
  | ({ readonly action: 'set-snapshot-ref'; readonly 'ref-name': typeof MAIN } & RefJson)
  | { readonly action: 'set-properties'; readonly updates: Properties }
  | { readonly action: 'remove-properties'; readonly removals: readonly string[] }
  | { readonly action: 'remove-snapshots'; readonly 'snapshot-ids': readonly bigint[] }
  | { readonly action: 'remove-statistics' | 'remove-partition-statistics'; readonly 'snapshot-id': bigint };

function withJson(metadata: Metadata, changes: Partial<MetadataJson>): Metadata {
  return { ...metadata, json: { ...metadata.json, ...changes } };
}

function addSnapshot(metadata: Metadata, snapshot: NewSnapshotJson): Metadata {
  const { 'sequence-number': sequence, 'first-row-id': firstRowId, 'added-rows': rows = 0n } = snapshot;
  return withJson(
    { ...metadata, snapshots: [...metadata.snapshots, parseSnapshot(stringifyJson(snapshot))] },
    {
      'last-updated-ms': snapshot['timestamp-ms'],
      ...(sequence !== undefined && { 'last-sequence-number': sequence }),
      ...(firstRowId !== undefined && { 'next-row-id': firstRowId + rows }),
    },
  );
}

function moveMain(metadata: Metadata, ref: RefJson): Metadata {
  const { json, snapshotLog } = metadata;
  const entry = { 'timestamp-ms': json['last-updated-ms'], 'snapshot-id': ref['snapshot-id'] };
  return withJson(
    { ...metadata, snapshotLog: [...snapshotLog, parseLogEntry(stringifyJson(entry))] },
    { 'current-snapshot-id': ref['snapshot-id'], refs: { ...json.refs, [MAIN]: ref } },
  );
}

/** The log loses everything up to its last removed entry: a hole would make time travel find the wrong snapshot. */
function removeSnapshots(metadata: Metadata, ids: readonly bigint[]): Metadata {
  const removed = new Set(ids.map(String));
  const lastRemoved = metadata.snapshotLog.findLastIndex(({ id }) => removed.has(id));
  return {
    json: { ...metadata.json, 'last-updated-ms': nextTimestampMs(metadata.json) },
    snapshots: metadata.snapshots.filter(({ id }) => !removed.has(id)),
    snapshotLog: metadata.snapshotLog.slice(lastRemoved + 1),
  };
}

function without(files: readonly StatisticsJson[] | undefined, snapshotId: bigint): StatisticsJson[] {
  return (files ?? []).filter((file) => BigInt(file['snapshot-id']) !== snapshotId);
}

function applyUpdate(metadata: Metadata, update: Update): Metadata {
  const { json } = metadata;
  switch (update.action) {
    case 'add-schema':
      return withJson(metadata, {
        schemas: [...json.schemas, update.schema],
        'last-column-id': update['last-column-id'],
      });
    case 'set-current-schema':
      return withJson(metadata, { 'current-schema-id': must(json.schemas.at(-1))['schema-id'] });
    case 'add-snapshot':
      return addSnapshot(metadata, update.snapshot);
    case 'set-snapshot-ref': {
      const { action, 'ref-name': name, ...ref } = update;
      return moveMain(metadata, ref);
    }
    case 'set-properties':
      return withJson(metadata, { properties: { ...json.properties, ...update.updates } });
    case 'remove-properties': {
      const kept = Object.entries(json.properties).filter(([name]) => !update.removals.includes(name));
      return withJson(metadata, { properties: Object.fromEntries(kept) });
    }
    case 'remove-snapshots':
      return removeSnapshots(metadata, update['snapshot-ids']);
    case 'remove-statistics':
      return withJson(metadata, { statistics: without(json.statistics, update['snapshot-id']) });
    case 'remove-partition-statistics':
      return withJson(metadata, {
        'partition-statistics': without(json['partition-statistics'], update['snapshot-id']),
      });
  }
}

export function applyUpdates(base: Metadata, updates: readonly Update[]): Metadata {
  const next = updates.reduce(applyUpdate, base);
  return next.json['format-version'] === 1 ? withJson(next, { schema: currentSchema(next.json) }) : next;
}

/** Rises even when clocks disagree, so that a time names one snapshot. */
export function nextTimestampMs(json: MetadataJson): number {
  return Math.max(Date.now(), (json['last-updated-ms'] ?? 0) + 1);
}
