import { isJsonObject, type JsonValue, stringifyJson } from '../../common/json.js';
import { BOOLEAN, type DataType, type Field, field, INT, LONG, STRING } from '../../common/schema.js';
import type { NestedRow, NestedValue } from '../format.js';
import type { Action } from './actions.js';
import { memberOf } from './embedded-json.js';

const STRINGS: DataType = { kind: 'array', element: field('element', STRING) };
const STRING_MAP: DataType = { kind: 'map', key: field('key', STRING, false), value: field('value', STRING) };

export function struct(members: Readonly<Record<string, DataType>>): DataType {
  return { kind: 'struct', fields: columns(members) };
}

export function columns(members: Readonly<Record<string, DataType>>): Field[] {
  return Object.entries(members).map(([name, type]) => field(name, type));
}

const FILE_MEMBERS = {
  path: STRING,
  partitionValues: STRING_MAP,
  size: LONG,
  dataChange: BOOLEAN,
  deletionVector: struct({
    storageType: STRING,
    pathOrInlineDv: STRING,
    offset: INT,
    sizeInBytes: INT,
    cardinality: LONG,
  }),
  baseRowId: LONG,
  defaultRowCommitVersion: LONG,
};

export const ADD_MEMBERS = {
  ...FILE_MEMBERS,
  modificationTime: LONG,
  tags: STRING_MAP,
  clusteringProvider: STRING,
};
export const REMOVE = struct({ ...FILE_MEMBERS, deletionTimestamp: LONG, extendedFileMetadata: BOOLEAN });
export const SIDECAR = struct({ path: STRING, sizeInBytes: LONG });

export const HEADER_COLUMNS = columns({
  txn: struct({ appId: STRING, version: LONG, lastUpdated: LONG }),
  metaData: struct({
    id: STRING,
    name: STRING,
    description: STRING,
    format: struct({ provider: STRING, options: STRING_MAP }),
    schemaString: STRING,
    partitionColumns: STRINGS,
    configuration: STRING_MAP,
    createdTime: LONG,
  }),
  protocol: struct({
    minReaderVersion: INT,
    minWriterVersion: INT,
    readerFeatures: STRINGS,
    writerFeatures: STRINGS,
  }),
  domainMetadata: struct({ domain: STRING, configuration: STRING, removed: BOOLEAN }),
});

/** A checkpoint's row as the action that a commit would hold. */
export function rowToAction(row: NestedRow, fields: readonly Field[]): Action {
  return toJson(row, { kind: 'struct', fields }) as Action;
}

export function actionToRow(action: Action, fields: readonly Field[]): NestedRow {
  return toNested(action as JsonValue, { kind: 'struct', fields }) as NestedRow;
}

function toJson(value: NestedValue | undefined, type: DataType): JsonValue {
  if (value === null || value === undefined) return null;
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  if (type.kind === 'map') {
    return Object.fromEntries(
      (value as readonly { key: string; value: string | null }[]).map((entry) => [entry.key, entry.value]),
    );
  }
  if (type.kind !== 'struct') return value as JsonValue;
  const object: Record<string, JsonValue> = {};
  for (const member of type.fields) {
    const json = toJson((value as NestedRow)[member.name], member.type);
    if (json !== null) object[member.name] = json;
  }
  return object;
}

function toNested(value: JsonValue | undefined, type: DataType): NestedValue {
  if (value === null || value === undefined) return null;
  if (type.kind === 'int' || type.kind === 'long') return BigInt(value as number | bigint);
  if (type.kind === 'map' && isJsonObject(value)) {
    return Object.entries(value).map(([key, text]) => ({
      key,
      value: text === null || typeof text === 'string' ? text : stringifyJson(text),
    }));
  }
  if (type.kind !== 'struct') return value as NestedValue;
  const row: Record<string, NestedValue> = {};
  for (const member of type.fields) row[member.name] = toNested(memberOf(value, member.name), member.type);
  return row;
}
