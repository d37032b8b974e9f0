// Parsing 35 MB of inline rows in one call holds the event loop for 0.8 s, and in pieces for 50 ms at most. So:
//
// 1. Scan the bytes for the nesting, and for commas between rows: {"source": {"rows": [a, b | c, d | e]}}
// 2. Parse each piece as a list, and the rest of the body with a marker in the rows' place.
// 3. Put the rows where the marker is.

import { randomUUID } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { messageOf, VarveError } from './errors.js';
import { isJsonObject, type JsonValue, parseJson } from './json.js';

export const MAX_JSON_DEPTH = 64;

const PIECE_BYTES = 256 * 1024;
// Where `rows` lies in `{"source": {"rows": […]}}`.
const ROWS_DEPTH = 3;
const [QUOTE, BACKSLASH, COMMA, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('"\\,[]{}');

/** Checks the nesting, and finds where the first long list at `ROWS_DEPTH` can be cut between its items. */
class Outline {
  /** The offsets of its opening bracket, of some of its commas, and of its closing bracket. */
  longList: number[] | undefined;
  private cuts: number[] | undefined;
  private lastCut = 0;
  private depth = 0;
  private inString = false;
  at = 0;

  constructor(private readonly bytes: Buffer) {}

  advance(): void {
    const { bytes } = this;
    const end = Math.min(bytes.length, this.at + 8 * PIECE_BYTES);
    let { at, inString } = this;
    for (; at < end; at++) {
      const byte = bytes[at];
      if (byte === QUOTE) inString = !inString;
      else if (inString) at += byte === BACKSLASH ? 1 : 0;
      else if (byte === OPEN_LIST || byte === OPEN_OBJECT) this.open(at, byte === OPEN_LIST);
      else if (byte === CLOSE_LIST || byte === CLOSE_OBJECT) this.close(at, byte === CLOSE_LIST);
      else if (byte === COMMA && this.depth === ROWS_DEPTH && at - this.lastCut > PIECE_BYTES) {
        this.cuts?.push((this.lastCut = at));
      }
    }
    this.at = at;
    this.inString = inString;
  }

  private open(at: number, isList: boolean): void {
    if (++this.depth > MAX_JSON_DEPTH) throw new Error(`it nests more than ${MAX_JSON_DEPTH} levels deep`);
    if (this.depth === ROWS_DEPTH) this.cuts = isList ? [(this.lastCut = at)] : undefined;
  }

  private close(at: number, isList: boolean): void {
    if (this.depth-- === ROWS_DEPTH && isList && this.cuts && this.cuts.length > 1) {
      this.longList ??= [...this.cuts, at];
    }
  }
}

async function parsePieces(bytes: Buffer, [opening = 0, ...cuts]: readonly number[]): Promise<JsonValue[]> {
  const items: JsonValue[] = [];
  let start = opening + 1;
  for (const end of cuts) {
    try {
      const piece = parseJson(`[${bytes.toString('utf8', start, end)}]`) as JsonValue[];
      if (piece.length === 0) throw new Error('a comma has no item beside it');
      for (const item of piece) items.push(item);
    } catch (cause) {
      throw new Error(`${messageOf(cause)}, counting from byte ${start - 1}`, { cause });
    }
    start = end + 1;
    await nextTurn();
  }
  return items;
}

function replaceMarker(value: JsonValue, marker: string, items: JsonValue, depth = 1): JsonValue {
  if (depth === ROWS_DEPTH) return Array.isArray(value) && value[0] === marker ? items : value;
  const within = (child: JsonValue = null): JsonValue => replaceMarker(child, marker, items, depth + 1);
  if (Array.isArray(value)) return (value as JsonValue[]).map(within);
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, child]) => [name, within(child)]));
}

/** `parseJson` for a request body in UTF-8. It takes inline rows a piece at a time, and lets other work run between. */
export async function parseLargeJson(bytes: Buffer): Promise<JsonValue> {
  try {
    const outline = new Outline(bytes);
    for (outline.advance(); outline.at < bytes.length; outline.advance()) await nextTurn();
    const cuts = outline.longList;
    if (!cuts) return parseJson(bytes.toString());
    const marker = randomUUID();
    const before = bytes.toString('utf8', 0, cuts[0]);
    const after = bytes.toString('utf8', Math.max(...cuts) + 1);
    return replaceMarker(parseJson(`${before}["${marker}"]${after}`), marker, await parsePieces(bytes, cuts));
  } catch (cause) {
    throw new VarveError('invalid_request', `The body is not usable JSON: ${messageOf(cause)}.`, { cause });
  }
}
