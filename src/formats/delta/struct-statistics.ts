import { type JsonValue, stringifyJson } from '../../common/json.js';
import { BOOLEAN, type DataType, type Field, field, LONG } from '../../common/schema.js';
import type { Scalar } from '../../common/values.js';
import type { NestedRow, NestedValue } from '../format.js';
import type { FileAction } from './actions.js';
import type { Layout } from './layout.js';
import { memberOf, parseObject } from './embedded-json.js';
import { parseStatistic } from './read-statistics.js';
import { physicalNameOf } from './schema.js';
import { formatStatistic, hasBounds } from './write-statistics.js';

// Checkpoints may hold statistics as the typed column `stats_parsed`, instead of JSON text or beside it.

/** The fields under their physical names, each leaf retyped or left out; undefined when none is left. */
function mirror(
  fields: readonly Field[],
  leafType: (type: DataType) => DataType | undefined,
): DataType | undefined {
  const members = fields.flatMap((member) => {
    const type = member.type.kind === 'struct' ? mirror(member.type.fields, leafType) : leafType(member.type);
    return type ? [field(physicalNameOf(member), type)] : [];
  });
  return members.length > 0 ? { kind: 'struct', fields: members } : undefined;
}

export function statisticsType({ metadata, partitionColumns }: Layout): DataType {
  const stored = metadata.schema.filter((column) => !partitionColumns.includes(column));
  const bounds = mirror(stored, (type) => (hasBounds(type) ? type : undefined));
  const counts = mirror(stored, () => LONG);
  return {
    kind: 'struct',
    fields: [
      field('numRecords', LONG),
      ...(bounds ? [field('minValues', bounds), field('maxValues', bounds)] : []),
      ...(counts ? [field('nullCount', counts)] : []),
      field('tightBounds', BOOLEAN),
    ],
  };
}

export function structToStatistics(parsed: NestedValue, type: DataType): string {
  const convert = (
    value: NestedValue | undefined,
    valueType: DataType,
    side?: 'min' | 'max',
  ): JsonValue | undefined => {
    if (value === null || value === undefined) return undefined;
    if (typeof value === 'boolean') return value;
    if (valueType.kind !== 'struct') return formatStatistic(value as Scalar, valueType, side ?? 'min');
    return Object.fromEntries(
      valueType.fields.map(({ name, type: memberType }) => [
        name,
        convert((value as NestedRow)[name], memberType, side ?? (name === 'maxValues' ? 'max' : 'min')),
      ]),
    );
  };
  return stringifyJson(convert(parsed, type));
}

export function statisticsToStruct({ stats }: FileAction, type: DataType): NestedValue {
  const convert = (value: JsonValue | undefined, valueType: DataType): NestedValue => {
    if (value === null || value === undefined) return null;
    if (valueType.kind !== 'struct') return parseStatistic(value, valueType) ?? null;
    return Object.fromEntries(
      valueType.fields.map((member) => [member.name, convert(memberOf(value, member.name), member.type)]),
    );
  };
  return stats ? convert(parseObject(stats), type) : null;
}
