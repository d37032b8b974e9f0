import { isJsonObject } from '../../common/json.js';
import { containsKind, type DataType, sameName } from '../../common/schema.js';
import { parseTypeName } from '../../common/type-names.js';
import { isOn } from '../table-properties.js';
import type { ColumnRule, WriteRules } from '../transaction.js';
import { damagedLog } from './actions.js';
import { clusteringColumns } from './domains.js';
import { identityRule } from './identity.js';
import { isActive, type Layout } from './layout.js';
import type { Header } from './log-state.js';
import { requireWritable, unsupportedFeature } from './protocol.js';
import { parseObject } from './embedded-json.js';
import { allFields, type StoredField, usesType } from './schema.js';
import { CONSTRAINT_PREFIX, parseByteSize, PROPERTY, quotedPath } from './settings.js';

type Constraint = WriteRules['constraints'][number];

const UNIFORM = 'delta.universalFormat.enabledFormats';
const DEFAULT_FILE_BYTES = 128 * 2 ** 20;
const CODECS: ReadonlyMap<string, WriteRules['compression']> = new Map([
  ['snappy', 'snappy'],
  ['gzip', 'gzip'],
  ['uncompressed', 'uncompressed'],
  ['none', 'uncompressed'],
]);

/** Settings under which each commit must also update metadata for readers of another format. */
const DERIVED_METADATA = [
  ...[1, 2, 3].map((version) => ({
    property: `delta.enableIcebergCompatV${version}`,
    whenSet: /^true$/i,
    feature: `icebergCompatV${version}`,
    copy: 'Iceberg metadata',
  })),
  { property: UNIFORM, whenSet: /iceberg/i, feature: 'Iceberg UniForm', copy: 'Iceberg metadata' },
  { property: UNIFORM, whenSet: /hudi/i, feature: 'Hudi UniForm', copy: 'Hudi metadata' },
  {
    property: 'delta.compatibility.symlinkFormatManifest.enabled',
    whenSet: /^true$/i,
    feature: 'symlinkFormatManifest',
    copy: 'symlink manifests',
  },
];

/** Refuses, by name, a table whose protocol or metadata demands what Varve does not do. */
export function requireWritableLayout({ protocol, properties, storedFields }: Layout): void {
  requireWritable(protocol);
  for (const { property, whenSet, feature, copy } of DERIVED_METADATA) {
    if (!Object.entries(properties).some(([key, value]) => sameName(key, property) && whenSet.test(value)))
      continue;
    throw unsupportedFeature(
      feature,
      `Varve cannot write a table with ${feature} on: its ${copy} would go stale. ` +
        `Remove ${property} (an alter job's unset_properties does), or use another engine.`,
    );
  }
  const refuse = (feature: string, column: StoredField | undefined): void => {
    if (!column) return;
    throw unsupportedFeature(
      feature,
      `Varve cannot write the column ${JSON.stringify(column.name)}, which uses ${feature}. Write the table with another engine, or change the column's type there.`,
    );
  };
  refuse(
    'collations',
    allFields(storedFields).find(({ metadata }) => metadata?.__COLLATIONS !== undefined),
  );
  refuse(
    'void inside a struct, array or map',
    storedFields.find(({ type }) => type !== 'void' && usesType(type, 'void')),
  );
}

export function writeRulesOf(layout: Layout, header: Header): WriteRules {
  requireWritableLayout(layout);
  const { properties, features, storedFields } = layout;
  const vectors = isActive(layout, 'deletionVectors', PROPERTY.deletionVectors);
  const columns = storedFields.flatMap((column) => {
    const rule = columnRule(column);
    return rule ? [[column.name, rule] as const] : [];
  });
  return {
    appendOnly: isOn(properties, PROPERTY.appendOnly),
    constraints: constraintsOf(layout),
    columns: new Map(columns),
    changeFiles: isActive(layout, 'changeDataFeed', PROPERTY.changeFeed),
    storesPartitionColumns:
      features.has('materializePartitionColumns') || isOn(properties, PROPERTY.partitionColumnsInFiles),
    textPartitions: true,
    compression: CODECS.get(properties[PROPERTY.codec]?.toLowerCase() ?? '') ?? 'zstd',
    targetFileBytes: parseByteSize(properties[PROPERTY.targetFileSize] ?? '') ?? DEFAULT_FILE_BYTES,
    clusterBy: clusteringColumns(header, layout.metadata.schema).flatMap(([column, nested]) =>
      column && !nested ? [column.name] : [],
    ),
    mergeOnRead: (operation) =>
      vectors && (operation === 'merge' || operation === 'update' || operation === 'delete'),
  };
}

