import { must } from '../../../common/errors.js';
import { type Field, isFloating, isPrimitive, type PrimitiveType } from '../../../common/schema.js';
import { compareScalars, type Scalar } from '../../../common/values.js';
import type { LeafStatistics, NewFile } from '../../data-file.js';
import { numberProperty, type Properties } from '../../table-properties.js';
import { truncateValue } from '../../transforms.js';
import type { ByColumn, Metrics } from '../manifests/manifest.js';
import { encodeBound } from '../manifests/partition-values.js';
import { nextPrefix } from '../../prefixes.js';

const DEFAULT_MODE = 'truncate(16)';

type Value = NonNullable<Scalar>;

interface Leaf {
  readonly id: number;
  readonly type: PrimitiveType;
  readonly statistics: LeafStatistics;
  /** The longest that a bound may be: 0 for no bounds. */
  readonly width: number;
}

function boundWidth(mode: string): number {
  if (mode === 'counts') return 0;
  return mode === 'full' ? Infinity : Number(/^truncate\((\d+)\)$/.exec(mode)?.[1] ?? 16);
}

function modeOf(path: readonly Field[], place: number, properties: Properties): string {
  const inferred = numberProperty(properties, 'write.metadata.metrics.max-inferred-column-defaults', 100);
  const chosen =
    properties[`write.metadata.metrics.column.${path.map(({ name }) => name).join('.')}`] ??
    properties['write.metadata.metrics.default'];
  return chosen?.toLowerCase() ?? (place < inferred ? DEFAULT_MODE : 'none');
}

/** Leaves inside lists and maps have no metrics, and neither have the lineage columns. */
function measuredLeaves(file: NewFile, schema: readonly Field[], properties: Properties): Leaf[] {
  const places = new Map(schema.map(({ id }, place) => [id, place]));
  return file.statistics.flatMap((statistics) => {
    const { path } = statistics;
    const { id, type } = must(path.at(-1));
    const place = places.get(path[0]?.id);
    const repeated = path.slice(0, -1).some((parent) => parent.type.kind !== 'struct');
    if (id === undefined || place === undefined || repeated || !isPrimitive(type)) return [];
    const mode = modeOf(path, place, properties);
    // Engines disagree on the order of UUIDs, so bounds would make some of them skip the file wrongly.
    return mode === 'none'
      ? []
      : [{ id, type, statistics, width: type.kind === 'uuid' ? 0 : boundWidth(mode) }];
  });
}

function bound({ type, statistics, width }: Leaf, end: 'lower' | 'upper'): Buffer | undefined {
  let value: Value | undefined = end === 'lower' ? statistics.min : statistics.max;
  if (value === undefined || width === 0) return undefined;
  if (type.kind === 'string' || type.kind === 'binary') {
    const prefix = truncateValue(value, width) as string | Uint8Array;
    value = end === 'upper' && compareScalars(prefix, value) !== 0 ? nextPrefix(prefix) : prefix;
  }
  return value === undefined ? undefined : encodeBound(value, type, end);
}

/** As much of a new file's statistics as the table's metrics modes allow. */
export function fileMetrics(file: NewFile, schema: readonly Field[], properties: Properties): Metrics {
  const leaves = measuredLeaves(file, schema, properties);
  const byColumn = <T>(valueOf: (leaf: Leaf) => T | undefined): ByColumn<T> =>
    leaves
      .map((leaf) => ({ key: leaf.id, value: valueOf(leaf) }))
      .filter((metric): metric is { key: number; value: T } => metric.value !== undefined);
  return {
    column_sizes: byColumn(({ statistics }) => statistics.byteSize),
    value_counts: byColumn(() => file.recordCount),
    null_value_counts: byColumn(({ statistics }) => statistics.nullCount),
    nan_value_counts: byColumn(({ statistics, type }) =>
      isFloating(type) ? statistics.nanCount : undefined,
    ),
    lower_bounds: byColumn((leaf) => bound(leaf, 'lower')),
    upper_bounds: byColumn((leaf) => bound(leaf, 'upper')),
  };
}
