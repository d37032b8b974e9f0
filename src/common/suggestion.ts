import { closest, distance } from 'fastest-levenshtein';

/** ` Did you mean "x"?` when a known name is near enough to be a typo, else nothing. */
export function suggestion(name: string, known: readonly string[]): string {
  if (known.length === 0 || name.length > 200) return '';
  const nearest = closest(name, known);
  const near = distance(name.toLowerCase(), nearest.toLowerCase()) <= Math.max(2, name.length / 2);
  return near ? ` Did you mean ${JSON.stringify(nearest)}?` : '';
}