function columnRule(column: StoredField): ColumnRule | undefined {
  const generated = column.metadata?.['delta.generationExpression'];
  if (typeof generated === 'string') return { kind: 'generated', expression: generated };
  const fallback = column.metadata?.CURRENT_DEFAULT;
  return (
    identityRule(column) ??
    (typeof fallback === 'string' ? { kind: 'default', expression: fallback } : undefined)
  );
}

function constraintsOf({ properties, storedFields, partitionColumns }: Layout): Constraint[] {
  const checks = Object.entries(properties)
    .filter(([key]) => key.toLowerCase().startsWith(CONSTRAINT_PREFIX))
    .map(([key, expression]) => ({ name: key.slice(CONSTRAINT_PREFIX.length), expression }));
  const nonEmpty = partitionColumns
    .filter(({ type }) => type.kind === 'string' || type.kind === 'binary')
    .map(({ name }) => ({
      name: `partition value of ${name} is not empty (Delta would read it back as null)`,
      expression: `${quotedPath([name])} IS NULL OR length(${quotedPath([name])}) > 0`,
    }));
  const voids = storedFields
    .filter(({ type }) => type === 'void')
    .map(({ name }) => ({
      name: `${name} has the type void until an alter job's widen_columns gives it another`,
      expression: `${quotedPath([name])} IS NULL`,
    }));
  return [
    ...checks,
    ...voids,
    ...allFields(storedFields).flatMap(invariantOf),
    ...lengthLimits(storedFields, []),
    ...nonEmpty,
  ];
}

function invariantOf({ name, metadata }: StoredField): Constraint[] {
  const text = metadata?.['delta.invariants'];
  if (typeof text !== 'string') return [];
  const { expression: wrapper } = parseObject(text);
  const expression = isJsonObject(wrapper) ? wrapper.expression : undefined;
  if (typeof expression !== 'string')
    throw damagedLog(`the invariant of ${JSON.stringify(name)} has no expression`);
  return [{ name: `invariant of ${name}`, expression }];
}

function lengthLimits(fields: readonly StoredField[], above: readonly string[]): Constraint[] {
  return fields.flatMap(({ name, type, metadata }) => {
    const path = [...above, name];
    const declared = metadata?.__CHAR_VARCHAR_TYPE_STRING ?? type;
    if (typeof declared !== 'string') {
      return typeof type !== 'string' && type.type === 'struct' ? lengthLimits(type.fields, path) : [];
    }
    // Parsed as `fixed`, the one type in our model that keeps a length.
    const marked = declared.replace(/\b(?:var)?char\(/gi, 'fixed(');
    return marked === declared ? [] : limitsWithin(parseTypeName(marked), path);
  });
}

function limitsWithin(type: DataType, path: readonly string[]): Constraint[] {
  if (type.kind === 'struct')
    return type.fields.flatMap((member) => limitsWithin(member.type, [...path, member.name]));
  const name = path.join('.');
  if (type.kind === 'fixed') {
    const expression = `${quotedPath(path)} IS NULL OR length(${quotedPath(path)}) <= ${type.length}`;
    return [{ name: `${name} has at most ${type.length} characters`, expression }];
  }
  if (!containsKind(type, 'fixed')) return [];
  throw unsupportedFeature(
    'varchar',
    `Varve cannot check the char or varchar lengths inside the array or map ${JSON.stringify(name)}. Write the table with another engine, or change them to string there.`,
  );
}
