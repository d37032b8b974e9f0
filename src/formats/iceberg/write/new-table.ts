import { randomUUID } from 'node:crypto';
import { must, refuseRequest, VarveError } from '../../../common/errors.js';
import {
  childrenOf,
  containsKind,
  type Field,
  holdsNanos,
  indexOfColumn,
  isPrimitive,
  requireColumn,
  sameName,
} from '../../../common/schema.js';
import { typeName } from '../../../common/type-names.js';
import type { Transform } from '../../data-file.js';
import type { TableDefinition } from '../../transaction.js';
import { parsePartitionTerm, transformResultType } from '../../transforms.js';
import { encrypted } from '../errors.js';
import { FIRST_PARTITION_FIELD_ID } from '../metadata/metadata-codec.js';
import {
  DELETE_OLD_METADATA,
  type FormatVersion,
  type Metadata,
  type SpecFieldJson,
} from '../metadata/metadata.js';
import { readNameMapping } from '../metadata/name-mapping.js';
import { readField } from '../metadata/schema-reader.js';
import { writeFields } from '../metadata/schema-writer.js';
import { COMMENT, LINEAGE, MARKER_PREFIX } from '../metadata/table-layout.js';

export const FORMAT_VERSION = 'format-version';

// A catalog's tables may lie anywhere, so a request must not be able to choose the place.
const LOCATION_PROPERTY = /^(location|write\.(data|metadata|folder-storage|object-storage)\.path)$/;
const WRITE_MODE = /^write\.(merge|update|delete)\.mode$/;
const NAME_SUFFIXES: Partial<Record<Transform['kind'], string>> = { truncate: 'trunc', void: 'null' };

function formatVersion(text: string): FormatVersion {
  const version = ([1, 2, 3] as const).find((known) => String(known) === text);
  if (version) return version;
  throw new VarveError(
    'unsupported_feature',
    `${FORMAT_VERSION} ${JSON.stringify(text)} is not supported. Use 1, 2 or 3.`,
  );
}

/** Null is a property that is to be removed. */
export function checkProperties(properties: Readonly<Record<string, string | null>>): void {
  for (const [name, value] of Object.entries(properties)) {
    if (name === 'encryption.key-id') throw encrypted();
    if (LOCATION_PROPERTY.test(name) || name.startsWith(MARKER_PREFIX)) {
      refuseRequest(`The table property ${name} cannot be set through Varve. Leave it out.`);
    }
    if (value !== null && WRITE_MODE.test(name) && !/^(copy-on-write|merge-on-read)$/i.test(value)) {
      refuseRequest(`The table property ${name} must be copy-on-write or merge-on-read.`);
    }
  }
  try {
    readNameMapping(
      Object.fromEntries(Object.entries(properties).map(([name, value]) => [name, value ?? '[]'])),
    );
  } catch {
    refuseRequest('The table property schema.name-mapping.default must be a name mapping in JSON.');
  }
}

function dottedNames(fields: readonly Field[], prefix = ''): string[] {
  return fields.flatMap(({ name, type }) => [
    prefix + name,
    ...dottedNames(childrenOf(type), `${prefix}${name}.`),
  ]);
}

function needsVersion3({ type }: Field): boolean {
  return holdsNanos(type) || containsKind(type, 'variant');
}

/** Other engines index a schema by dotted names, and cannot load one in which two are the same. */
export function checkColumns(fields: readonly Field[], version: FormatVersion): void {
  const newer = version < 3 && fields.find(needsVersion3);
  if (newer) {
    throw new VarveError(
      'unsupported_feature',
      `The column ${JSON.stringify(newer.name)} is ${typeName(newer.type)}, which needs Iceberg's ${FORMAT_VERSION} 3. ` +
        'Make the table with that version, upgrade it with another engine, or give the column another type.',
    );
  }
  const taken = new Set(version >= 3 ? [LINEAGE.rowId.name, LINEAGE.rowVersion.name] : []);
  for (const name of dottedNames(fields)) {
    if (taken.has(name)) {
      throw new VarveError(
        'schema_mismatch',
        `In this Iceberg table the name ${JSON.stringify(name)} is reserved, or would mean two fields. Rename the column.`,
      );
    }
    taken.add(name);
  }
}

