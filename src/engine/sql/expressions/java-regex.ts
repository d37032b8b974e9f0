/** A Java regular expression in the syntax of RE2, which DuckDB uses. */
export interface TranslatedRegex {
  readonly pattern: string;
  readonly groups: number;
}

type Refuse = (reason: string) => never;

const MAX_REPEAT = 1000;
const LINE_ENDS = '\\n\\r\\x{85}\\x{2028}\\x{2029}';
const CLASS_NAMES = new Map(
  'Lower Upper ASCII Alpha Digit Alnum Punct Graph Print Blank Cntrl XDigit Space'
    .split(' ')
    .map((name) => [name, `[:${name.toLowerCase()}:]`]),
);
const CATEGORY = /^(?:L[ultmo]?|M[nce]?|N[dlo]?|P[cdseifo]?|S[mcko]?|Z[slp]?|C[cfo])$/;

const ESCAPE = /\\(?:Q.*?(?:\\E|$)|[pP](?:\{\w*\}|\w)|u[\da-fA-F]{4}|x[\da-fA-F]{2}|.?)/suy;
const GROUP = /\((?:\?(?:<[a-zA-Z][a-zA-Z\d]*>|[ims]*(?:-[ims]+)?[:)])|(?!\?))/y;
const QUANTIFIER = /(?:[*+?]|\{(\d+)(?:,(\d*))?\})\??/y;

function literal(character: string): string {
  return /\w/.test(character) ? character : `\\x{${(character.codePointAt(0) ?? 0).toString(16)}}`;
}

/** What an escape adds to a character class. */
function classMember(escape: string, refuse: Refuse): string {
  const [letter = '', rest] = [[...escape][1], escape.slice(2)];
  if (/^[dDwWtnrfa]$/.test(letter)) return escape;
  if (letter === 's' || letter === 'S') return letter === 's' ? '[:space:]' : '[:^space:]';
  if (/^[ux]$/.test(letter) && rest !== '' && !/^d[89a-f]../i.test(rest)) return `\\x{${rest}}`;
  if (letter === 'p' || letter === 'P') {
    const name = rest.replace(/[{}]/g, '');
    if (CATEGORY.test(name)) return `\\${letter}{${name}}`;
    const posix = CLASS_NAMES.get(name);
    if (posix) return letter === 'p' ? posix : posix.replace(':', ':^');
  }
  return /^[^a-zA-Z\d]$/u.test(letter) ? literal(letter) : refuse(`${escape} is not supported in a pattern.`);
}

class Translator {
  private at = 0;
  private groups = 0;

  constructor(
    private readonly source: string,
    private readonly refuse: Refuse,
  ) {}

  translate(onlyTests: boolean): TranslatedRegex {
    const { pattern } = this.sequence({ dotAll: false, multiline: false, onlyTests }, 0);
    if (this.at < this.source.length) this.refuse('the pattern closes a group that it never opened.');
    return { pattern, groups: this.groups };
  }

  private take(token: RegExp): RegExpExecArray | undefined {
    token.lastIndex = this.at;
    const matched = token.exec(this.source) ?? undefined;
    this.at += matched?.[0].length ?? 0;
    return matched;
  }

  private character(): string {
    return this.take(/./suy)?.[0] ?? this.refuse('the pattern ends inside a character class.');
  }

  /** `repeats` is the largest product of nested counts, which RE2 bounds. */
  private sequence(outer: Flags, depth: number): Piece {
    if (depth > 50) this.refuse('the pattern nests too deeply.');
    const flags = { ...outer };
    let [pattern, repeats] = ['', 1];
    while (this.at < this.source.length && this.source[this.at] !== ')') {
      const atom = this.atom(flags, depth);
      const [quantifier = '', least = '1', most] = (atom.bare ? undefined : this.take(QUANTIFIER)) ?? [];
      repeats = Math.max(repeats, atom.repeats * Math.max(Number(least), Number(most ?? 0), 1));
      if (repeats > MAX_REPEAT || (most && Number(most) < Number(least))) {
        this.refuse(`the pattern's counts must be in order, and at most ${MAX_REPEAT}.`);
      }
      pattern += atom.pattern + quantifier.replace(/\d+/g, (count) => String(Number(count)));
    }
    return { pattern, repeats };
  }

