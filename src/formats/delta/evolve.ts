// Changes to a Delta table's schema and properties (PROTOCOL.md: "Column Mapping", "Type Widening").
//
// Files are found by column name and read in the schema's type, so two kinds of change need more than a new schema:
//
//   rename, drop   column mapping, under which a column keeps its name so far as its physical name
//   widen          the feature typeWidening, and a note of the change on the field
//
// Both raise the protocol, which locks out older engines. Where the edit allows it, every file is replaced instead.

import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { must, refuseRequest, VarveError } from '../../common/errors.js';
import { type Field, formerNameOf, mapChildren, sameName } from '../../common/schema.js';
import { requireDistinctNames } from '../../common/type-names.js';
import { type FieldEdit, fieldEdits, pathAfter, refuseEdit } from '../schema-edit.js';
import type { Properties } from '../table-properties.js';
import type { MetadataEdit, Transaction } from '../transaction.js';
import { isActive, type Layout, layoutOf, mappingModeOf } from './layout.js';
import {
  checkedProperties,
  MIN_READER_VERSION,
  MIN_WRITER_VERSION,
  featuresFor,
  setsProtocol,
} from './new-properties.js';
import { refuseUpgrade, withFeatures } from './protocol.js';
import {
  allFields,
  COLUMN_ID,
  editedFields,
  type StoredField,
  toSchemaString,
  usesType,
  withMapping,
} from './schema.js';
import { CONSTRAINT_PREFIX, integerOf, parseColumnList, PROPERTY, quotedPath } from './settings.js';

const CHANGE_FEED_COLUMNS = ['_change_type', '_commit_version', '_commit_timestamp'];
/** Turning these on later needs a pass over the table's history or files, which Varve does not make. */
const ONLY_AT_CREATION = ['rowTracking', 'inCommitTimestamp', 'clustering'];
const FIXED_PROPERTIES = [
  PROPERTY.maxColumnId,
  PROPERTY.rowTracking,
  PROPERTY.rowIdColumn,
  PROPERTY.rowVersionColumn,
  PROPERTY.inCommitTimestamps,
  PROPERTY.inCommitTimestampsSince,
  MIN_READER_VERSION,
  MIN_WRITER_VERSION,
];

export interface EditedLayout {
  readonly layout: Layout;
  readonly rewrite?: Transaction['rewrite'];
  /** Whether readers must take the rewritten rows for new ones, since the old files lack the new names. */
  readonly renamesFiles?: boolean;
}

/** The first name, at any depth, that Spark accepts only under column mapping. */
export function nameNeedingMapping(fields: readonly Pick<StoredField, 'name'>[]): string | undefined {
  return fields.find(({ name }) => /[ ,;{}()\n\t=]/.test(name))?.name;
}

export function editLayout(
  base: Layout,
  edit: MetadataEdit,
  clustering: readonly Field[][] = [],
): EditedLayout {
  const { schema = base.metadata.schema, upgrades, mayRewrite } = edit;
  const edits = fieldEdits(base.metadata.schema, schema);
  const properties = editedProperties(base, edit, edits);
  const movesNames = edits.some(({ kind }) => kind === 'rename' || kind === 'drop');
  const mayMap = upgrades === 'any' || base.features.has('columnMapping');
  const isUnmapped = mappingModeOf(properties) === 'none';
  const renamesFiles = movesNames && isUnmapped && !mayMap && mayRewrite === true;
  const awkward = isUnmapped ? newAwkwardName(base, editedFields(base.storedFields, schema)) : undefined;
  if (awkward !== undefined && upgrades === 'types' && !mayMap) refuseAwkwardName(awkward);
  if (isUnmapped && ((movesNames && !renamesFiles) || awkward !== undefined))
    properties[PROPERTY.mappingMode] = 'name';

  const widens = edits.some(({ kind }) => kind === 'widen');
  const canWiden = [...base.features].some((name) => name.startsWith('typeWidening'));
  const rewrites = renamesFiles || (widens && !canWiden && mayRewrite === true);
  if (widens && !rewrites) properties[PROPERTY.typeWidening] = 'true';
  requireUnused(base, properties, edits, { clustering, renamesFiles });

  const fields = storedFieldsFor(base, schema, properties, rewrites);
  const partitionColumns = base.partitionColumns.map(({ name }) => must(pathAfter(edits, [name])?.[0]));
  if (partitionColumns.length > 0 && partitionColumns.length === fields.length)
    refuseRequest('A Delta table needs a column that it is not partitioned by. Keep one.');
  const layout = layoutOf({
    protocol: protocolAfter(base, edit, properties, fields),
    metaData: {
      ...base.metaData,
      ...(edit.comment !== undefined && { description: edit.comment ?? undefined }),
      schemaString: toSchemaString(fields),
      partitionColumns,
      configuration: Object.fromEntries(
        Object.entries(properties).filter(([key]) => key in base.properties || !setsProtocol(key)),
      ),
    },
  });
  requireFreeNames(base, layout);
  return {
    layout,
    renamesFiles,
    rewrite: rewrites ? { readAs: asInOldFiles(schema, layout.metadata.schema, base) } : undefined,
  };
}