function sourcePath(fields: readonly Field[], column: string): Field[] {
  const [first = '', ...rest] = column.split('.');
  const parent = fields[indexOfColumn(fields, first)];
  if (indexOfColumn(fields, column) < 0 && parent?.type.kind === 'struct') {
    return [parent, ...sourcePath(parent.type.fields, rest.join('.'))];
  }
  return [must(fields[requireColumn(fields, column, 'partition_by')])];
}

function transformText(transform: Transform): string {
  if (transform.kind === 'bucket') return `bucket[${transform.count}]`;
  return transform.kind === 'truncate' ? `truncate[${transform.width}]` : transform.kind;
}

function partitionSpec(schema: readonly Field[], terms: readonly string[]): SpecFieldJson[] {
  const names = dottedNames(schema);
  const purposes = new Set<string>();
  return terms.map((term, place) => {
    const { column, transform } =
      indexOfColumn(schema, term) >= 0
        ? { column: term, transform: { kind: 'identity' } as const }
        : parsePartitionTerm(term);
    const path = sourcePath(schema, column);
    const { id, type } = must(path.at(-1));
    if (!isPrimitive(type) || !transformResultType(transform, type)) {
      refuseRequest(
        `partition_by cannot hold ${JSON.stringify(term)}: the column is of the type ${typeName(type)}.`,
      );
    }
    const purpose = `${id} ${transformText(transform).replace(/^(year|month|day|hour)$/, 'time')}`;
    if (purposes.has(purpose))
      refuseRequest(`In partition_by, ${JSON.stringify(term)} repeats an earlier term. Drop one.`);
    purposes.add(purpose);

    let name = path.map((field) => field.name).join('.');
    if (transform.kind !== 'identity') {
      name += `_${NAME_SUFFIXES[transform.kind] ?? transform.kind}`;
      while (names.some((other) => sameName(other, name))) name += '_';
      names.push(name);
    }
    return {
      name,
      transform: transformText(transform),
      'source-id': id,
      'field-id': FIRST_PARTITION_FIELD_ID + place,
    };
  });
}

/** A table that has no snapshot yet. */
export function newTableMetadata(location: string, definition: TableDefinition): Metadata {
  const { [FORMAT_VERSION]: versionText, ...properties } = definition.properties;
  const version = formatVersion(versionText ?? (definition.schema.some(needsVersion3) ? '3' : '2'));
  checkProperties(properties);
  checkColumns(definition.schema, version);
  const { fields, lastId } = writeFields(definition.schema, 0);
  const spec = partitionSpec(
    fields.map((field) => readField(field, undefined)),
    definition.partitionBy,
  );
  return {
    snapshots: [],
    snapshotLog: [],
    json: {
      [FORMAT_VERSION]: version,
      'table-uuid': randomUUID(),
      location,
      ...(version === 1 ? { 'partition-spec': spec } : { 'last-sequence-number': 0 }),
      ...(version === 3 && { 'next-row-id': 0 }),
      'last-updated-ms': 0,
      'last-column-id': lastId,
      schemas: [{ type: 'struct', 'schema-id': 0, fields }],
      'current-schema-id': 0,
      'partition-specs': [{ 'spec-id': 0, fields: spec }],
      'default-spec-id': 0,
      'last-partition-id': FIRST_PARTITION_FIELD_ID + spec.length - 1,
      'sort-orders': [{ 'order-id': 0, fields: [] }],
      'default-sort-order-id': 0,
      properties: {
        ...properties,
        ...(definition.comment !== undefined && { [COMMENT]: definition.comment }),
      },
      refs: {},
      'metadata-log': [],
    },
  };
}

/** Where Varve writes the metadata files. Each repeats all snapshots, so keeping all would cost space by the square. */
export function firstMetadata(location: string, definition: TableDefinition): Metadata {
  const properties = { [DELETE_OLD_METADATA]: 'true', ...definition.properties };
  return newTableMetadata(location, { ...definition, properties });
}
