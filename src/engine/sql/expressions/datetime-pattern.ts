import type { Layout, Part } from './temporal-text.js';
import { type Site, sqlText } from './value.js';

// Spark's datetime patterns, such as `yyyy-MM-dd HH:mm:ss.SSS`.

type Piece = { readonly letters: string } | { readonly text: string };

function piecesOf(site: Site, pattern: string): Piece[] {
  return (pattern.match(/([a-zA-Z])\1*|'(?:[^']|'')*'|./gsu) ?? []).map((piece) => {
    if (/^[a-zA-Z]/.test(piece)) return { letters: piece };
    if (/^['[\]{}#]$/.test(piece)) site.refuse(`${piece} is not supported here in a datetime pattern.`);
    if (piece === "''") return { text: "'" };
    return { text: piece.startsWith("'") ? piece.slice(1, -1).replaceAll("''", "'") : piece };
  });
}

function refuseLetters(site: Site, letters: string): never {
  return site.refuse(`"${letters}" is not supported in a datetime pattern. Put plain text in single quotes.`);
}

const STRFTIME = new Map(
  Object.entries({
    ...{ yy: '%y', M: '%-m', MM: '%m', MMM: '%b', MMMM: '%B', d: '%-d', dd: '%d', D: '%-j', DDD: '%j' },
    ...{ E: '%a', EE: '%a', EEE: '%a', EEEE: '%A', a: '%p', H: '%-H', HH: '%H', h: '%-I', hh: '%I' },
    ...{ m: '%-M', mm: '%M', s: '%-S', ss: '%S' },
    ...{ X: 'Z', XX: 'Z', XXX: 'Z', x: '+00', xx: '+0000', xxx: '+00:00', Z: '+0000', z: 'UTC' },
  }),
);

function formatLetters(site: Site, letters: string, local: string): string {
  const code = STRFTIME.get(letters);
  if (code !== undefined) return code.startsWith('%') ? `strftime(${local}, '${code}')` : `'${code}'`;
  if (/^S{1,9}$/.test(letters)) return `rpad(strftime(${local}, '%f'), ${letters.length}, '0')`;
  if (/^[Qq]$/.test(letters)) return `CAST(quarter(${local}) AS VARCHAR)`;
  if (letters === 'y') return `CAST(year(${local}) AS VARCHAR)`;
  if (letters !== 'yyyy') return refuseLetters(site, letters);
  return `printf(CASE WHEN year(${local}) BETWEEN 0 AND 9999 THEN '%04d' ELSE '%+05d' END, year(${local}))`;
}

/** DuckDB SQL that writes a zoneless timestamp, which it names several times. */
export function formatByPattern(site: Site, pattern: string, local: string): string {
  const texts = piecesOf(site, pattern).map((piece) =>
    'text' in piece ? sqlText(site, piece.text) : formatLetters(site, piece.letters, local),
  );
  return `CASE WHEN ${local} IS NOT NULL THEN concat(${["''", ...texts].join(', ')}) END`;
}

const anyCase = (words: string): string =>
  `(${words.replace(/[a-z]/g, (letter) => `[${letter}${letter.toUpperCase()}]`).replaceAll(' ', '|')})`;

const OFFSET: readonly Part[] = ['sign', 'zoneHour', 'zoneMinute'];
const numbered = (letter: string, part: Part, [short, long] = ['\\d\\d?', '\\d\\d']): [string, Layout][] => [
  [letter, { pattern: `(${short})`, parts: [part] }],
  [letter + letter, { pattern: `(${long})`, parts: [part] }],
];

const READERS = new Map<string, Layout>([
  ['yyyy', { pattern: '(\\d{4})', parts: ['year'] }],
  ['y', { pattern: '(\\d{1,4})', parts: ['year'] }],
  ['yy', { pattern: '(\\d\\d)', parts: ['shortYear'] }],
  ['MMM', { pattern: anyCase('jan feb mar apr may jun jul aug sep oct nov dec'), parts: ['monthName'] }],
  [
    'MMMM',
    {
      pattern: anyCase(
        'january february march april may june july august september october november december',
      ),
      parts: ['monthName'],
    },
  ],
  ...numbered('M', 'month'),
  ...numbered('d', 'day'),
  ...numbered('H', 'hour'),
  ...numbered('h', 'clockHour', ['1[0-2]|0?[1-9]', '1[0-2]|0[1-9]']),
  ...numbered('m', 'minute'),
  ...numbered('s', 'second'),
  ['a', { pattern: anyCase('am pm'), parts: ['half'] }],
  ['X', { pattern: '(?:Z|([+-])(\\d\\d)(\\d\\d)?)', parts: OFFSET }],
  ['XX', { pattern: '(?:Z|([+-])(\\d\\d)(\\d\\d))', parts: OFFSET }],
  ['XXX', { pattern: '(?:Z|([+-])(\\d\\d):(\\d\\d))', parts: OFFSET }],
  ['xx', { pattern: '([+-])(\\d\\d)(\\d\\d)', parts: OFFSET }],
  ['xxx', { pattern: '([+-])(\\d\\d):(\\d\\d)', parts: OFFSET }],
  ['Z', { pattern: '([+-])(\\d\\d)(\\d\\d)', parts: OFFSET }],
]);

function readerOf(site: Site, piece: Piece): Layout {
  if ('text' in piece) {
    const escaped = piece.text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
    return {
      pattern: escaped.replace(/[a-z]/gi, (letter) => `[${letter.toLowerCase()}${letter.toUpperCase()}]`),
      parts: [],
    };
  }
  if (/^S{1,9}$/.test(piece.letters))
    return { pattern: `(\\d{1,${piece.letters.length}})`, parts: ['fraction'] };
  return READERS.get(piece.letters) ?? refuseLetters(site, piece.letters);
}

const SAME_FIELD: Partial<Record<Part, Part>> = { shortYear: 'year', monthName: 'month', clockHour: 'hour' };

export function patternLayout(site: Site, pattern: string): Layout {
  const readers = piecesOf(site, pattern).map((piece) => readerOf(site, piece));
  const parts = readers.flatMap((reader) => reader.parts);
  if (parts.length === 0 || new Set(parts.map((part) => SAME_FIELD[part] ?? part)).size < parts.length) {
    site.refuse('a pattern to read times by must name at least one field, and none twice.');
  }
  if (parts.includes('half') && !parts.includes('clockHour'))
    site.refuse('"a" goes with "h" or "hh" in a pattern.');
  return { pattern: `^${readers.map((reader) => reader.pattern).join('')}$`, parts };
}