function editedProperties(
  base: Layout,
  edit: MetadataEdit,
  edits: readonly FieldEdit[],
): Record<string, string> {
  const given = Object.entries(edit.properties ?? {});
  const set = checkedProperties(
    Object.fromEntries(given.filter((entry): entry is [string, string] => entry[1] !== null)),
  );
  const isUnset = (key: string): boolean =>
    given.some(
      ([name, value]) => value === null && (name === key || (/^delta\./i.test(key) && sameName(name, key))),
    );
  // A mapping mode without its feature has never been in force.
  const isIdle = (key: string): boolean =>
    key === PROPERTY.mappingMode && !base.features.has('columnMapping');
  const properties = Object.fromEntries(
    Object.entries(base.properties).filter(([key]) => !isUnset(key) && !isIdle(key)),
  );
  const indexed = properties[PROPERTY.statsColumns];
  if (indexed !== undefined && edits.some(({ kind }) => kind === 'rename' || kind === 'drop')) {
    const paths = parseColumnList(indexed).map((path) => pathAfter(edits, path));
    properties[PROPERTY.statsColumns] = paths.flatMap((path) => (path ? quotedPath(path) : [])).join(',');
  }
  Object.assign(properties, set);

  const fixed = FIXED_PROPERTIES.find((key) => properties[key] !== base.properties[key]);
  const mode = mappingModeOf(properties);
  const isRemapped = mode !== base.mapping && (base.mapping !== 'none' || mode !== 'name');
  if (fixed === undefined && !isRemapped) return properties;
  return refuseRequest(
    `Varve can't change ${fixed ?? PROPERTY.mappingMode} on a table that exists. Leave it out, or use another engine.`,
  );
}

/** A table that another engine already gave such names loses nothing by one more. */
function newAwkwardName(base: Layout, fields: readonly StoredField[]): string | undefined {
  return nameNeedingMapping(allFields(base.storedFields)) === undefined
    ? nameNeedingMapping(allFields(fields))
    : undefined;
}

function refuseAwkwardName(name: string): never {
  throw new VarveError(
    'schema_mismatch',
    `The name ${JSON.stringify(name)} has a space or one of ,;{}()= and so needs Delta's column mapping, which this ` +
      `table has off. Give it another name with the source's "rename", or send "allow_protocol_upgrade": true to turn mapping on.`,
  );
}

function storedFieldsFor(
  base: Layout,
  schema: readonly Field[],
  properties: Record<string, string>,
  rewrites: boolean,
): StoredField[] {
  const recordsWidening = !rewrites;
  if (mappingModeOf(properties) === 'none')
    return editedFields(base.storedFields, schema, { recordsWidening });
  let maxColumnId = allFields(base.storedFields).reduce(
    (highest, { metadata }) => Math.max(highest, Number(metadata?.[COLUMN_ID] ?? 0)),
    integerOf(base.properties, PROPERTY.maxColumnId) ?? 0,
  );
  const nextId = (): number => ++maxColumnId;
  const mapped = base.mapping === 'none' ? withMapping(base.storedFields, nextId) : base.storedFields;
  const fields = editedFields(mapped, schema, { nextId, recordsWidening });
  properties[PROPERTY.maxColumnId] = String(maxColumnId);
  return fields;
}

