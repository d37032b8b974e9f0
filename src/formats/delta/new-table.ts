import { randomUUID } from 'node:crypto';
import { must, refuseRequest } from '../../common/errors.js';
import { type Field, indexOfColumn, isPrimitive, requireColumn } from '../../common/schema.js';
import { requireDistinctNames } from '../../common/type-names.js';
import { isOn, type Properties } from '../table-properties.js';
import type { TableDefinition } from '../transaction.js';
import type { Protocol } from './actions.js';
import { editLayout, nameNeedingMapping } from './evolve.js';
import { type Layout, layoutOf } from './layout.js';
import {
  checkedProperties,
  FEATURE_PREFIX,
  featuresFor,
  MIN_READER_VERSION,
  MIN_WRITER_VERSION,
  setsProtocol,
} from './new-properties.js';
import { BASE_PROTOCOL, withFeatures } from './protocol.js';
import { allFields, toSchemaString, toStoredField } from './schema.js';
import { integerOf, PROPERTY } from './settings.js';

export function newLayout({ schema, partitionBy, properties: given, comment }: TableDefinition): Layout {
  const partitionColumns = partitionColumnsOf(schema, partitionBy);
  const needsMapping =
    nameNeedingMapping(allFields(schema.map((column) => toStoredField(column, undefined)))) !== undefined;
  const asked = checkedProperties(given);
  const properties: Properties = {
    ...(needsMapping && { [PROPERTY.mappingMode]: 'name' }),
    ...asked,
    ...(isOn(asked, PROPERTY.rowTracking) && {
      [PROPERTY.rowIdColumn]: `_row-id-col-${randomUUID()}`,
      [PROPERTY.rowVersionColumn]: `_row-commit-version-col-${randomUUID()}`,
    }),
  };
  const empty = layoutOf({
    protocol: protocolFor(properties),
    metaData: {
      id: randomUUID(),
      ...(comment !== undefined && { description: comment }),
      format: { provider: 'parquet', options: {} },
      schemaString: toSchemaString([]),
      partitionColumns: [],
      configuration: Object.fromEntries(Object.entries(properties).filter(([key]) => !setsProtocol(key))),
      createdTime: Date.now(),
    },
  });
  if (empty.features.has('clustering') && partitionColumns.length > 0)
    refuseRequest(
      `A Delta table cannot have both clustering and partitions. Leave out partition_by, or ${FEATURE_PREFIX}clustering.`,
    );
  const added = schema.map((column) => ({ ...column, formerName: null }));
  const { protocol, metaData } = editLayout(empty, { schema: added, upgrades: 'types' }).layout;
  return layoutOf({ protocol, metaData: { ...metaData, partitionColumns } });
}

function partitionColumnsOf(schema: readonly Field[], terms: readonly string[]): string[] {
  const columns = terms.map((term) => {
    if (indexOfColumn(schema, term) < 0 && term.includes('('))
      refuseRequest(
        `Delta partitions by whole columns, and ${term} is a transform. Name a column, or use the format iceberg.`,
      );
    const column = must(schema[requireColumn(schema, term, 'partition_by')]);
    if (isPrimitive(column.type) && column.type.kind !== 'variant') return column;
    refuseRequest(
      `partition_by names ${JSON.stringify(term)}, which is nested. Name a column of a plain type.`,
    );
  });
  requireDistinctNames(columns);
  if (columns.length === schema.length)
    refuseRequest('A Delta table needs at least one column that is not in partition_by.');
  return columns.map(({ name }) => name);
}

function protocolFor(properties: Properties): Protocol {
  const reader = integerOf(properties, MIN_READER_VERSION) ?? 1;
  const writer = Math.max(integerOf(properties, MIN_WRITER_VERSION) ?? 0, reader === 3 ? 7 : 0);
  const floor: Protocol =
    writer === 7
      ? { minReaderVersion: reader === 3 ? 3 : 1, minWriterVersion: 7 }
      : { ...BASE_PROTOCOL, minWriterVersion: Math.max(writer, BASE_PROTOCOL.minWriterVersion) };
  return withFeatures(floor, ['appendOnly', 'invariants', ...featuresFor(properties)]);
}
