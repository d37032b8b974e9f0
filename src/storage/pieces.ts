import { open } from 'node:fs/promises';
import { VarveError } from '../common/errors.js';
import { splitRange } from './byte-ranges.js';
import type { ByteRange, Piece } from './object-store.js';

const STEP_BYTES = 512 << 10;

export function bytesPiece(content: Uint8Array): Piece {
  return { kind: 'bytes', content, range: { start: 0, end: content.length } };
}

export function changedWhileRead(location: string): VarveError {
  return new VarveError('storage_unavailable', `${location} changed while it was being read. Try again.`);
}

/** Joins neighbours that continue one another. */
export function joinPieces(pieces: readonly Piece[]): Piece[] {
  const joined: Piece[] = [];
  for (const piece of pieces) {
    const last = joined.at(-1);
    const sameFile =
      last && last.kind !== 'bytes' && last.kind === piece.kind && last.location === piece.location;
    if (sameFile && last.range.end === piece.range.start)
      joined[joined.length - 1] = { ...last, range: { start: last.range.start, end: piece.range.end } };
    else joined.push(piece);
  }
  return joined;
}

/** Writes a new local file, of pieces that are all on this machine. */
export async function concatenate(path: string, pieces: readonly Piece[]): Promise<void> {
  const output = await open(path, 'wx');
  const buffer = Buffer.allocUnsafe(STEP_BYTES);
  const copy = async (location: string, range: ByteRange): Promise<void> => {
    const input = await open(location);
    try {
      for (const { start, end } of splitRange(range, STEP_BYTES)) {
        const { bytesRead } = await input.read(buffer, 0, end - start, start);
        if (bytesRead !== end - start) throw changedWhileRead(location);
        await output.writeFile(buffer.subarray(0, bytesRead));
      }
    } finally {
      await input.close();
    }
  };
  try {
    for (const piece of pieces) {
      if (piece.kind === 'bytes')
        await output.writeFile(piece.content.subarray(piece.range.start, piece.range.end));
      else await copy(piece.location, piece.range);
    }
  } finally {
    await output.close();
  }
}
