import { must } from '../../../common/errors.js';
import { type Field, isPrimitive } from '../../../common/schema.js';
import { compareScalars, type Scalar } from '../../../common/values.js';
import type { DataFile } from '../../../formats/data-file.js';
import type { Session } from '../../sql/session.js';
import type { KeyColumn } from '../../sql/sample-keys.js';
import { countLeading, overlapDepth, survivesAsLiteral, type Value } from './value-ranges.js';

const FEW_KEYS = 2000;
const MAX_CUTS = 2000;

/** Where one key column's values lie. The ranges are sorted, do not overlap, and put NaN last. */
interface KeySpread {
  readonly field: Field;
  readonly hasNull: boolean;
  readonly ranges: readonly { readonly min: Value; readonly max: Value }[];
}

/**
 * Tells whether a file may hold one of the relation's keys, null keys included. It is right for any file,
 * and sharpest for the candidates. `keys[i].sql` must have the type of `keys[i].field`.
 */
export async function keyFilter(
  session: Session,
  from: string,
  keys: readonly KeyColumn[],
  candidates: readonly DataFile[],
): Promise<(file: DataFile) => boolean> {
  const columns = keys.filter(({ field }) => isPrimitive(field.type));
  const figures = columns.map(({ sql }) => `, count(${sql}), min(${sql}), max(${sql})`).join('');
  const [total, ...values] = must((await session.query(`SELECT count(*)${figures} FROM ${from} _keys`))[0]);
  if (Number(total) === 0) return () => false;

  const spreads = columns.map(({ field }, index): KeySpread => {
    const [count, ...ends] = values.slice(index * 3, index * 3 + 3);
    return { field, hasNull: count !== total, ranges: toRanges([ends]) };
  });
  const mayHoldKey = (file: DataFile): boolean => spreads.every((spread) => overlaps(file, spread));

  for (const [index, column] of columns.entries()) {
    const spread = must(spreads[index]);
    const [whole] = spread.ranges;
    if (!whole || compareScalars(whole.min, whole.max) === 0) continue;
    const files = candidates.filter(mayHoldKey);
    if (overlapDepth(files, column.field) === files.length) continue;
    const query = Number(total) <= FEW_KEYS ? eachValue : betweenBounds(session, files);
    spreads[index] = { ...spread, ranges: toRanges(await session.query(query(from, column))) };
  }
  return mayHoldKey;
}

function eachValue(from: string, { sql }: KeyColumn): string {
  return `SELECT k, k AS same FROM (SELECT DISTINCT ${sql} AS k FROM ${from} _keys) v`;
}

/** One range for the keys between each two neighbouring bounds, so that none spans a file without keys. */
function betweenBounds({ dialect }: Session, files: readonly DataFile[]): typeof eachValue {
  return (from, { sql, field }) => {
    const cuts = files
      .flatMap((file) => file.bounds(field).min ?? [])
      .filter(survivesAsLiteral)
      .sort(compareScalars);
    const stride = Math.ceil(cuts.length / MAX_CUTS);
    const kept = [null, ...cuts.filter((_, index) => index % stride === 0)];
    const rows = kept.map((cut) => `(${dialect.literal(cut, field.type)}, 1)`).join(', ');
    return `SELECT min(k), max(k) FROM (
        SELECT k, cut, sum(cut) OVER (ORDER BY k, cut DESC ROWS UNBOUNDED PRECEDING) AS gap FROM (
          SELECT ${sql} AS k, 0 AS cut FROM ${from} _keys UNION ALL SELECT k, cut FROM (VALUES ${rows}) b(k, cut)
        ) merged
      ) placed WHERE cut = 0 GROUP BY gap`;
  };
}

function toRanges(rows: readonly (readonly Scalar[])[]): KeySpread['ranges'] {
  return rows
    .flatMap(([min = null, max = null]) => (min === null || max === null ? [] : [{ min, max }]))
    .sort((left, right) => compareScalars(left.min, right.min));
}

function overlaps(file: DataFile, { field, hasNull, ranges }: KeySpread): boolean {
  const { min, max, mayHaveNull, mayHaveNaN, mayHaveValue } = file.bounds(field);
  if (hasNull && mayHaveNull) return true;
  if (mayHaveNaN && Number.isNaN(ranges.at(-1)?.max)) return true;
  const below = min === undefined ? 0 : countLeading(ranges, (range) => compareScalars(range.max, min) < 0);
  const next = ranges[below];
  return mayHaveValue && next !== undefined && (max === undefined || compareScalars(next.min, max) <= 0);
}
