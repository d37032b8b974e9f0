import { TextDecoder } from 'node:util';
import iconv from 'iconv-lite';
import { VarveError } from '../../../common/errors.js';
import type { Doubt } from '../values/cell.js';
import { type LocalFile, readChunks, readHead, unreadable } from './local-file.js';

/** A file and how to decode it. */
export interface TextFile extends LocalFile {
  /** Starts a pass over its text. */
  text(): AsyncIterable<string>;
}

const UTF8 = 'utf-8';
const WESTERN = 'windows-1252';
const WAY_OUT = 'Name its encoding in "csv.encoding", or save it as UTF-8.';

// Western words have few accented letters in a row. In Cyrillic, Greek or Asian code pages, all are high bytes.
const NOT_WESTERN = /[\xc0-\xff]{4}|[\x80-\x9f\xa1-\xff]{6}|[\x81\x8d\x8f\x90\x9d]/;

export function checkEncoding(name: string): void {
  if (!iconv.encodingExists(name) || /^(?:base64|hex|binary)$/i.test(name)) {
    const message = `"csv.encoding" is ${JSON.stringify(name)}, which is not known. Use a name such as utf-8, utf-16le or windows-1252.`;
    throw new VarveError('invalid_request', message);
  }
}

/** UTF-16 or UTF-32, by the byte order mark or by the zeros that ASCII characters have in them. */
export function wideEncoding(head: Buffer): string | undefined {
  const start = head.toString('hex', 0, 4);
  if (start === 'fffe0000') return 'utf-32le';
  if (start === '0000feff') return 'utf-32be';
  if (/^(?:fffe|(?:(?!00)..00){2})/.test(start)) return 'utf-16le';
  return /^(?:feff|(?:00(?!00)..){2})/.test(start) ? 'utf-16be' : undefined;
}

export async function openText(
  file: LocalFile,
  declared: string | undefined,
  doubt: Doubt,
): Promise<TextFile> {
  const head = await readHead(file.path);
  const marked = head.toString('hex', 0, 3) === 'efbbbf' ? UTF8 : wideEncoding(head);
  if ((declared ?? marked) === undefined && head.includes(0) && !(await isUtf8(file))) {
    throw unreadable(
      file.name,
      'it is not text, Parquet or Arrow. Send CSV, JSON, JSON Lines, Parquet or Arrow.',
    );
  }
  const encoding = marked ?? declared ?? ((await isUtf8(file)) ? UTF8 : await legacyEncoding(file, doubt));
  return { ...file, text: () => decode(file, encoding) };
}

async function isUtf8(file: LocalFile): Promise<boolean> {
  const decoder = new TextDecoder(UTF8, { fatal: true });
  for await (const chunk of readChunks(file)) if (strictly(decoder, chunk) === undefined) return false;
  return strictly(decoder, undefined) !== undefined;
}

/** Without a chunk, ends the text. */
function strictly(decoder: TextDecoder, chunk: Buffer | undefined): string | undefined {
  try {
    return decoder.decode(chunk, { stream: chunk !== undefined });
  } catch {
    return undefined;
  }
}

async function legacyEncoding(file: LocalFile, doubt: Doubt): Promise<string> {
  const lenient = new TextDecoder(UTF8);
  for await (const chunk of readChunks(file)) {
    const partlyUtf8 = /[\u0080-\ufffc]/.test(lenient.decode(chunk, { stream: true }));
    if (partlyUtf8 || NOT_WESTERN.test(chunk.toString('latin1'))) {
      doubt(
        unreadable(
          file.name,
          `it is not valid UTF-8, and does not look like Windows-1252 either. ${WAY_OUT}`,
        ),
      );
      return 'latin1';
    }
  }
  return WESTERN;
}

function chunkDecoder(encoding: string): (chunk: Buffer | undefined) => string | undefined {
  const [, unicode] = /^utf-?(8|16[lb]e)$/i.exec(encoding) ?? [];
  if (unicode) {
    const decoder = new TextDecoder(`utf-${unicode}`, { fatal: true });
    return (chunk) => strictly(decoder, chunk);
  }
  const decoder = iconv.getDecoder(encoding);
  return (chunk) => {
    const text = chunk ? decoder.write(chunk) : (decoder.end() ?? '');
    return text.includes('\ufffd') ? undefined : text;
  };
}

async function* decode(file: LocalFile, encoding: string): AsyncIterable<string> {
  const next = chunkDecoder(encoding);
  const checked = (text: string | undefined): string => {
    if (text === undefined) throw unreadable(file.name, `it is not valid ${encoding}. ${WAY_OUT}`);
    return text;
  };
  for await (const chunk of readChunks(file)) yield checked(next(chunk));
  yield checked(next(undefined));
}
