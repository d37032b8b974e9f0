import { MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_SECOND, type Micros } from '../../common/time.js';
import { backquoted, unquoted } from '../../common/type-names.js';
import type { Properties } from '../table-properties.js';

/** The table properties that Varve acts on. */
export const PROPERTY = {
  appendOnly: 'delta.appendOnly',
  changeFeed: 'delta.enableChangeDataFeed',
  checkpointInterval: 'delta.checkpointInterval',
  checkpointPolicy: 'delta.checkpointPolicy',
  codec: 'delta.parquet.compression.codec',
  deletionVectors: 'delta.enableDeletionVectors',
  inCommitTimestamps: 'delta.enableInCommitTimestamps',
  inCommitTimestampsSince: 'delta.inCommitTimestampEnablementVersion',
  indexedColumnCount: 'delta.dataSkippingNumIndexedCols',
  logCleanup: 'delta.enableExpiredLogCleanup',
  logRetention: 'delta.logRetentionDuration',
  mappingMode: 'delta.columnMapping.mode',
  maxColumnId: 'delta.columnMapping.maxColumnId',
  partitionColumnsInFiles: 'delta.writePartitionColumnsToParquet',
  protectedBefore: 'delta.requireCheckpointProtectionBeforeVersion',
  rowIdColumn: 'delta.rowTracking.materializedRowIdColumnName',
  rowTracking: 'delta.enableRowTracking',
  rowTrackingSuspended: 'delta.rowTrackingSuspended',
  rowVersionColumn: 'delta.rowTracking.materializedRowCommitVersionColumnName',
  statsAsJson: 'delta.checkpoint.writeStatsAsJson',
  statsAsStruct: 'delta.checkpoint.writeStatsAsStruct',
  statsColumns: 'delta.dataSkippingStatsColumns',
  stringPrefixLength: 'delta.dataSkippingStringPrefixLength',
  targetFileSize: 'delta.targetFileSize',
  tombstoneRetention: 'delta.deletedFileRetentionDuration',
  typeWidening: 'delta.enableTypeWidening',
} as const;

export const CONSTRAINT_PREFIX = 'delta.constraints.';

const INTERVAL_UNITS: ReadonlyMap<string, Micros> = new Map([
  ['microsecond', 1n],
  ['millisecond', 1000n],
  ['second', MICROS_PER_SECOND],
  ['minute', 60n * MICROS_PER_SECOND],
  ['hour', MICROS_PER_HOUR],
  ['day', MICROS_PER_DAY],
  ['week', 7n * MICROS_PER_DAY],
]);

export function integerOf(properties: Properties, key: string): number | undefined {
  const text = properties[key]?.trim() ?? '';
  return /^-?\d+$/.test(text) ? Number(text) : undefined;
}

/** `interval 1 week 2 days`, with or without the first word. */
export function parseInterval(text: string): Micros | undefined {
  const words = text.toLowerCase().trim().split(/\s+/);
  if (words[0] === 'interval') words.shift();
  let total = 0n;
  do {
    const [count = '', name = ''] = words.splice(0, 2);
    const unit = INTERVAL_UNITS.get(name.replace(/s$/, ''));
    if (unit === undefined || !/^\d+$/.test(count)) return undefined;
    total += BigInt(count) * unit;
  } while (words.length > 0);
  return total;
}

/** `134217728` or `128mb`. */
export function parseByteSize(text: string): number | undefined {
  const [, count, unit = ''] = /^([1-9]\d*)\s*([kmgt]?)b?$/.exec(text.trim().toLowerCase()) ?? [];
  return count === undefined ? undefined : Number(count) * 1024 ** ['', 'k', 'm', 'g', 't'].indexOf(unit);
}

export function stringPrefixLength(properties: Properties): number {
  return Math.max(integerOf(properties, PROPERTY.stringPrefixLength) ?? 32, 0);
}

/** `a.b, `c d`` as lists of names. */
export function parseColumnList(text: string): string[][] {
  return (text.match(/(?:`(?:[^`]|``)*`|[^,`])+/g) ?? []).map((column) =>
    (column.match(/`(?:[^`]|``)*`|[^.`\s]+/g) ?? []).map(unquoted),
  );
}

export function quotedPath(path: readonly string[]): string {
  return path.map(backquoted).join('.');
}
