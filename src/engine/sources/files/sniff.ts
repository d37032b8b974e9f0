import iconv from 'iconv-lite';
import type { ObjectInfo, ObjectStore } from '../../../storage/object-store.js';
import type { FileFormat } from '../../requests/index.js';
import type { LocalSession } from '../../sql/session.js';
import { gunzip, HEAD_BYTES, type LocalFile, readHead, unreadable } from '../local/local-file.js';
import { encodingOf } from '../local/text-encoding.js';

const BINARY_FORMATS: readonly (readonly [magic: string, format: FileFormat])[] = [
  ['PAR1', 'parquet'],
  ['ARROW1\0\0', 'arrow'],
  ['\xff\xff\xff\xff', 'arrow'],
];

const OTHER_FORMATS: readonly (readonly [magic: string, description: string])[] = [
  ['PK\x03\x04', 'a zip archive or an Excel workbook'],
  ['\xd0\xcf\x11\xe0', 'an Excel workbook'],
  ['\x28\xb5\x2f\xfd', 'compressed with zstd'],
  ['\xfd7zXZ', 'compressed with xz'],
  ['\x1f\x8b', 'gzipped twice'],
  ['Obj\x01', 'an Avro file'],
  ['%PDF-', 'a PDF document'],
];

// JSON under a comment or a code fence is still JSON, and should be refused as such.
const COMMENT = /^\s*(?:#|\/\/|```).*/;

function startsWith(head: Buffer, magic: string): boolean {
  return head.toString('latin1', 0, magic.length) === magic;
}

export function isGzip(head: Buffer): boolean {
  return startsWith(head, '\x1f\x8b');
}

function binaryFormat(head: Buffer): FileFormat | undefined {
  const format = BINARY_FORMATS.find(([magic]) => startsWith(head, magic))?.[1];
  // A CSV's first column may well be called PAR1.
  return format === 'parquet' && !head.includes(0) ? undefined : format;
}

/** The content decides, where it can. `declared` is the source's `format`. */
export function sniffFormat(head: Buffer, name: string, declared: FileFormat | undefined): FileFormat {
  const other = OTHER_FORMATS.find(([magic]) => startsWith(head, magic));
  if (other)
    throw unreadable(
      name,
      `it is ${other[1]}. Save it as CSV, JSON, JSON Lines, Parquet or Arrow, gzipped or not.`,
    );
  const binary = binaryFormat(head);
  const format = declared ?? binary ?? textFormat(head, name);
  if (format === binary || (binary === undefined && format !== 'parquet' && format !== 'arrow'))
    return format;
  throw unreadable(
    name,
    `it is not ${format}${binary ? ` but ${binary}` : ''}. Correct "format", or leave it out.`,
  );
}

function textFormat(head: Buffer, name: string): FileFormat {
  const text = iconv.decode(head, encodingOf(head)).replace(COMMENT, '').trimStart();
  if (/^\[\s*(?:[[\]{"]|null|$)/.test(text)) return 'json';
  if (/^(?:\{[^\S\n]*["}]|null\s+(?:\{|null)|null\s*$)/.test(text)) return 'ndjson';
  if (/^\{\s*["}]/.test(text)) return 'json';
  const [, extension] = /\.(json|jsonl|ndjson)(?:\.gz)?$/i.exec(name) ?? [];
  return extension === undefined ? 'csv' : 'json';
}

export interface SourceFile {
  readonly object: ObjectInfo;
  /** What messages call it. */
  readonly name: string;
}

export interface FormattedFile extends LocalFile {
  readonly format: FileFormat;
}

/** Such a file is scanned where it lies. All others are first brought to this machine. */
export async function isPlainParquet(
  store: ObjectStore,
  { object, name }: SourceFile,
  declared: FileFormat | undefined,
): Promise<boolean> {
  if (object.size === 0 || (declared ?? 'parquet') !== 'parquet') return false;
  if (object.location.endsWith('.parquet')) return true;
  const head = await store.read(object.location, { start: 0, end: Math.min(HEAD_BYTES, object.size) });
  return !isGzip(head) && sniffFormat(head, name, declared) === 'parquet';
}

/** Decompresses the file if need be, and finds its format. */
export async function unpack(
  local: LocalSession,
  file: LocalFile,
  declared: FileFormat | undefined,
  maxDecompressedBytes: number,
): Promise<FormattedFile> {
  const plain = isGzip(await readHead(file.path))
    ? await gunzip(file, local.scratchPath('data'), maxDecompressedBytes)
    : file;
  return { ...plain, format: sniffFormat(await readHead(plain.path), file.name, declared) };
}