function protocolAfter(
  base: Layout,
  { upgrades }: MetadataEdit,
  properties: Properties,
  fields: readonly StoredField[],
): Layout['protocol'] {
  // A property that another engine left on without its feature stays as idle as it was.
  const changed = Object.fromEntries(
    Object.entries(properties).filter(([key, value]) => base.properties[key] !== value),
  );
  const isHeld = (name: string): boolean => base.features.has(name) || base.features.has(`${name}-preview`);
  const mapping = { [PROPERTY.mappingMode]: mappingModeOf(properties) };
  const asked = featuresFor({ ...changed, ...mapping }).filter((name) => !isHeld(name));
  const late = asked.find((name) => ONLY_AT_CREATION.includes(name));
  if (late)
    refuseRequest(
      `Varve can turn ${late} on only when it makes a table. Leave it out, or use another engine.`,
    );
  const uses = (all: readonly StoredField[], name: string): number =>
    allFields(all).filter(({ type }) => usesType(type, name)).length;
  const typed = Object.entries({ timestamp_ntz: 'timestampNtz', variant: 'variantType' })
    .filter(([name, feature]) => uses(fields, name) > uses(base.storedFields, name) && !isHeld(feature))
    .map(([, feature]) => feature);
  const protocol = withFeatures(base.protocol, [...asked, ...typed]);
  const isAllowed = upgrades === 'any' || (upgrades === 'types' && asked.length === 0);
  return isAllowed || isDeepStrictEqual(protocol, base.protocol)
    ? protocol
    : refuseUpgrade(base.protocol, [...asked, ...typed]);
}

function requireUnused(
  base: Layout,
  properties: Properties,
  edits: readonly FieldEdit[],
  { clustering, renamesFiles }: { clustering: readonly Field[][]; renamesFiles: boolean },
): void {
  for (const edit of edits) {
    if (edit.kind !== 'rename' && edit.kind !== 'drop') continue;
    const { kind, former, formerPath } = edit;
    const isWithin = (path: readonly Field[]): boolean =>
      formerPath.every((name, depth) => path[depth]?.name === name);
    if (kind === 'drop' && base.partitionColumns.some((column) => isWithin([column])))
      refuseEdit(kind, formerPath, 'partitions the table');
    if ((kind === 'drop' || renamesFiles) && clustering.some(isWithin))
      refuseEdit(kind, formerPath, 'clusters the table');
    const rule = expressionsOf(base, properties, edits).find(([, text]) => mentions(text, former.name));
    if (rule) refuseEdit(kind, formerPath, `is used by ${rule[0]}`);
  }
}

/** The table's expressions that outlast the edit, each after its description. */
function expressionsOf(
  base: Layout,
  properties: Properties,
  edits: readonly FieldEdit[],
): [string, string][] {
  const constraints = Object.entries(base.properties)
    .filter(([key, text]) => key.toLowerCase().startsWith(CONSTRAINT_PREFIX) && properties[key] === text)
    .map(([key, text]): [string, string] => [
      `the constraint ${key}. Put that in unset_properties, or give it anew in set_properties`,
      text,
    ]);
  const kept = allFields(base.storedFields.filter(({ name }) => pathAfter(edits, [name])));
  const ofColumns = kept.flatMap(({ name, metadata }): [string, string][] => {
    const text = metadata?.['delta.generationExpression'] ?? metadata?.['delta.invariants'];
    return typeof text === 'string' ? [[`the rule of the column ${JSON.stringify(name)}`, text]] : [];
  });
  return [...constraints, ...ofColumns];
}

/** By its words, so that it also holds for an expression that Varve can't parse. */
function mentions(expression: string, name: string): boolean {
  const words = expression.match(/'(?:[^'\\]|\\.)*'|`(?:[^`]|``)*`|[\p{L}\p{N}_]+/gu) ?? [];
  return words.some((word) => sameName(word, name) || sameName(word, quotedPath([name])));
}

function requireFreeNames(base: Layout, layout: Layout): void {
  requireDistinctNames(layout.storedFields);
  const clashIn = (one: Layout): StoredField | undefined =>
    isActive(one, 'changeDataFeed', PROPERTY.changeFeed)
      ? one.storedFields.find(({ name }) => CHANGE_FEED_COLUMNS.some((other) => sameName(name, other)))
      : undefined;
  const clash = clashIn(base) ? undefined : clashIn(layout);
  if (!clash) return;
  throw new VarveError(
    'schema_mismatch',
    `The change feed reserves the column name ${JSON.stringify(clash.name)}. Rename the column or leave it out.`,
  );
}

/** Under column mapping the new schema already finds them. A new field may have the name of one that goes. */
function asInOldFiles(edited: readonly Field[], stored: readonly Field[], base: Layout): readonly Field[] {
  const located = (column: Field): Field => ({
    ...column,
    type: mapChildren(column.type, located),
    physicalName: formerNameOf(column) ?? `absent-${randomUUID()}`,
  });
  return base.mapping === 'none' ? edited.map(located) : stored;
}
