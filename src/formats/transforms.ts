import { refuseRequest } from '../common/errors.js';
import { DATE, INT, type PrimitiveType } from '../common/schema.js';
import { floorDiv } from '../common/time.js';
import { unquoted } from '../common/type-names.js';
import type { Scalar } from '../common/values.js';
import type { PartitionField, Transform } from './data-file.js';

export interface PartitionTerm {
  /** As written, without backticks. Dots may lead into a struct. */
  readonly column: string;
  readonly transform: Transform;
}

const MAX_INT = 2 ** 31 - 1;
const TERM_HELP =
  'Use a column, year(c), month(c), day(c), hour(c), bucket(16, c), truncate(4, c), identity(c) or void(c).';

export function truncateValue(value: NonNullable<Scalar>, width: number): NonNullable<Scalar> {
  if (typeof value === 'bigint') return floorDiv(value, BigInt(width)) * BigInt(width);
  if (typeof value === 'string') return value.length <= width ? value : [...value].slice(0, width).join('');
  return typeof value === 'object' ? value.subarray(0, width) : value;
}

/** The type of the transform's result, or undefined when it does not apply to the source's type. */
export function transformResultType(transform: Transform, source: PrimitiveType): PrimitiveType | undefined {
  const when = (result: PrimitiveType, ...kinds: PrimitiveType['kind'][]): PrimitiveType | undefined =>
    kinds.includes(source.kind) ? result : undefined;
  if (source.kind === 'variant') return undefined;
  const timestamps = ['timestamp', 'timestamp_ntz', 'timestamp_ns', 'timestamptz_ns'] as const;
  switch (transform.kind) {
    case 'identity':
    case 'void':
      return source;
    case 'bucket':
      return ['boolean', 'float', 'double'].includes(source.kind) ? undefined : INT;
    case 'truncate':
      return when(source, 'byte', 'short', 'int', 'long', 'decimal', 'string', 'binary');
    case 'hour':
      return when(INT, ...timestamps);
    default:
      return when(transform.kind === 'day' ? DATE : INT, 'date', ...timestamps);
  }
}

function unquotedPath(name: string): string {
  return name.replace(/`(?:[^`]|``)*`/g, unquoted);
}

/** Takes Spark's plurals too (`days(ts)`), and the number on either side of the column. */
export function parsePartitionTerm(text: string): PartitionTerm {
  const [, name, inner = ''] = /^(\w+) ?\((.*)\)$/s.exec(text.trim()) ?? [];
  if (name === undefined) return { column: unquotedPath(text.trim()), transform: { kind: 'identity' } };
  const kind = name.toLowerCase().replace(/^(year|month|day|hour)s$/, '$1');
  const column = unquotedPath(inner.trim());
  switch (kind) {
    case 'identity':
    case 'void':
    case 'year':
    case 'month':
    case 'day':
    case 'hour':
      return { column, transform: { kind } };
    case 'bucket':
    case 'truncate':
      return sizedTerm(kind, inner.trim(), text);
    default:
      refuseRequest(`${JSON.stringify(text)} is no partition term. ${TERM_HELP}`);
  }
}

function sizedTerm(kind: 'bucket' | 'truncate', inner: string, text: string): PartitionTerm {
  const parts = inner.split(',');
  const size = Number(/^\d+$/.test(parts[0]?.trim() ?? '') ? parts.shift() : parts.pop());
  const column = unquotedPath(parts.join(',').trim());
  if (!Number.isInteger(size) || size < 1 || size > MAX_INT || column === '')
    refuseRequest(
      `${JSON.stringify(text)} needs a whole number above 0 and a column, as in ${kind}(16, id).`,
    );
  return { column, transform: kind === 'bucket' ? { kind, count: size } : { kind, width: size } };
}

export function describePartitionField({
  source,
  transform,
}: Pick<PartitionField, 'source' | 'transform'>): string {
  const column = source.join('.');
  if (transform.kind === 'identity') return column;
  if (transform.kind === 'bucket') return `bucket(${transform.count}, ${column})`;
  if (transform.kind === 'truncate') return `truncate(${transform.width}, ${column})`;
  return `${transform.kind}(${column})`;
}
