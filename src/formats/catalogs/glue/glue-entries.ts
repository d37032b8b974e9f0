// A table's entry in Glue, as Athena, Spark and Trino read and write it.

import type { Column, TableInput } from '@aws-sdk/client-glue';
import type { DataType, Field } from '../../../common/schema.js';
import type { FormatName, TableMetadata } from '../../table.js';
import type { GlueTable } from './glue-client.js';

const MAX_COMMENT_LENGTH = 255;
const MAX_DESCRIPTION_LENGTH = 2048;
const PROVIDER = 'spark.sql.sources.provider';

const HIVE_NAMES: Readonly<Record<string, string>> = {
  byte: 'tinyint',
  short: 'smallint',
  long: 'bigint',
  uuid: 'string',
  time: 'string',
  fixed: 'binary',
};

export function formatOf({ Parameters = {} }: GlueTable): FormatName | undefined {
  const named = [Parameters.table_type, Parameters[PROVIDER]].map((name) => name?.toLowerCase());
  return named.find((name) => name === 'iceberg' || name === 'delta');
}

export function metadataFileOf(entry: GlueTable | undefined): string | undefined {
  return entry?.Parameters?.metadata_location;
}

/** Spark leaves a placeholder as the location, and keeps the real one among the SerDe's parameters. */
export function deltaLocationOf({ StorageDescriptor: storage }: GlueTable): string {
  return storage?.SerdeInfo?.Parameters?.path ?? storage?.Location ?? '';
}

function hiveType(type: DataType): string {
  switch (type.kind) {
    case 'struct':
      return `struct<${type.fields.map((member) => `${member.name}:${hiveType(member.type)}`).join(',')}>`;
    case 'array':
      return `array<${hiveType(type.element.type)}>`;
    case 'map':
      return `map<${hiveType(type.key.type)},${hiveType(type.value.type)}>`;
    case 'decimal':
      return `decimal(${type.precision},${type.scale})`;
    default:
      return type.kind.startsWith('timestamp') ? 'timestamp' : (HIVE_NAMES[type.kind] ?? type.kind);
  }
}

/** Glue takes one line of limited length. The table itself keeps the whole comment. */
function columnOf({ name, type, comment }: Field): Column {
  const Comment = comment?.replace(/\p{Cc}+/gu, ' ').slice(0, MAX_COMMENT_LENGTH);
  return { Name: name, Type: hiveType(type), Comment };
}

function columnsByName(entry: GlueTable | undefined): Map<string | undefined, Column> {
  return new Map(entry?.StorageDescriptor?.Columns?.map((column) => [column.Name?.toLowerCase(), column]));
}

/** Keeps what others have put into the entry, since an update replaces all of it. */
export function icebergEntry(
  Name: string,
  { schema, comment }: TableMetadata,
  { location, metadataFile }: { readonly location: string; readonly metadataFile: string },
  base: GlueTable | undefined,
): TableInput {
  const previous = metadataFileOf(base);
  const known = columnsByName(base);
  const Columns = schema.map((field) => {
    const [column, earlier] = [columnOf(field), known.get(field.name.toLowerCase())];
    const Parameters = {
      ...earlier?.Parameters,
      'iceberg.field.id': String(field.id),
      'iceberg.field.optional': String(field.nullable),
      'iceberg.field.current': 'true',
    };
    return { ...column, Comment: column.Comment ?? earlier?.Comment, Parameters };
  });
  return {
    Name,
    Description: comment?.slice(0, MAX_DESCRIPTION_LENGTH) ?? base?.Description,
    Owner: base?.Owner,
    Retention: base?.Retention,
    TableType: 'EXTERNAL_TABLE',
    Parameters: {
      ...base?.Parameters,
      table_type: 'ICEBERG',
      metadata_location: metadataFile,
      ...(previous && { previous_metadata_location: previous }),
    },
    StorageDescriptor: { ...base?.StorageDescriptor, Location: location, Columns },
  };
}

export function deltaEntry(
  Name: string,
  { schema, partitionFields, comment }: TableMetadata,
  location: string,
): TableInput {
  const partitionedBy = partitionFields.map(({ source }) => source[0]);
  return {
    Name,
    Description: comment?.slice(0, MAX_DESCRIPTION_LENGTH),
    TableType: 'EXTERNAL_TABLE',
    Parameters: { EXTERNAL: 'TRUE', table_type: 'DELTA', [PROVIDER]: 'delta' },
    PartitionKeys: partitionedBy.flatMap((name) =>
      schema.filter((field) => field.name === name).map(columnOf),
    ),
    StorageDescriptor: {
      Location: location,
      Columns: schema.filter(({ name }) => !partitionedBy.includes(name)).map(columnOf),
      // What Spark registers. Hive's client needs classes here, though nothing reads the files with them.
      InputFormat: 'org.apache.hadoop.mapred.SequenceFileInputFormat',
      OutputFormat: 'org.apache.hadoop.hive.ql.io.HiveSequenceFileOutputFormat',
      SerdeInfo: {
        SerializationLibrary: 'org.apache.hadoop.hive.serde2.lazy.LazySimpleSerDe',
        Parameters: { 'serialization.format': '1', path: location },
      },
    },
  };
}

/**
 * Athena expects an entry with a `table_type` to have the log's columns. Undefined if it has, and for an entry
 * of Spark's, whose columns are a placeholder or are repeated in its parameters.
 */
export function syncedDeltaEntry(base: GlueTable, metadata: TableMetadata): TableInput | undefined {
  const { Name = '', Description, Owner, Retention, TableType, Parameters = {}, StorageDescriptor } = base;
  if (
    !Parameters.table_type ||
    Object.keys(Parameters).some((name) => name.startsWith('spark.sql.sources.schema'))
  )
    return undefined;
  const wanted = deltaEntry(Name, metadata, '');
  const shapeOf = ({ StorageDescriptor: storage, PartitionKeys = [] }: TableInput | GlueTable): string =>
    [...(storage?.Columns ?? []), ...PartitionKeys]
      .map((one) => `${one.Name} ${one.Type}`.toLowerCase())
      .join();
  if (shapeOf(wanted) === shapeOf(base)) return undefined;
  const known = columnsByName(base);
  const Columns = wanted.StorageDescriptor?.Columns?.map((column) => {
    const earlier = known.get(column.Name?.toLowerCase());
    return { ...earlier, ...column, Comment: column.Comment ?? earlier?.Comment };
  });
  const kept = { Name, Description, Owner, Retention, TableType, Parameters };
  return {
    ...kept,
    PartitionKeys: wanted.PartitionKeys,
    StorageDescriptor: { ...StorageDescriptor, Columns },
  };
}
