import { VarveError } from '../../common/errors.js';
import { type Field, sameName } from '../../common/schema.js';
import { requireDistinctNames } from '../../common/type-names.js';
import { isActive, type Layout, layoutOf } from './layout.js';
import { withFeatures } from './protocol.js';
import { allFields, COLUMN_ID, type StoredField, toSchemaString, toStoredField, usesType } from './schema.js';
import { integerOf, PROPERTY } from './settings.js';

const CHANGE_FEED_COLUMNS = ['_change_type', '_commit_version', '_commit_timestamp'];

/** The first name, at any depth, that Spark accepts only under column mapping. */
export function nameNeedingMapping(fields: readonly StoredField[]): string | undefined {
  return allFields(fields).find(({ name }) => /[ ,;{}()\n\t=]/.test(name))?.name;
}

/** The layout with columns added last, and with the features that their types need. */
export function withColumns(layout: Layout, columns: readonly Field[]): Layout {
  if (columns.length === 0) return layout;
  let maxColumnId = allFields(layout.storedFields).reduce(
    (highest, { metadata }) => Math.max(highest, Number(metadata?.[COLUMN_ID] ?? 0)),
    integerOf(layout.properties, PROPERTY.maxColumnId) ?? 0,
  );
  const mapped = layout.mapping !== 'none';
  const added = columns.map((column) => toStoredField(column, mapped ? () => ++maxColumnId : undefined));
  requireUsableNames(layout, added);
  const zoneless = added.some(({ type }) => usesType(type, 'timestamp_ntz'));
  return layoutOf({
    protocol: withFeatures(layout.protocol, zoneless ? ['timestampNtz'] : []),
    metaData: {
      ...layout.metaData,
      schemaString: toSchemaString([...layout.storedFields, ...added]),
      configuration: {
        ...layout.metaData.configuration,
        ...(mapped && { [PROPERTY.maxColumnId]: String(maxColumnId) }),
      },
    },
  });
}

function requireUsableNames(layout: Layout, added: readonly StoredField[]): void {
  requireDistinctNames([...layout.storedFields, ...added]);
  // A table that another engine already gave such names loses nothing by one more.
  const strict = layout.mapping === 'none' && nameNeedingMapping(layout.storedFields) === undefined;
  const awkward = strict ? nameNeedingMapping(added) : undefined;
  if (awkward !== undefined) {
    throw new VarveError(
      'schema_mismatch',
      `The name ${JSON.stringify(awkward)} has a space or one of ,;{}()= and so needs Delta's column mapping, ` +
        `which this table has off. Rename the column, or set ${PROPERTY.mappingMode} to name.`,
    );
  }
  const reserved = isActive(layout, 'changeDataFeed', PROPERTY.changeFeed) ? CHANGE_FEED_COLUMNS : [];
  const clash = added.find(({ name }) => reserved.some((other) => sameName(name, other)));
  if (clash) {
    throw new VarveError(
      'schema_mismatch',
      `The change feed reserves the column name ${JSON.stringify(clash.name)}. Rename the column or leave it out.`,
    );
  }
}
