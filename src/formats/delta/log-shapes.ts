import {
  COUNT,
  FLAG,
  INTEGER,
  listOf,
  mapOf,
  objectWith,
  optional,
  type Shape,
  shapeWhere,
  TEXT,
  typeShape,
} from '../../common/json-shape.js';

// What Varve relies on in the log, and no more: other writers leave out or add members.

const TEXTS = optional(listOf(TEXT));
const SETTINGS = optional(mapOf(shapeWhere((value) => typeof value !== 'object' || value === null)));

const FILE = {
  path: TEXT,
  dataChange: optional(FLAG),
  partitionValues: optional(mapOf(optional(TEXT))),
  size: optional(INTEGER),
  stats: optional(TEXT),
  baseRowId: optional(INTEGER),
  defaultRowCommitVersion: optional(INTEGER),
  deletionVector: optional(
    objectWith({
      storageType: TEXT,
      pathOrInlineDv: TEXT,
      offset: optional(COUNT),
      sizeInBytes: COUNT,
      cardinality: COUNT,
    }),
  ),
};

export const ACTION = objectWith({
  add: optional(objectWith({ ...FILE, size: COUNT, modificationTime: optional(INTEGER) })),
  remove: optional(objectWith({ ...FILE, deletionTimestamp: optional(INTEGER) })),
  cdc: optional(objectWith(FILE)),
  sidecar: optional(objectWith({ path: TEXT })),
  metaData: optional(
    objectWith({
      id: TEXT,
      description: optional(TEXT),
      format: optional(objectWith({ provider: optional(TEXT), options: SETTINGS })),
      schemaString: optional(TEXT),
      partitionColumns: TEXTS,
      configuration: SETTINGS,
      createdTime: optional(INTEGER),
    }),
  ),
  protocol: optional(
    objectWith({
      minReaderVersion: COUNT,
      minWriterVersion: COUNT,
      readerFeatures: TEXTS,
      writerFeatures: TEXTS,
    }),
  ),
  txn: optional(objectWith({ appId: TEXT, version: INTEGER, lastUpdated: optional(INTEGER) })),
  domainMetadata: optional(objectWith({ domain: TEXT, configuration: optional(TEXT) })),
});

const TYPE: Shape = typeShape(() => NESTED_TYPES);

export const STRUCT = objectWith({
  fields: listOf(objectWith({ name: TEXT, type: TYPE, metadata: optional(objectWith({})) })),
});

const NESTED_TYPES = new Map([
  ['struct', STRUCT],
  ['array', objectWith({ elementType: TYPE })],
  ['map', objectWith({ keyType: TYPE, valueType: TYPE })],
  ['udt', objectWith({ sqlType: TYPE })],
]);