  private atom(flags: Flags, depth: number): Piece {
    const piece = (pattern: string, bare = false): Piece => ({ pattern, repeats: 1, bare });
    if (this.source[this.at] === '(') return this.group(flags, depth);
    const escape = this.take(ESCAPE)?.[0];
    if (escape?.startsWith('\\Q')) {
      const quoted = [...escape.slice(2).replace(/\\E$/, '')];
      return piece(quoted.map(literal).join(''), quoted.length === 0);
    }
    if (escape) return piece(/^\\[bBAz]$/.test(escape) ? escape : `[${classMember(escape, this.refuse)}]`);
    const character = this.character();
    if ('*+?{'.includes(character))
      this.refuse(`the pattern has a misplaced ${character}. Possessive counts are not supported.`);
    if (character === '[') return piece(this.characterClass());
    if (character === '.') return piece(flags.dotAll ? '.' : `[^${LINE_ENDS}]`);
    // Java's $ also matches before a last line break.
    if (character === '$' && flags.onlyTests && !flags.multiline)
      return piece(`(?:(?:\\r\\n|[${LINE_ENDS}])?$)`);
    return '^$|'.includes(character) ? piece(character, character === '|') : piece(literal(character));
  }

  private group(flags: Flags, depth: number): Piece {
    const [opening] =
      this.take(GROUP) ??
      this.refuse('lookaround, atomic groups and flags other than i, m and s are not supported.');
    const captures = !/[:)]$/.test(opening);
    const inner = opening.endsWith(')') ? flags : { ...flags };
    if (captures) this.groups++;
    else {
      const [on = '', off = ''] = opening.split('-');
      inner.dotAll = (inner.dotAll || on.includes('s')) && !off.includes('s');
      inner.multiline = (inner.multiline || on.includes('m')) && !off.includes('m');
    }
    if (opening.endsWith(')')) return { pattern: opening === '(?)' ? '' : opening, repeats: 1, bare: true };
    const { pattern, repeats } = this.sequence(inner, depth + 1);
    if (!this.take(/\)/y)) this.refuse('the pattern opens a group that it never closes.');
    return { pattern: `${captures ? '(' : opening}${pattern})`, repeats };
  }

  private characterClass(): string {
    let pattern = this.take(/\^/y) ? '[^' : '[';
    do {
      if (this.take(/\[|&&/y)) this.refuse('nested character classes are not supported.');
      const first = this.member();
      const last = codePointOf(first) !== undefined && this.take(/-(?!\])/y) ? this.member() : undefined;
      if (last !== undefined && (codePointOf(last) ?? -1) < (codePointOf(first) ?? 0)) {
        this.refuse('the pattern has a range that is out of order.');
      }
      pattern += last === undefined ? first : `${first}-${last}`;
    } while (!this.take(/\]/y));
    return `${pattern}]`;
  }

  private member(): string {
    const escape = this.take(ESCAPE)?.[0];
    return escape === undefined ? literal(this.character()) : classMember(escape, this.refuse);
  }
}

interface Flags {
  dotAll: boolean;
  multiline: boolean;
  readonly onlyTests: boolean;
}

interface Piece {
  readonly pattern: string;
  readonly repeats: number;
  /** No count may follow it. */
  readonly bare?: boolean;
}

const CONTROLS = new Map(Object.entries({ '\\t': 9, '\\n': 10, '\\f': 12, '\\r': 13, '\\a': 7 }));

function codePointOf(member: string): number | undefined {
  if (member.startsWith('\\x{')) return parseInt(member.slice(3), 16);
  return member.length === 1 ? member.charCodeAt(0) : CONTROLS.get(member);
}

/** Refuses what RE2 cannot do. With `onlyTests`, the caller does not care which text a match covers. */
export function translateRegex(source: string, onlyTests: boolean, refuse: Refuse): TranslatedRegex {
  return new Translator(source, refuse).translate(onlyTests);
}
