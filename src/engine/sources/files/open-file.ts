import type { ObjectInfo, ObjectStore } from '../../../storage/object-store.js';
import type { LocalSession } from '../../sql/session.js';
import type { FileFormat } from '../../requests/index.js';
import { gunzip, HEAD_BYTES, type LocalFile, readHead } from '../local/local-file.js';
import { isGzip, sniffFormat } from './sniff.js';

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
