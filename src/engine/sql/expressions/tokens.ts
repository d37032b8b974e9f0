import { unquoted } from '../../../common/type-names.js';
import { invalidExpression, type Origin } from './tree.js';

export interface Token {
  /** A `word` may be a keyword; a `name` was in backticks. */
  readonly kind: 'word' | 'name' | 'string' | 'number' | 'symbol' | 'end';
  /** Without quotes and escapes. */
  readonly text: string;
  readonly at: number;
}

const MAX_EXPRESSION_LENGTH = 65_536;

const SPACE = /\s+|--[^\r\n]*|\/\*.*?\*\//sy;
const RAW_STRING = /r(?:'[^']*'|"[^"]*")/iy;
const QUOTED_STRING = /'(?:[^'\\]|\\.|'')*'|"(?:[^"\\]|\\.|"")*"/sy;
const NAME = /`(?:[^`]|``)*`/y;
const NUMBER = /(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?(?:bd|[lsydf])?(?![\p{L}\p{N}_])/iuy;
const WORD = /[\p{L}\p{N}_][\p{L}\p{M}\p{N}_]*/uy;
const SYMBOL = /<=>|<>|!=|<=|>=|==|\|\||::|[-+*/%=<>!~&|^()[\],.:]/y;

const ESCAPE = /\\(?:u([\da-fA-F]{4})|U(00(?:0[\da-fA-F]|10)[\da-fA-F]{4})|([01][0-7]{2})|(.))|''|""/gs;
// `\%` and `\_` keep their backslash, for LIKE.
const ESCAPED = new Map(
  Object.entries({ 0: '\0', b: '\b', n: '\n', r: '\r', t: '\t', Z: '\x1a', '%': '\\%', _: '\\_' }),
);

function unquote(quoted: string): string {
  const unescape = (all: string, short?: string, long?: string, octal?: string, plain?: string): string => {
    if (plain !== undefined) return ESCAPED.get(plain) ?? plain;
    if (octal !== undefined) return String.fromCharCode(parseInt(octal, 8));
    const hex = short ?? long;
    if (hex !== undefined) return String.fromCodePoint(parseInt(hex, 16));
    return all[0] === quoted[0] ? all.slice(1) : all;
  };
  return quoted.slice(1, -1).replace(ESCAPE, unescape);
}

const LEXICON: readonly (readonly [RegExp, Token['kind'], (matched: string) => string])[] = [
  [RAW_STRING, 'string', (matched) => matched.slice(2, -1)],
  [QUOTED_STRING, 'string', unquote],
  [NAME, 'name', unquoted],
  [NUMBER, 'number', String],
  [WORD, 'word', String],
  [SYMBOL, 'symbol', String],
];

function matchAt(pattern: RegExp, text: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0];
}

function readToken(origin: Origin, at: number): { token: Token; length: number } {
  if (origin.text.startsWith('/*', at)) throw invalidExpression(origin, at, 'this comment is never closed.');
  for (const [pattern, kind, decode] of LEXICON) {
    const matched = matchAt(pattern, origin.text, at);
    if (matched === undefined) continue;
    const text = decode(matched);
    if (!text.isWellFormed()) throw invalidExpression(origin, at, 'this text holds half a character.');
    return { token: { kind, text, at }, length: matched.length };
  }
  const opensQuote = /['"`]/.test(origin.text.charAt(at));
  throw invalidExpression(
    origin,
    at,
    opensQuote ? 'this quote is never closed.' : 'this character has no meaning.',
  );
}

function tokenize(origin: Origin): Token[] {
  if (origin.text.length > MAX_EXPRESSION_LENGTH) {
    throw invalidExpression(
      origin,
      MAX_EXPRESSION_LENGTH,
      `it is longer than ${MAX_EXPRESSION_LENGTH} characters.`,
    );
  }
  const tokens: Token[] = [];
  for (let at = 0; at < origin.text.length;) {
    const space = matchAt(SPACE, origin.text, at);
    const read = space === undefined ? readToken(origin, at) : undefined;
    if (read) tokens.push(read.token);
    at += read?.length ?? space?.length ?? 0;
  }
  return tokens;
}

/** A reader of one expression's tokens. */
export class Tokens {
  private readonly tokens: readonly Token[];
  private index = 0;

  constructor(readonly origin: Origin) {
    this.tokens = tokenize(origin);
  }

  peek(ahead = 0): Token {
    return this.tokens[this.index + ahead] ?? { kind: 'end', text: '', at: this.origin.text.length };
  }

  /** The symbol, or the word in lower case; empty for any other token. */
  keyword(ahead = 0): string {
    const { kind, text } = this.peek(ahead);
    return kind === 'word' || kind === 'symbol' ? text.toLowerCase() : '';
  }

  next(): Token {
    const token = this.peek();
    this.index++;
    return token;
  }

  /** Takes these keywords if all of them come next, in order. */
  accept(...keywords: readonly string[]): boolean {
    const found = keywords.every((keyword, ahead) => this.keyword(ahead) === keyword);
    if (found) this.index += keywords.length;
    return found;
  }

  expect(keyword: string): void {
    if (!this.accept(keyword)) this.fail(`expected "${keyword.toUpperCase()}".`);
  }

  fail(reason: string, at = this.peek().at): never {
    throw invalidExpression(this.origin, at, reason);
  }
}
