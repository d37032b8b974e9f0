import { randomUUID } from 'node:crypto';
import { type DataType, type Field, field, STRING } from '../../common/schema.js';
import { type Micros, nowMicros } from '../../common/time.js';
import { mapInTurns } from '../../common/turns.js';
import { isRemote, joinLocation } from '../../storage/location.js';
import type { NestedRow } from '../format.js';
import { isOn } from '../table-properties.js';
import { type Action, type AddAction, serializeActions } from './actions.js';
import { actionToRow, ADD_MEMBERS, columns, HEADER_COLUMNS, REMOVE, struct } from './checkpoint-rows.js';
import type { DeltaLog } from './delta-log.js';
import { type Layout, layoutOf } from './layout.js';
import { versionPrefix } from './log-listing.js';
import type { FileSet } from './log-state.js';
import { partitionValue } from './partition-values.js';
import { logFolder, sidecarFolder } from './paths.js';
import { physicalNameOf } from './schema.js';
import { parseInterval, PROPERTY } from './settings.js';
import { statisticsToStruct, statisticsType } from './struct-statistics.js';

interface Rows {
  readonly fields: readonly Field[];
  readonly rows: readonly NestedRow[];
}

export function hintLocation(root: string): string {
  return joinLocation(logFolder(root), '_last_checkpoint');
}

/** `vacuumedUpTo` drops the tombstones of files that are being deleted, however young. */
export async function writeCheckpoint(
  log: DeltaLog,
  version: number,
  vacuumedUpTo: Micros = 0n,
): Promise<void> {
  const { store, root } = log;
  const header = await log.header(version);
  const layout = layoutOf(header);
  const headerActions: Action[] = [
    { protocol: layout.protocol },
    { metaData: layout.metaData },
    ...[...header.transactions.values()].map((txn) => ({ txn })),
    ...[...header.domains.values()].map((domainMetadata) => ({ domainMetadata })),
  ];
  const files = await fileRows(await log.files(version), layout, vacuumedUpTo);
  const isV2 =
    layout.features.has('v2Checkpoint') &&
    layout.properties[PROPERTY.checkpointPolicy]?.toLowerCase() === 'v2';
  const written = await (isV2 ? writeV2 : writeClassic)(log, version, headerActions, files);
  if (!written || log.listing.checkpoints.some((other) => other.version > version)) return;

  // Hadoop's local file system would check the new hint against the checksum of the old one.
  if (!isRemote(root)) await store.delete([joinLocation(logFolder(root), '._last_checkpoint.crc')]);
  await store.write(
    hintLocation(root),
    JSON.stringify({ version, size: headerActions.length + files.rows.length + (isV2 ? 2 : 0) }),
  );
}

async function writeClassic(
  { access, root }: DeltaLog,
  version: number,
  header: readonly Action[],
  files: Rows,
): Promise<boolean> {
  const rows = header.map((action) => actionToRow(action, HEADER_COLUMNS)).concat(files.rows);
  const content = await access.parquet.encode([...HEADER_COLUMNS, ...files.fields], rows);
  return access.store.create(`${versionPrefix(root, version)}.checkpoint.parquet`, content);
}

async function writeV2(
  { access, root }: DeltaLog,
  version: number,
  header: readonly Action[],
  files: Rows,
): Promise<boolean> {
  const path = `${randomUUID()}.parquet`;
  const content = await access.parquet.encode(files.fields, files.rows);
  await access.store.write(joinLocation(sidecarFolder(root), path), content);
  const sidecar = { path, sizeInBytes: content.length, modificationTime: Date.now() };
  return access.store.create(
    `${versionPrefix(root, version)}.checkpoint.${randomUUID()}.json`,
    serializeActions([{ checkpointMetadata: { version } }, { sidecar }, ...header]),
  );
}

async function fileRows({ live, tombstones }: FileSet, layout: Layout, vacuumedUpTo: Micros): Promise<Rows> {
  const asJson = isOn(layout.properties, PROPERTY.statsAsJson, { byDefault: true });
  const plainMembers = { ...ADD_MEMBERS, ...(asJson && { stats: STRING }) };
  const plain = columns({ add: struct(plainMembers), remove: REMOVE });
  const parsed = isOn(layout.properties, PROPERTY.statsAsStruct, { byDefault: !asJson })
    ? parsedMembers(layout)
    : undefined;
  const adds = await mapInTurns(live.values(), (add) => {
    const row = actionToRow(
      { add: { ...add, partitionValues: add.partitionValues ?? {}, dataChange: false } },
      plain,
    );
    return parsed ? { add: { ...(row.add as NestedRow), ...parsed.valuesOf(add) } } : row;
  });

  // A retention that cannot be parsed keeps every tombstone.
  const retention = parseInterval(layout.properties[PROPERTY.tombstoneRetention] ?? '1 week');
  const expiredUpTo = Math.max(
    Number(vacuumedUpTo),
    retention === undefined ? 0 : Number(nowMicros() - retention),
  );
  const kept = [...tombstones.values()].filter(
    ({ deletionTimestamp }) => (deletionTimestamp ?? 0) * 1000 > expiredUpTo,
  );
  const removes = await mapInTurns(kept, (remove) =>
    actionToRow({ remove: { ...remove, dataChange: false } }, plain),
  );
  return {
    fields: columns({ add: struct({ ...plainMembers, ...parsed?.types }), remove: REMOVE }),
    rows: adds.concat(removes),
  };
}

function parsedMembers(layout: Layout): {
  types: Record<string, DataType>;
  valuesOf(add: AddAction): NestedRow;
} {
  const { partitionColumns } = layout;
  const statistics = statisticsType(layout);
  const partition: DataType = {
    kind: 'struct',
    fields: partitionColumns.map((column) => field(physicalNameOf(column), column.type)),
  };
  return {
    types: {
      stats_parsed: statistics,
      ...(partitionColumns.length > 0 && { partitionValues_parsed: partition }),
    },
    valuesOf: (add) => ({
      stats_parsed: statisticsToStruct(add, statistics),
      partitionValues_parsed: Object.fromEntries(
        partitionColumns.map((column) => [
          physicalNameOf(column),
          partitionValue(add.partitionValues ?? {}, column),
        ]),
      ),
    }),
  };
}
