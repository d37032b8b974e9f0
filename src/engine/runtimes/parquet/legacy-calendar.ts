import { isTemporal } from '../../../common/schema.js';
import type { StoredField, StoredType } from './stored-schema.js';
import type { FileMetaData } from './metadata.js';

/**
 * Spark 2, and later versions in their LEGACY mode, count days before 15 October 1582 in the Julian calendar,
 * and say so in the footer. Taken as they are, 0001-01-01 would read as 0000-12-30.
 */
export function markJulianColumns(columns: StoredField[], metadata: FileMetaData): StoredField[] {
  const entry = (name: string) =>
    metadata.key_value_metadata?.find(({ key }) => key === `org.apache.spark.${name}`);
  const version = Number.parseFloat(String(entry('version')?.value));
  const dates = version < 3 || entry('legacyDateTime') !== undefined;
  const int96 = version < 3.1 || entry('legacyINT96') !== undefined;

  const mark = (field: StoredField): StoredField => ({ ...field, type: markType(field.type) });
  const markType = (type: StoredType): StoredType => {
    if (type.kind === 'struct') return { ...type, fields: type.fields.map(mark) };
    if (type.kind === 'array') return { ...type, element: mark(type.element) };
    if (type.kind === 'map') return { ...type, key: mark(type.key), value: mark(type.value) };
    if (type.kind !== 'leaf' || !isTemporal(type.type) || type.type.kind === 'timestamp_ntz') return type;
    return (type.encoding === 'int96' ? int96 : dates) ? { ...type, encoding: 'julian' } : type;
  };
  return dates || int96 ? columns.map(mark) : columns;
}
