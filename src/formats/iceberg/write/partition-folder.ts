import { formatDate } from '../../../common/time.js';
import { type Scalar, scalarToJson } from '../../../common/values.js';
import { percentEncoded } from '../../../storage/location.js';
import type { PartitionField } from '../../data-file.js';

// The folder only helps people: partition values come from manifests. So it may be cut to fit any file system.
const MAX_PART_LENGTH = 60;

function twoDigits(value: number): string {
  return String(value).padStart(2, '0');
}

function valueText({ transform, type }: PartitionField, value: Scalar): string {
  const count = Number(value);
  if (value === null) return 'null';
  if (transform.kind === 'year') return String(1970 + count);
  if (transform.kind === 'month') {
    const years = Math.floor(count / 12);
    return `${1970 + years}-${twoDigits(count - years * 12 + 1)}`;
  }
  if (transform.kind === 'hour') {
    const days = Math.floor(count / 24);
    return `${formatDate(BigInt(days))}-${twoDigits(count - days * 24)}`;
  }
  return (scalarToJson(value, type) as string | number | bigint | boolean).toString();
}

function escaped(text: string): string {
  return text
    .slice(0, MAX_PART_LENGTH)
    .replace(/[^\w.-]/gu, percentEncoded)
    .slice(0, MAX_PART_LENGTH)
    .replace(/%.?$/, '');
}

export function partitionFolder(field: PartitionField, value: Scalar): string {
  return `${escaped(field.name)}=${escaped(valueText(field, value))}`;
}
