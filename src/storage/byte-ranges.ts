import { sumOf } from '../common/collections.js';
import type { ByteRange } from './object-store.js';

export function totalBytes(ranges: readonly ByteRange[]): number {
  return sumOf(ranges, ({ start, end }) => end - start);
}

/** In order, with ranges joined where at most `gap` bytes lie between them. */
export function mergeRanges(ranges: readonly ByteRange[], gap = 0): ByteRange[] {
  const merged: { start: number; end: number }[] = [];
  for (const { start, end } of ranges.toSorted((left, right) => left.start - right.start)) {
    const last = merged.at(-1);
    if (last && start <= last.end + gap) last.end = Math.max(last.end, end);
    else if (end > start) merged.push({ start, end });
  }
  return merged;
}

/** Both lists must be merged. */
export function subtractRanges(wanted: readonly ByteRange[], present: readonly ByteRange[]): ByteRange[] {
  return wanted.flatMap(({ start, end }) => {
    const rest: ByteRange[] = [];
    let at = start;
    for (const held of present.filter((range) => range.end > start && range.start < end)) {
      if (held.start > at) rest.push({ start: at, end: held.start });
      at = held.end;
    }
    return at < end ? [...rest, { start: at, end }] : rest;
  });
}

export function splitRange({ start, end }: ByteRange, pieceBytes: number): ByteRange[] {
  return Array.from({ length: Math.ceil((end - start) / pieceBytes) }, (_, index) => ({
    start: start + index * pieceBytes,
    end: Math.min(end, start + (index + 1) * pieceBytes),
  }));
}
