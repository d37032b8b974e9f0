import type { Field } from '../../../common/schema.js';
import { numberProperty } from '../../table-properties.js';
import type { ColumnRule, Operation, WriteRules } from '../../transaction.js';
import { currentSchema, defaultSortOrder, type MetadataJson } from '../metadata/metadata.js';
import { readDefault } from '../metadata/schema-reader.js';

// A quarter of Iceberg's own default: a change to one row rewrites a whole file.
const TARGET_FILE_BYTES = 128 * 2 ** 20;
const COMPRESSIONS = ['zstd', 'snappy', 'gzip', 'uncompressed'] as const;

function writeDefaults(json: MetadataJson, schema: readonly Field[]): Map<string, ColumnRule> {
  const { fields } = currentSchema(json);
  return new Map(
    schema.flatMap(({ name, type }, at): [string, ColumnRule][] => {
      const value = readDefault(fields[at]?.['write-default'], type, name);
      return value === null ? [] : [[name, { kind: 'constant', value }]];
    }),
  );
}

function sortColumns(json: MetadataJson, schema: readonly Field[]): string[] {
  const names = defaultSortOrder(json)
    .fields.filter(({ transform }) => !/^(bucket|void)/.test(transform))
    .flatMap((term) => schema.find(({ id }) => id === term['source-id'])?.name ?? []);
  return [...new Set(names)];
}

export function writeRules(json: MetadataJson, schema: readonly Field[]): WriteRules {
  const { properties } = json;
  const codec = properties['write.parquet.compression-codec']?.toLowerCase();
  return {
    appendOnly: false,
    constraints: [],
    columns: writeDefaults(json, schema),
    changeFiles: false,
    storesPartitionColumns: true,
    textPartitions: false,
    compression: COMPRESSIONS.find((known) => known === codec) ?? 'zstd',
    targetFileBytes: numberProperty(properties, 'write.target-file-size-bytes', TARGET_FILE_BYTES),
    clusterBy: sortColumns(json, schema),
    mergeOnRead: (operation: Operation) =>
      json['format-version'] > 1 && properties[`write.${operation}.mode`]?.toLowerCase() === 'merge-on-read',
  };
}
