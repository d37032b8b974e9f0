import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Positions } from '../../common/positions.js';
import { formatUuid } from '../../common/values.js';
import { canonicalLocation, joinLocation } from '../../storage/location.js';
import type { ObjectStore } from '../../storage/object-store.js';
import { decodeFramedVector, decodeVector, encodeFramedVector, FRAME_BYTES } from '../deletion-vector.js';
import { damagedLog, type VectorDescriptor } from './actions.js';
import { resolvePath } from './paths.js';
import { unsupportedFeature } from './protocol.js';
import { decodeZ85, encodeZ85 } from './z85.js';

const FILE_VERSION = 1;
const ENCODED_UUID_LENGTH = 20;

// Keyed by the descriptor itself, so that an entry cannot outlive the log that it came from.
const decoded = new LRUCache<VectorDescriptor, Positions>({
  maxSize: 64 * 2 ** 20,
  sizeCalculation: (positions) => positions.byteLength + 512,
});

export interface VectorFile {
  readonly location: string;
  readonly content: Buffer;
  readonly descriptors: readonly VectorDescriptor[];
}

/** Undefined for an inline vector. */
export function vectorLocation(
  root: string,
  { storageType, pathOrInlineDv: text }: VectorDescriptor,
): string | undefined {
  if (storageType === 'i') return undefined;
  if (storageType === 'p') return resolvePath(root, text);
  if (storageType !== 'u') {
    throw unsupportedFeature(
      'deletionVectors',
      `Varve does not know deletion vectors of the storage type "${storageType}".`,
    );
  }
  const uuid = decodeZ85(text.slice(-ENCODED_UUID_LENGTH));
  if (uuid?.length !== 16) throw damagedLog(`${JSON.stringify(text)} names no deletion vector`);
  const name = `deletion_vector_${formatUuid(uuid)}.bin`;
  const prefix = text.slice(0, -ENCODED_UUID_LENGTH);
  return canonicalLocation(joinLocation(root, ...(prefix === '' ? [] : [prefix]), name));
}

export async function readVector(
  store: ObjectStore,
  root: string,
  vector: VectorDescriptor,
): Promise<Positions> {
  const positions = decoded.get(vector) ?? (await loadVector(store, root, vector));
  if (positions.length !== vector.cardinality) {
    throw damagedLog(
      `a deletion vector has ${positions.length} rows where ${vector.cardinality} are recorded`,
    );
  }
  decoded.set(vector, positions);
  return positions;
}

async function loadVector(store: ObjectStore, root: string, vector: VectorDescriptor): Promise<Positions> {
  const location = vectorLocation(root, vector);
  if (location === undefined) {
    const bytes = decodeZ85(vector.pathOrInlineDv);
    if (!bytes) throw damagedLog('an inline deletion vector is not Z85 text');
    return decodeVector(bytes.subarray(0, vector.sizeInBytes), `the log of ${root}`);
  }
  // The file's first byte is its version, so that is where a vector without an offset ends up.
  const start = vector.offset ?? 1;
  const frame = await store.read(location, { start, end: start + vector.sizeInBytes + FRAME_BYTES });
  return decodeFramedVector(frame, location);
}

/** One file for all of a commit's vectors. */
export function buildVectorFile(root: string, vectors: readonly Positions[]): VectorFile {
  const uuid = randomUUID();
  const pathOrInlineDv = encodeZ85(Buffer.from(uuid.replaceAll('-', ''), 'hex'));
  const frames: Buffer[] = [Buffer.of(FILE_VERSION)];
  let end = 1;
  const descriptors = vectors.map((positions) => {
    const frame = encodeFramedVector(positions);
    const offset = end;
    frames.push(frame);
    end += frame.length;
    return {
      storageType: 'u',
      pathOrInlineDv,
      offset,
      sizeInBytes: frame.length - FRAME_BYTES,
      cardinality: positions.length,
    };
  });
  return {
    location: joinLocation(root, `deletion_vector_${uuid}.bin`),
    content: Buffer.concat(frames),
    descriptors,
  };
}
