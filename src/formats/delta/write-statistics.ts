import { type JsonValue, LosslessNumber, stringifyJson } from '../../common/json.js';
import { type DataType, type Field, isPrimitive, sameName } from '../../common/schema.js';
import { floorDiv, formatDate, formatLocalTimestamp, MICROS_PER_DAY } from '../../common/time.js';
import { formatDecimal, type Scalar } from '../../common/values.js';
import type { LeafStatistics, NewFile } from '../data-file.js';
import { nextPrefix } from '../prefixes.js';
import type { FileAction } from './actions.js';
import type { Layout } from './layout.js';
import { parseObject } from './embedded-json.js';
import { physicalNameOf } from './schema.js';
import { integerOf, parseColumnList, PROPERTY, stringPrefixLength } from './settings.js';

// Years 1 to 9999: engines disagree on how to spell the others.
const FIRST_DAY = -719162n;
const LAST_DAY = 2932896n;

type Path = readonly Field[];

/** Whether Delta keeps a minimum and a maximum for the type. */
export function hasBounds(type: DataType): boolean {
  return isPrimitive(type) && !['boolean', 'binary', 'variant'].includes(type.kind);
}

/** The JSON of a bound, rounded outward; undefined for one that not every engine could read back. */
export function formatStatistic(
  value: Scalar | undefined,
  type: DataType,
  side: 'min' | 'max',
): JsonValue | undefined {
  if (typeof value === 'string') return value;
  if (typeof value === 'number') return Number.isFinite(value) ? value : undefined;
  if (typeof value !== 'bigint') return undefined;
  if (type.kind === 'decimal') return new LosslessNumber(formatDecimal(value, type.scale));
  if (type.kind === 'date') return value >= FIRST_DAY && value <= LAST_DAY ? formatDate(value) : undefined;
  if (type.kind !== 'timestamp' && type.kind !== 'timestamp_ntz') return value;
  const rounded = floorDiv(side === 'max' ? value + 999n : value, 1000n) * 1000n;
  const day = floorDiv(rounded, MICROS_PER_DAY);
  if (day < FIRST_DAY || day > LAST_DAY) return undefined;
  return formatLocalTimestamp(rounded).slice(0, -3) + (type.kind === 'timestamp' ? 'Z' : '');
}

/** The paths to the columns that statistics can describe: through structs, but not into arrays or maps. */
function leavesOf(fields: readonly Field[], above: Path = []): Path[] {
  return fields.flatMap((member) =>
    member.type.kind === 'struct' ? leavesOf(member.type.fields, [...above, member]) : [[...above, member]],
  );
}

function indexedLeaves(layout: Layout, clustering: readonly Path[]): Path[] {
  const leaves = leavesOf(
    layout.metadata.schema.filter((column) => !layout.partitionColumns.includes(column)),
  );
  const listed = layout.properties[PROPERTY.statsColumns];
  const count = listed === undefined ? (integerOf(layout.properties, PROPERTY.indexedColumnCount) ?? 32) : 0;
  const named = [...parseColumnList(listed ?? ''), ...clustering.map((path) => path.map(({ name }) => name))];
  return leaves.filter(
    (path, index) =>
      count < 0 ||
      index < count ||
      named.some((names) => names.every((name, depth) => sameName(name, path[depth]?.name ?? ''))),
  );
}

function nest(entries: readonly (readonly [Path, JsonValue | undefined])[]): JsonValue {
  interface Tree {
    [name: string]: JsonValue | Tree;
  }
  // Without a prototype, "__proto__" is a name like any other.
  const newTree = (): Tree => Object.create(null) as Tree;
  const root = newTree();
  for (const [path, value] of entries) {
    if (value === undefined) continue;
    path
      .map(physicalNameOf)
      .reduce(
        (tree, name, depth) => (tree[name] ??= depth === path.length - 1 ? value : newTree()) as Tree,
        root,
      );
  }
  return root;
}

function boundOf(
  leaf: LeafStatistics,
  type: DataType,
  side: 'min' | 'max',
  prefixLength: number,
): JsonValue | undefined {
  const value = leaf[side];
  if (!hasBounds(type)) return undefined;
  // Spark orders NaN above all numbers, and would skip the file for "x > max".
  if (typeof value === 'number' && side === 'max' && leaf.nanCount !== 0) return undefined;
  if (typeof value !== 'string') return formatStatistic(value, type, side);
  const prefix = [...value.slice(0, 2 * prefixLength)].slice(0, prefixLength).join('');
  return side === 'min' || prefix === value ? prefix : nextPrefix(prefix);
}

/** Makes the `stats` of new files. Clustering columns always get statistics. */
export function statisticsWriter(layout: Layout, clustering: readonly Path[]): (file: NewFile) => string {
  const keyOf = (path: Path): string => JSON.stringify(path.map(physicalNameOf));
  const indexed = indexedLeaves(layout, clustering).map((path) => ({ path, key: keyOf(path) }));
  const prefixLength = stringPrefixLength(layout.properties);
  return (file) => {
    const byKey = new Map(file.statistics.map((leaf) => [keyOf(leaf.path), leaf]));
    const section = (valueOf: (leaf: LeafStatistics, type: DataType) => JsonValue | undefined): JsonValue =>
      nest(
        indexed.map(({ path, key }) => {
          const [leaf, type] = [byKey.get(key), path.at(-1)?.type];
          return [path, leaf && type && valueOf(leaf, type)];
        }),
      );
    return stringifyJson({
      numRecords: file.recordCount,
      minValues: section((leaf, type) => boundOf(leaf, type, 'min', prefixLength)),
      maxValues: section((leaf, type) => boundOf(leaf, type, 'max', prefixLength)),
      nullCount: section((leaf) => leaf.nullCount),
      ...(layout.features.has('deletionVectors') && { tightBounds: true }),
    });
  };
}

/** The statistics of a file that is losing rows to a deletion vector. */
export function wideStatistics({ stats }: FileAction, recordCount: number): string {
  const { numRecords, ...rest } = parseObject(stats);
  return stringifyJson({ numRecords: numRecords ?? recordCount, ...rest, tightBounds: false });
}
