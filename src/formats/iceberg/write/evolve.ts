// Changes to an Iceberg table's schema and properties (the specification, "Schema Evolution"). Files are read by
// field id and narrower types are promoted, so none of them touches a data file.

import { must, refuseRequest, VarveError } from '../../../common/errors.js';
import { childrenOf, type Field, formerNameOf, isPrimitive, sameName } from '../../../common/schema.js';
import { requireDistinctNames, typeName } from '../../../common/type-names.js';
import { type FieldEdit, fieldEdits, pathAfter, refuseEdit } from '../../schema-edit.js';
import type { MetadataEdit } from '../../transaction.js';
import {
  currentSchema,
  defaultSortOrder,
  type FieldJson,
  type MetadataJson,
  type TypeJson,
} from '../metadata/metadata.js';
import { extendNameMapping } from '../metadata/name-mapping.js';
import { pathToField, readPrimitiveType } from '../metadata/schema-reader.js';
import { writeFields } from '../metadata/schema-writer.js';
import { COMMENT } from '../metadata/table-layout.js';
import type { Update } from '../metadata/updates.js';
import type { TableState } from '../table-state.js';
import { checkColumns, checkProperties, FORMAT_VERSION } from './new-table.js';

const COLUMN_METRICS = 'write.metadata.metrics.column.';

export function updatesFor({ json, layout }: TableState, edit: MetadataEdit): Update[] {
  const given = { ...edit.properties, ...(edit.comment !== undefined && { [COMMENT]: edit.comment }) };
  if (FORMAT_VERSION in given)
    refuseRequest(
      `Varve sets ${FORMAT_VERSION} only when it makes a table. Leave it out, or use another engine.`,
    );
  checkProperties(given);
  if (!edit.schema) return propertyUpdates(given);

  requireDistinctNames(edit.schema);
  checkColumns(edit.schema, json['format-version']);
  const edits = fieldEdits(layout.view().metadata.schema, edit.schema);
  requireUnused(json, edits);
  const current = currentSchema(json);
  const ids = { last: json['last-column-id'] };
  const fields = editedFields(current.fields, edit.schema, ids);
  const schemaId = Math.max(...json.schemas.map((schema) => schema['schema-id'])) + 1;
  return [
    {
      action: 'add-schema',
      schema: { ...current, 'schema-id': schemaId, fields },
      'last-column-id': ids.last,
    },
    { action: 'set-current-schema', 'schema-id': -1 },
    ...propertyUpdates({
      ...movedMetrics(json, edits),
      ...extendNameMapping(json.properties, current.fields, fields),
      ...given,
    }),
  ];
}

function propertyUpdates(properties: Readonly<Record<string, string | null>>): Update[] {
  const removals = Object.keys(properties).filter((name) => properties[name] === null);
  const set = Object.entries(properties).filter((entry): entry is [string, string] => entry[1] !== null);
  return [
    ...(removals.length > 0 ? [{ action: 'remove-properties', removals } as const] : []),
    ...(set.length > 0 ? [{ action: 'set-properties', updates: Object.fromEntries(set) } as const] : []),
  ];
}

function editedFields(
  stored: readonly FieldJson[],
  edited: readonly Field[],
  ids: { last: number },
): FieldJson[] {
  const written = writeFields(
    edited.filter(({ formerName }) => formerName === null),
    ids.last,
  );
  ids.last = written.lastId;
  const byName = new Map(stored.map((member) => [member.name, member]));
  return edited.map((column) => {
    const formerName = formerNameOf(column);
    if (formerName === null) return must(written.fields.shift());
    const former = must(byName.get(formerName));
    return { ...former, name: column.name, type: editedType(former.type, column, ids) };
  });
}

function editedType(former: TypeJson, column: Field, ids: { last: number }): TypeJson {
  if (typeof former === 'string') {
    const isKept =
      isPrimitive(column.type) && typeName(must(readPrimitiveType(former))) === typeName(column.type);
    return isKept ? former : must(writeFields([column], 0).fields[0]).type;
  }
  const children = childrenOf(column.type);
  const inner = (stored: TypeJson, index: number): TypeJson => editedType(stored, must(children[index]), ids);
  if (former.type === 'struct') return { ...former, fields: editedFields(former.fields, children, ids) };
  if (former.type === 'list') return { ...former, element: inner(former.element, 0) };
  return { ...former, key: inner(former.key, 0), value: inner(former.value, 1) };
}

/** Iceberg's library binds every partition spec and sort order to the current schema, and fails where it can't. */
function requireUnused(json: MetadataJson, edits: readonly FieldEdit[]): void {
  const { fields, 'identifier-field-ids': identifiers = [] } = currentSchema(json);
  const partitions = json['partition-specs'].flatMap((spec) => spec.fields);
  const sorts = defaultSortOrder(json).fields;
  const uses = [
    ...partitions.map((term) => [term['source-id'], 'partitions the table, or once did'] as const),
    ...sorts.map((term) => [term['source-id'], "is in the table's sort order"] as const),
    ...identifiers.map((id) => [id, "is one of the table's identifier fields"] as const),
  ];
  for (const [id, use] of uses) {
    const path = pathToField(fields, id)?.map(({ name }) => name);
    if (path && !pathAfter(edits, path)) refuseEdit('drop', path, use);
  }
  for (const edit of edits) {
    if (edit.kind !== 'add' && edit.kind !== 'rename') continue;
    const name = edit.path.join('.');
    const ownId = edit.kind === 'rename' ? edit.former.id : undefined;
    if (!partitions.some((term) => sameName(term.name, name) && term['source-id'] !== ownId)) continue;
    throw new VarveError(
      'schema_mismatch',
      `${JSON.stringify(name)} is the name of one of the table's partition fields. Choose another.`,
    );
  }
}

/** Iceberg's library refuses a metrics setting for a column that is not there. */
function movedMetrics(
  { properties }: MetadataJson,
  edits: readonly FieldEdit[],
): Record<string, string | null> {
  const moves = Object.entries(properties).flatMap(([name, mode]) => {
    if (!name.startsWith(COLUMN_METRICS)) return [];
    const path = pathAfter(edits, name.slice(COLUMN_METRICS.length).split('.'));
    const moved = path && COLUMN_METRICS + path.join('.');
    return moved === name ? [] : [{ name, moved, mode }];
  });
  return Object.fromEntries([
    ...moves.map(({ name }) => [name, null] as const),
    ...moves.flatMap(({ moved, mode }) => (moved ? [[moved, mode] as const] : [])),
  ]);
}
