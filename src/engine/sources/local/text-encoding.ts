import { isUtf8 } from 'node:buffer';
import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import iconv from 'iconv-lite';
import { detect } from 'jschardet';
import { refuseRequest } from '../../../common/errors.js';
import type { LocalSession } from '../../sql/session.js';
import type { ColumnRules } from '../column-rules.js';
import { type LocalFile, openStream, readChunks, readHead, readText, unreadable } from './local-file.js';

// Given more code pages, the library misnames short Western files.
const WESTERN = 'Windows-1252';
const DETECTED = ['utf-8', 'utf-8-sig', 'utf-16', 'utf-16le', 'utf-16be', 'utf-32', WESTERN];
const WAY_OUT = 'Name its encoding in "csv.encoding", or save it as UTF-8.';

/** What another script looks like when it is read as Windows-1252. */
const GARBLED = /[À-ÿ]{4}|[^\p{ASCII}\s]{6}|\ufffd/u;
const HALF_A_PAIR = /[\ud800-\udbff](?![\udc00-\udfff]|$)|(?<![\ud800-\udbff]|^)[\udc00-\udfff]/;

export function checkEncoding(name: string): void {
  if (!iconv.encodingExists(name) || /^(?:base64|hex|binary)$/i.test(name)) {
    const message = `"csv.encoding" is ${JSON.stringify(name)}, which is not known. Use a name such as utf-8, utf-16le or windows-1252.`;
    refuseRequest(message);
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
  const mayBeUtf8 = /^utf-?8$/i.test(known ?? 'utf-8');
  const isUtf8File = mayBeUtf8 && (await isValidUtf8(file));
  if (isUtf8File && !hasMark) return file;

  const path = local.scratchPath('txt');
  if (known !== undefined) {
    const isSound = await transcode(file, known, path, /^utf/i.test(known) ? HALF_A_PAIR : /\ufffd/);
    if (isSound && isUtf8File === mayBeUtf8) return { ...file, path };
    throw unreadable(file.name, `it is not valid ${known}. ${WAY_OUT}`);
  }
  if (head.includes(0))
    throw unreadable(
      file.name,
      'it is not text, Parquet or Arrow. Send CSV, JSON, JSON Lines, Parquet or Arrow.',
    );
  if ((await transcode(file, WESTERN, path, GARBLED)) && !(await isPartlyUtf8(file)))
    rules.warn(
      `Read ${file.name} as ${WESTERN}, since it is not UTF-8. If that is wrong, set "csv.encoding".`,
    );
  else
    rules.onAmbiguity(
      unreadable(file.name, `it is not valid UTF-8, and does not look like ${WESTERN} either. ${WAY_OUT}`),
    );
  return { ...file, path };
}

/** One stray byte must not turn every `é` of a UTF-8 file into `Ã©`. */
async function isPartlyUtf8(file: LocalFile): Promise<boolean> {
  for await (const text of readText(file)) if (/[\u0080-\ufffc]/.test(text)) return true;
  return false;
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

/** False if the text has something that is `faulty`. */
async function transcode(file: LocalFile, encoding: string, path: string, faulty: RegExp): Promise<boolean> {
  let isSound = true;
  const decoder = iconv.decodeStream(encoding).on('data', (text: string) => (isSound &&= !faulty.test(text)));
  await pipeline(openStream(file), decoder, iconv.encodeStream('utf-8'), createWriteStream(path));
  return isSound;
}
