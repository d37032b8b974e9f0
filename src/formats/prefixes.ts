const MAX_CODE_POINT = 0x10ffff;
const FIRST_SURROGATE = 0xd800;
const AFTER_SURROGATES = 0xe000;

function incremented(units: readonly number[], max: number): number[] | undefined {
  const last = units.findLastIndex((unit) => unit < max);
  if (last < 0) return undefined;
  const next = (units[last] ?? 0) + 1;
  return [...units.slice(0, last), next === FIRST_SURROGATE ? AFTER_SURROGATES : next];
}

/** A value, no longer than the prefix, above everything that starts with it. Undefined when there is none. */
export function nextPrefix(prefix: string): string | undefined;
export function nextPrefix(prefix: string | Uint8Array): string | Uint8Array | undefined;
export function nextPrefix(prefix: string | Uint8Array): string | Uint8Array | undefined {
  if (typeof prefix !== 'string') {
    const bytes = incremented([...prefix], 0xff);
    return bytes && Buffer.from(bytes);
  }
  const points = [...prefix].map((character) => character.codePointAt(0) ?? 0);
  return incremented(points, MAX_CODE_POINT)
    ?.map((point) => String.fromCodePoint(point))
    .join('');
}
