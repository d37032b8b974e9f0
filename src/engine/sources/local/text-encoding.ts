import { isAscii, isUtf8 } from 'node:buffer';
import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import iconv from 'iconv-lite';
import { detect } from 'jschardet';
import { VarveError } from '../../../common/errors.js';
import type { LocalSession } from '../../sql/session.js';
import type { ColumnRules } from '../column-rules.js';
import {
  HEAD_BYTES,
  type LocalFile,
  openStream,
  readChunks,
  readHead,
  readText,
  unreadable,
} from './local-file.js';

const WESTERN = 'Windows-1252';
const DETECTED = ['utf-8', 'utf-8-sig', 'utf-16', 'utf-16le', 'utf-16be', 'utf-32', WESTERN];
const WAY_OUT = 'Name its encoding in "csv.encoding", or save it as UTF-8.';

// Western words have few accented letters in a row. In Cyrillic, Greek or Asian code pages, all are high bytes.
const NOT_WESTERN = /[\xc0-\xff]{4}|[\x80-\x9f\xa1-\xff]{6}|[\x81\x8d\x8f\x90\x9d]/;
const HALF_A_PAIR = /[\ud800-\udbff](?![\udc00-\udfff]|$)|(?<![\ud800-\udbff]|^)[\udc00-\udfff]/;

export function checkEncoding(name: string): void {
  if (!iconv.encodingExists(name) || /^(?:base64|hex|binary)$/i.test(name)) {
    const message = `"csv.encoding" is ${JSON.stringify(name)}, which is not known. Use a name such as utf-8, utf-16le or windows-1252.`;
    throw new VarveError('invalid_request', message);
  }
}

/** Without a byte order mark, iconv-lite is the better judge of the order. */
export function encodingOf(sample: Buffer): string {
  return detect(sample, { detectEncodings: DETECTED }).encoding?.replace(/-(?:sig|le|be)$/i, '') ?? 'utf-8';
}

/** The file in UTF-8 without a byte order mark, which is all that DuckDB reads. */
export async function inUtf8(
  local: LocalSession,
  file: LocalFile,
  declared: string | undefined,
  rules: ColumnRules,
): Promise<LocalFile> {
  const head = await readHead(file.path);
  const hasMark = head.toString('hex', 0, 3) === 'efbbbf';
  const shown = encodingOf(head);
  const known = hasMark ? 'utf-8' : /^utf-(?:16|32)/i.test(shown) ? shown : declared;
  if (known !== undefined && !/^utf-?8$/i.test(known)) return transcode(local, file, known);
  if (await isValidUtf8(file)) return hasMark ? transcode(local, file, 'utf-8') : file;
  if (known !== undefined) throw notValid(file, known);
  if (head.includes(0)) {
    throw unreadable(
      file.name,
      'it is not text, Parquet or Arrow. Send CSV, JSON, JSON Lines, Parquet or Arrow.',
    );
  }
  const sample = await linesBeyondAscii(file);
  const looksWestern = encodingOf(Buffer.from(sample, 'latin1')) === WESTERN && !NOT_WESTERN.test(sample);
  if (looksWestern && !(await isPartlyUtf8(file))) {
    rules.warn(
      `Read ${file.name} as ${WESTERN}, since it is not UTF-8. If that is wrong, set "csv.encoding".`,
    );
    return transcode(local, file, WESTERN);
  }
  rules.onAmbiguity(
    unreadable(file.name, `it is not valid UTF-8, and does not look like ${WESTERN} either. ${WAY_OUT}`),
  );
  return transcode(local, file, 'latin1');
}

async function isValidUtf8(file: LocalFile): Promise<boolean> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of readChunks(file)) {
    const bytes = rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk;
    if (isUtf8(bytes)) {
      rest = bytes.subarray(0, 0);
      continue;
    }
    // The last character may go on in the next chunk.
    const end = bytes.findLastIndex((byte) => (byte & 0xc0) !== 0x80);
    if (end < 0 || !isUtf8(bytes.subarray(0, end))) return false;
    rest = Buffer.from(bytes.subarray(end));
  }
  return isUtf8(rest);
}

/** One stray byte must not turn every `é` of a UTF-8 file into `Ã©`. */
async function isPartlyUtf8(file: LocalFile): Promise<boolean> {
  for await (const text of readText(file)) if (/[\u0080-\ufffc]/.test(text)) return true;
  return false;
}

/** The library looks only at a sample's start, and a file's first accent may lie far in. */
async function linesBeyondAscii(file: LocalFile): Promise<string> {
  let lines = '';
  for await (const chunk of readChunks(file)) {
    if (!isAscii(chunk))
      lines += `${chunk
        .toString('latin1')
        .match(/[\x80-\xff].*/g)
        ?.join('\n')}\n`;
    if (lines.length > HEAD_BYTES) break;
  }
  return lines.slice(0, 4 * HEAD_BYTES);
}

async function transcode(local: LocalSession, file: LocalFile, encoding: string): Promise<LocalFile> {
  const invalid = /^utf/i.test(encoding) ? HALF_A_PAIR : /\ufffd/;
  const [decoder, encoder] = [iconv.getDecoder(encoding), iconv.getEncoder('utf-8')];
  const checked = (text = ''): Buffer => {
    if (invalid.test(text)) throw notValid(file, encoding);
    return encoder.write(text);
  };
  async function* chunks(): AsyncIterable<Buffer> {
    for await (const chunk of openStream(file)) yield checked(decoder.write(chunk));
    yield checked(decoder.end());
  }
  const path = local.scratchPath('txt');
  await pipeline(chunks(), createWriteStream(path));
  return { ...file, path };
}

function notValid({ name }: LocalFile, encoding: string): VarveError {
  return unreadable(name, `it is not valid ${encoding}. ${WAY_OUT}`);
}
