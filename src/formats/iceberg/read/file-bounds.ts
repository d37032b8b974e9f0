import { type Field, isFloating, isNanos, isPrimitive, type PrimitiveType } from '../../../common/schema.js';
import { MICROS_PER_DAY, MICROS_PER_HOUR, millisToMicros } from '../../../common/time.js';
import type { Scalar } from '../../../common/values.js';
import { type ColumnBounds, type Transform, UNKNOWN_BOUNDS } from '../../data-file.js';
import { decodeValue } from '../binary-values.js';
import { type ByColumn, type ContentFile, metric } from '../manifests/manifest.js';
import type { Spec } from '../metadata/table-layout.js';
import { nextPrefix } from '../../prefixes.js';

type Range = Pick<ColumnBounds, 'min' | 'max'>;

const ALL_NULL: ColumnBounds = { mayHaveNull: true, mayHaveNaN: false, mayHaveValue: false };

function recordedRange(file: ContentFile, id: number | undefined, type: PrimitiveType): Range {
  // Iceberg's Java library has ordered UUIDs as signed numbers, so their bounds prove nothing.
  if (type.kind === 'uuid') return {};
  const bound = (bounds: ByColumn<Buffer> | undefined): Range['min'] => {
    const bytes = metric(bounds, id);
    return bytes && decodeValue(bytes, type);
  };
  const [min, max] = [bound(file.lower_bounds), bound(file.upper_bounds)];
  return Number.isNaN(min) || Number.isNaN(max) ? {} : { min, max };
}

export function recordedBounds(file: ContentFile, { id, type }: Field): ColumnBounds {
  // A variant's figures are those of its shredded members.
  if (!isPrimitive(type) || type.kind === 'variant') return UNKNOWN_BOUNDS;
  const nulls = metric(file.null_value_counts, id);
  if (nulls && nulls === metric(file.value_counts, id)) return ALL_NULL;
  const { min, max } = recordedRange(file, id, type);
  return {
    min,
    max,
    mayHaveNull: nulls !== 0,
    mayHaveNaN: isFloating(type) && metric(file.nan_value_counts, id) !== 0,
    mayHaveValue: true,
  };
}

function periodStart(unit: Transform['kind'], period: bigint): bigint | undefined {
  if (unit === 'hour') return period * MICROS_PER_HOUR;
  if (unit === 'day') return period * MICROS_PER_DAY;
  const millis = Date.UTC(1970, Number(period) * (unit === 'year' ? 12 : 1));
  return Number.isNaN(millis) ? undefined : millisToMicros(millis);
}

function periodRange(unit: Transform['kind'], period: bigint, type: PrimitiveType): Range {
  // Early Java writers rounded times before 1970 up, into the following period.
  const start = periodStart(unit, period > 0n ? period : period - 1n);
  const end = periodStart(unit, period + 1n);
  if (start === undefined || end === undefined) return {};
  if (isNanos(type)) return { min: start * 1000n, max: end * 1000n - 1n };
  const scale = type.kind === 'date' ? MICROS_PER_DAY : 1n;
  return { min: start / scale, max: end / scale - 1n };
}

function truncatedRange(value: NonNullable<Scalar>, width: number): Range {
  if (typeof value === 'string' || typeof value === 'object') return { min: value, max: nextPrefix(value) };
  if (typeof value !== 'bigint') return {};
  const max = value + BigInt(width) - 1n;
  const mayHaveWrapped = [2n ** 31n, 2n ** 63n].some((limit) => value < limit && max >= limit);
  return mayHaveWrapped ? {} : { min: value, max };
}

function partitionRange(transform: Transform, value: NonNullable<Scalar>, type: PrimitiveType): Range {
  if (transform.kind === 'truncate') return truncatedRange(value, transform.width);
  return transform.kind !== 'bucket' && typeof value === 'bigint'
    ? periodRange(transform.kind, value, type)
    : {};
}

/** The file's statistics, with what they leave open taken from its partition. */
export function fileBounds(file: ContentFile, spec: Spec, column: Field): ColumnBounds {
  const { type } = column;
  let bounds = recordedBounds(file, column);
  if (!isPrimitive(type)) return bounds;
  for (const [place, { json, transform }] of spec.fields.entries()) {
    if (json['source-id'] !== column.id || !transform || transform.kind === 'void') continue;
    const value = file.partition[place] ?? null;
    if (value === null) return ALL_NULL;
    if (transform.kind === 'identity') {
      const mayHaveNaN = Number.isNaN(value);
      const only = mayHaveNaN ? undefined : value;
      return { min: only, max: only, mayHaveNull: false, mayHaveNaN, mayHaveValue: true };
    }
    const { min, max } = partitionRange(transform, value, type);
    bounds = { ...bounds, min: bounds.min ?? min, max: bounds.max ?? max, mayHaveNull: false };
  }
  return bounds;
}
