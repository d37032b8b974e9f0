import {
  COUNT,
  INTEGER,
  listOf,
  mapOf,
  objectWith,
  optional,
  type Shape,
  shapeWhere,
  TEXT,
  typeShape,
} from '../../../common/json-shape.js';

// What Varve relies on in a metadata file, and no more: other writers leave out or add members.

const ID = shapeWhere(Number.isSafeInteger);
const SETTINGS = optional(mapOf(shapeWhere((value) => typeof value !== 'object')));
const TYPE: Shape = typeShape(() => NESTED_TYPES);
const FIELDS = listOf(objectWith({ id: ID, name: TEXT, type: TYPE }));

const NESTED_TYPES = new Map([
  ['struct', objectWith({ fields: FIELDS })],
  ['list', objectWith({ 'element-id': ID, element: TYPE })],
  ['map', objectWith({ 'key-id': ID, key: TYPE, 'value-id': ID, value: TYPE })],
]);

const TERM = { transform: TEXT, 'source-id': optional(ID) };
const STATISTICS = optional(listOf(objectWith({ 'snapshot-id': INTEGER, 'statistics-path': TEXT })));

/** Once what version 1 leaves out is filled in. */
export const METADATA = objectWith({
  'table-uuid': optional(TEXT),
  'last-sequence-number': optional(COUNT),
  'last-updated-ms': optional(COUNT),
  'last-column-id': optional(ID),
  'last-partition-id': optional(ID),
  'next-row-id': optional(INTEGER),
  schemas: listOf(objectWith({ 'schema-id': ID, fields: FIELDS })),
  'partition-specs': listOf(
    objectWith({ 'spec-id': ID, fields: listOf(objectWith({ ...TERM, name: TEXT, 'field-id': ID })) }),
  ),
  'sort-orders': optional(listOf(objectWith({ fields: listOf(objectWith(TERM)) }))),
  properties: SETTINGS,
  refs: mapOf(objectWith({ 'snapshot-id': INTEGER })),
  'metadata-log': listOf(objectWith({ 'timestamp-ms': COUNT, 'metadata-file': TEXT })),
  statistics: STATISTICS,
  'partition-statistics': STATISTICS,
});

/** With its ids as text. */
export const SNAPSHOT = objectWith({
  'parent-snapshot-id': optional(TEXT),
  'sequence-number': optional(COUNT),
  'timestamp-ms': ID,
  'schema-id': optional(ID),
  manifests: optional(listOf(TEXT)),
  summary: SETTINGS,
});
