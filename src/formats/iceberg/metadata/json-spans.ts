const QUOTE = 0x22;
const COMMA = 0x2c;
const BACKSLASH = 0x5c;
const OPEN_ARRAY = 0x5b;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;

function closingQuote(json: Buffer, opening: number): number {
  let at = opening + 1;
  while (at < json.length && json[at] !== QUOTE) at += json[at] === BACKSLASH ? 2 : 1;
  return at;
}

/**
 * The unparsed elements of a JSON array, or members of an object. Table metadata runs to megabytes of
 * snapshots that never change, so it is cut apart and only what is new gets parsed. A parser would give values, and
 * not the text, which must be written back as it was.
 */
export function splitJson(json: Buffer): Buffer[] {
  const items: Buffer[] = [];
  let depth = 0;
  let start = 0;
  for (let at = 0; at < json.length; at++) {
    const byte = json[at];
    if (byte === QUOTE) {
      at = closingQuote(json, at);
    } else if (byte === OPEN_ARRAY || byte === OPEN_OBJECT) {
      if (++depth === 1) start = at + 1;
    } else if (byte === COMMA && depth === 1) {
      items.push(json.subarray(start, at));
      start = at + 1;
    } else if ((byte === CLOSE_ARRAY || byte === CLOSE_OBJECT) && --depth === 0) {
      const last = json.subarray(start, at);
      return items.length === 0 && last.every((blank) => blank <= 0x20) ? [] : [...items, last];
    }
  }
  if (json.toString().trim() === 'null') return [];
  throw new SyntaxError('it is not a whole JSON document');
}

export function jsonMembers(json: Buffer): Map<string, Buffer> {
  return new Map(
    splitJson(json).map((member) => {
      const nameEnd = closingQuote(member, member.indexOf(QUOTE)) + 1;
      const name = JSON.parse(member.toString('utf8', 0, nameEnd)) as string;
      return [name, member.subarray(member.indexOf(':', nameEnd) + 1)];
    }),
  );
}
