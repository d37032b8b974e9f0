import { type Field, field, indexOfColumn, isPrimitive, LONG } from '../../common/schema.js';
import type { PartitionField } from '../data-file.js';
import { isOn, type Properties } from '../table-properties.js';
import type { LineageColumns, TableMetadata } from '../table.js';
import { damagedLog, type MetaData, type Protocol } from './actions.js';
import type { Header } from './log-state.js';
import { featuresOf, requireReadable, unsupportedFeature } from './protocol.js';
import { type MappingMode, parseSchemaString, type StoredField, toField } from './schema.js';
import { PROPERTY } from './settings.js';

/** A protocol and a `metaData` action, understood. Versions that share both share one of these. */
export interface Layout {
  readonly protocol: Protocol;
  readonly metaData: MetaData;
  readonly features: ReadonlySet<string>;
  readonly properties: Properties;
  readonly mapping: MappingMode;
  readonly storedFields: readonly StoredField[];
  readonly partitionColumns: readonly Field[];
  readonly metadata: TableMetadata;
}

const layouts = new WeakMap<MetaData, Layout>();

/** Throws `unsupported_feature` for a version that Varve cannot read. */
export function layoutOf({ protocol, metaData }: Pick<Header, 'protocol' | 'metaData'>): Layout {
  if (!protocol || !metaData) throw damagedLog(`it has no ${protocol ? 'metaData' : 'protocol'} action`);
  const known = layouts.get(metaData);
  if (known?.protocol === protocol) return known;
  const layout = buildLayout(protocol, metaData);
  layouts.set(metaData, layout);
  return layout;
}

function buildLayout(protocol: Protocol, metaData: MetaData): Layout {
  requireReadable(protocol);
  const provider = metaData.format?.provider ?? 'parquet';
  if (provider.toLowerCase() !== 'parquet') {
    throw unsupportedFeature(provider, `The table's files are ${provider}, and Varve reads only Parquet.`);
  }
  const features = featuresOf(protocol);
  const properties = Object.fromEntries(
    Object.entries(metaData.configuration ?? {}).flatMap(([key, value]) =>
      value === null ? [] : [[key, String(value)]],
    ),
  );
  const mapping = features.has('columnMapping') ? mappingModeOf(properties) : 'none';
  // Databricks starts a live table's log without a schema.
  const storedFields = metaData.schemaString ? parseSchemaString(metaData.schemaString) : [];
  const schema = storedFields.map((stored) => toField(stored, mapping));
  const partitionColumns = (metaData.partitionColumns ?? []).map((name) => {
    const column = schema[indexOfColumn(schema, name)];
    if (!column) throw damagedLog(`the partition column ${JSON.stringify(name)} is not in the schema`);
    return column;
  });
  const metadata: TableMetadata = {
    schema,
    matching: mapping === 'id' ? 'id' : 'name',
    partitionFields: partitionColumns.map(toPartitionField),
    properties,
    comment: metaData.description ?? undefined,
    lineage: features.has('rowTracking') ? lineageOf(properties) : undefined,
  };
  return { protocol, metaData, features, properties, mapping, storedFields, partitionColumns, metadata };
}

export function mappingModeOf(properties: Properties): MappingMode {
  const mode = properties[PROPERTY.mappingMode]?.toLowerCase() ?? 'none';
  if (mode === 'none' || mode === 'name' || mode === 'id') return mode;
  throw unsupportedFeature(
    'columnMapping',
    `${PROPERTY.mappingMode} is "${mode}". Varve knows none, name and id.`,
  );
}

function toPartitionField({ name, type }: Field): PartitionField {
  if (!isPrimitive(type)) throw damagedLog(`the partition column ${JSON.stringify(name)} is nested`);
  return { name, source: [name], transform: { kind: 'identity' }, type };
}

function lineageOf(properties: Properties): LineageColumns | undefined {
  const rowId = properties[PROPERTY.rowIdColumn];
  const rowVersion = properties[PROPERTY.rowVersionColumn];
  if (!isOn(properties, PROPERTY.rowTracking) || rowId === undefined || rowVersion === undefined)
    return undefined;
  return { rowId: field(rowId, LONG), rowVersion: field(rowVersion, LONG) };
}

/** A feature is active when the protocol supports it and its property is on. */
export function isActive({ features, properties }: Layout, feature: string, property: string): boolean {
  return features.has(feature) && isOn(properties, property);
}
