import { type JsonValue, LosslessNumber } from '../../common/json.js';
import { type DataType, type Field, isFloating, isPrimitive, isTemporal } from '../../common/schema.js';
import { MICROS_PER_DAY, MICROS_PER_SECOND } from '../../common/time.js';
import { typeName } from '../../common/type-names.js';
import type { Scalar } from '../../common/values.js';
import { type ColumnBounds, isOwnDataFile, UNKNOWN_BOUNDS } from '../data-file.js';
import { nextPrefix } from '../prefixes.js';
import type { FileAction } from './actions.js';
import { memberOf, parseObject } from './embedded-json.js';
import type { Layout } from './layout.js';
import { parseScalar } from './partition-values.js';
import { physicalNameOf, TYPE_CHANGES } from './schema.js';
import { stringPrefixLength } from './settings.js';

type Bound = NonNullable<Scalar>;
type Side = 'minValues' | 'maxValues';

// Until 1972 some zones were off UTC by seconds, which Spark's statistics leave out.
const LAST_ODD_OFFSET = 3n * 365n * MICROS_PER_DAY;
// Some writers pass decimals through a double, which is right to about 15 digits.
const SURE_DIGITS = 10n ** 14n;

export function recordCountOf({ stats }: FileAction): number | undefined {
  const leading = /^\{"numRecords":(\d+)[,}]/.exec(stats ?? '')?.[1];
  const count = leading === undefined ? parseObject(stats, JSON.parse).numRecords : Number(leading);
  return typeof count === 'number' && count >= 0 ? count : undefined;
}

/** A minimum or maximum as it was written; undefined unless it has the JSON type that its column's have. */
export function parseStatistic(value: JsonValue | undefined, type: DataType): Bound | undefined {
  const isNumber = typeof value === 'number' || typeof value === 'bigint' || value instanceof LosslessNumber;
  if (type.kind === 'boolean') return typeof value === 'boolean' ? value : undefined;
  if (type.kind === 'string' || isTemporal(type))
    return typeof value === 'string' ? parseScalar(value, type) : undefined;
  if (type.kind === 'binary' || !(isNumber || typeof value === 'string')) return undefined;
  const parsed = parseScalar(value.toString(), type);
  return Number.isNaN(parsed) ? undefined : parsed;
}

/** Bounds that hold whichever engine wrote the statistics. `layout` is that of the file's snapshot. */
export function boundsFromStatistics(action: FileAction, column: Field, layout: Layout): ColumnBounds {
  const name = physicalNameOf(column);
  const index = layout.metadata.schema.findIndex((candidate) => physicalNameOf(candidate) === name);
  const own = layout.metadata.schema[index];
  if (
    !own ||
    !isPrimitive(column.type) ||
    column.type.kind === 'variant' ||
    typeName(own.type) !== typeName(column.type)
  )
    return UNKNOWN_BOUNDS;

  const statistics = parseObject(action.stats, JSON.parse);
  const widened = layout.storedFields[index]?.metadata?.[TYPE_CHANGES] !== undefined;
  const bound = (side: Side): Bound | undefined => {
    let value = memberOf(statistics[side], name);
    const rounded = column.type.kind === 'long' && typeof value === 'number' && !Number.isSafeInteger(value);
    if (rounded) value = memberOf(parseObject(action.stats)[side], name);
    const parsed = parseStatistic(value, column.type);
    if (typeof parsed === 'string') return loosenString(parsed, side, stringPrefixLength(layout.properties));
    // Statistics from before a float became a double hold its shortest digits, not its value.
    if (typeof parsed === 'number' && widened)
      return (side === 'minValues' ? Math.min : Math.max)(parsed, Math.fround(parsed));
    return typeof parsed === 'bigint' ? loosenWhole(parsed, side, column.type) : parsed;
  };
  const ends = [bound('minValues'), bound('maxValues')];
  const [min, max] = mayBeMiswritten(action, column.type, ends) ? [] : ends;
  const nullCount = memberOf(statistics.nullCount, name);
  return {
    ...(min !== undefined && { min }),
    ...(max !== undefined && { max }),
    mayHaveNull: nullCount !== 0,
    // Spark counts NaN as the maximum, but writers that copy Parquet's statistics leave it out.
    mayHaveNaN: isFloating(column.type),
    mayHaveValue:
      min !== undefined ||
      max !== undefined ||
      typeof nullCount !== 'number' ||
      nullCount !== statistics.numRecords,
  };
}

/**
 * delta-rs has misread decimals that Parquet keeps in 9 to 15 bytes (up to 0.17), and clamped whole ones to
 * 64 bits (1.5). Checkpoints drop the name of the writer, so no other engine's are believed.
 */
function mayBeMiswritten(
  { path }: FileAction,
  type: DataType,
  ends: readonly (Bound | undefined)[],
): boolean {
  if (type.kind !== 'decimal' || type.precision <= 18 || isOwnDataFile(path)) return false;
  const isClamped = (end: Bound | undefined): boolean => Math.abs(Math.abs(Number(end)) / 2 ** 63 - 1) < 1e-9;
  return type.precision < 36 || (type.scale === 0 && ends.some(isClamped));
}

/** A long maximum may be a bare prefix, or end in a tie-breaker that emoji sort after. */
function loosenString(value: string, side: Side, prefixLength: number): string | undefined {
  if (!value.isWellFormed()) return undefined;
  if (side === 'minValues') return value.replace(/\uFFFD$/, '');
  const mayBeCut = value.endsWith('\uFFFD') || Buffer.byteLength(value) >= Math.min(prefixLength, 32);
  return mayBeCut ? nextPrefix(value.replace(/[\u007F\uFFFD]$/, '')) : value;
}

function loosenWhole(value: bigint, side: Side, { kind }: DataType): bigint {
  const outward = side === 'minValues' ? -1n : 1n;
  if (kind === 'decimal') return value + (outward * (value < 0n ? -value : value)) / SURE_DIGITS;
  if (kind !== 'timestamp' && kind !== 'timestamp_ntz') return value;
  const offsetError = kind === 'timestamp' && value < LAST_ODD_OFFSET ? 60n * MICROS_PER_SECOND : 0n;
  return value + outward * offsetError + (side === 'maxValues' ? 999n : 0n);
}
