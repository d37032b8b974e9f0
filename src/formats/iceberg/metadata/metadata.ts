import { sumOf } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import type { JsonValue } from '../../../common/json.js';
import type { Properties } from '../../table-properties.js';

export type FormatVersion = 1 | 2 | 3;

type Long = number | bigint;

export type TypeJson =
  | string
  | { readonly type: 'struct'; readonly fields: readonly FieldJson[] }
  | {
      readonly type: 'list';
      readonly 'element-id': number;
      readonly element: TypeJson;
      readonly 'element-required': boolean;
    }
  | {
      readonly type: 'map';
      readonly 'key-id': number;
      readonly key: TypeJson;
      readonly 'value-id': number;
      readonly value: TypeJson;
      readonly 'value-required': boolean;
    };

export interface FieldJson {
  readonly id: number;
  readonly name: string;
  readonly required: boolean;
  readonly type: TypeJson;
  readonly doc?: string | null;
  readonly 'initial-default'?: JsonValue;
  readonly 'write-default'?: JsonValue;
}

export interface SchemaJson {
  readonly type: 'struct';
  readonly 'schema-id': number;
  readonly 'identifier-field-ids'?: readonly number[];
  readonly fields: readonly FieldJson[];
}

export interface SpecFieldJson {
  readonly name: string;
  readonly transform: string;
  /** Absent for a transform of several columns. */
  readonly 'source-id'?: number;
  readonly 'field-id': number;
}

export interface SpecJson {
  readonly 'spec-id': number;
  readonly fields: readonly SpecFieldJson[];
}

interface SortOrderJson {
  readonly 'order-id': number;
  readonly fields: readonly { readonly transform: string; readonly 'source-id'?: number }[];
}

export interface RefJson {
  readonly 'snapshot-id': Long;
  readonly type: 'branch' | 'tag';
  readonly 'min-snapshots-to-keep'?: number | null;
  readonly 'max-snapshot-age-ms'?: Long | null;
}

export interface StatisticsJson {
  readonly 'snapshot-id': Long;
  readonly 'statistics-path': string;
}

/** A metadata file without its two long lists. Members that are not named here are carried along. */
export interface MetadataJson {
  readonly 'format-version': FormatVersion;
  readonly 'table-uuid'?: string;
  readonly location: string;
  readonly 'last-sequence-number'?: number;
  readonly 'last-updated-ms': number;
  readonly 'last-column-id': number;
  readonly schemas: readonly SchemaJson[];
  readonly 'current-schema-id': number;
  readonly 'partition-specs': readonly SpecJson[];
  readonly 'default-spec-id': number;
  readonly 'last-partition-id'?: number;
  readonly 'sort-orders'?: readonly SortOrderJson[];
  readonly 'default-sort-order-id'?: number;
  readonly properties: Properties;
  readonly 'current-snapshot-id'?: Long | null;
  readonly refs: Readonly<Record<string, RefJson>>;
  readonly 'metadata-log': readonly { readonly 'timestamp-ms': number; readonly 'metadata-file': string }[];
  readonly statistics?: readonly StatisticsJson[];
  readonly 'partition-statistics'?: readonly StatisticsJson[];
  readonly 'next-row-id'?: Long;
  /** Version 1 repeats the current schema and spec here. */
  readonly schema?: SchemaJson;
  readonly 'partition-spec'?: readonly SpecFieldJson[];
}

export interface SnapshotRecord {
  /** Its JSON as it was read, which is what gets written back. */
  readonly text: string;
  readonly id: string;
  readonly parentId: string | undefined;
  /** 0 for a snapshot made under version 1. */
  readonly sequence: number;
  readonly timestampMs: number;
  readonly schemaId: number | undefined;
  readonly summary: Properties;
  /** The manifest list, or the manifests that an early version 1 snapshot names itself. */
  readonly manifests: string | readonly string[];
  readonly encrypted: boolean;
}

export interface LogEntry {
  readonly text: string;
  readonly id: string;
  readonly timestampMs: number;
}

export interface Metadata {
  readonly json: MetadataJson;
  readonly snapshots: readonly SnapshotRecord[];
  readonly snapshotLog: readonly LogEntry[];
}

export const MAIN = 'main';
export const DELETE_OLD_METADATA = 'write.metadata.delete-after-commit.enabled';

export function currentSchema(json: MetadataJson): SchemaJson {
  return must(json.schemas.find((schema) => schema['schema-id'] === json['current-schema-id']));
}

export function defaultSpec(json: MetadataJson): SpecJson {
  return must(json['partition-specs'].find((spec) => spec['spec-id'] === json['default-spec-id']));
}

export function defaultSortOrder(json: MetadataJson): SortOrderJson {
  const order = json['sort-orders']?.find((known) => known['order-id'] === json['default-sort-order-id']);
  return order ?? { 'order-id': 0, fields: [] };
}

export function currentSnapshotId(json: MetadataJson): string | undefined {
  return json.refs[MAIN]?.['snapshot-id'].toString();
}

/** Roughly the memory that it takes. */
export function metadataBytes({ snapshots }: Metadata): number {
  return 50_000 + 3 * sumOf(snapshots, ({ text }) => text.length);
}
