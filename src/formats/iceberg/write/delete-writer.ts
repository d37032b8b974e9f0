import { mapConcurrently } from '../../../common/collections.js';
import type { Positions } from '../../../common/positions.js';
import { encodeFramedVector } from '../../deletion-vector.js';
import { unsupported } from '../errors.js';
import { DELETE_PATH_ID, type Entry, FileContent } from '../manifests/manifest.js';
import { POSITION_DELETE_FIELDS } from '../read/position-deletes.js';
import type { Draft } from './draft.js';

const PUFFIN_MAGIC = Buffer.from('PFA1');
const ROW_POSITION_ID = 2147483645;

/** All the rows of a data file that are deleted by position. */
interface FileDeletes {
  readonly data: Entry;
  readonly positions: Positions;
}

/** One delete file for one data file, with the whole path as its bounds, so that no reader opens it for another. */
async function writeDeleteFile(draft: Draft, { data, positions }: FileDeletes): Promise<Entry> {
  const { state } = draft;
  const { file_path: dataPath, partition } = data.file;
  const rows = Array.from(positions, (position) => ({ file_path: dataPath, pos: BigInt(position) }));
  const bytes = await state.shared.parquet.encode(POSITION_DELETE_FIELDS, rows);
  const path = await draft.put(state.paths.dataFolder, (unique) => `${unique}-deletes.parquet`, bytes);
  state.shared.positions.set(state.cacheKey(path), new Map([[dataPath, positions]]));
  const bounds = [{ key: DELETE_PATH_ID, value: Buffer.from(dataPath) }];
  return draft.addedEntry(data.specId, {
    content: FileContent.positionDeletes,
    file_path: path,
    file_format: 'PARQUET',
    partition,
    record_count: positions.length,
    file_size_in_bytes: bytes.length,
    lower_bounds: bounds,
    upper_bounds: bounds,
    referenced_data_file: dataPath,
  });
}

function puffinFooter(blobs: readonly object[]): Buffer {
  const payload = Buffer.from(JSON.stringify({ blobs, properties: { 'created-by': 'Varve' } }));
  const sizeAndFlags = Buffer.alloc(8);
  sizeAndFlags.writeInt32LE(payload.length);
  return Buffer.concat([PUFFIN_MAGIC, payload, sizeAndFlags, PUFFIN_MAGIC]);
}

async function writeVectors(draft: Draft, deletes: readonly FileDeletes[]): Promise<Entry[]> {
  let end = PUFFIN_MAGIC.length;
  const vectors = deletes.map((own) => {
    const blob = encodeFramedVector(own.positions);
    end += blob.length;
    return { ...own, blob, offset: end - blob.length };
  });
  const footer = puffinFooter(
    vectors.map(({ data, positions, blob, offset }) => ({
      type: 'deletion-vector-v1',
      fields: [ROW_POSITION_ID],
      'snapshot-id': -1,
      'sequence-number': -1,
      offset,
      length: blob.length,
      properties: { 'referenced-data-file': data.file.file_path, cardinality: String(positions.length) },
    })),
  );
  const bytes = Buffer.concat([PUFFIN_MAGIC, ...vectors.map(({ blob }) => blob), footer]);
  const path = await draft.put(draft.state.paths.dataFolder, (unique) => `${unique}-deletes.puffin`, bytes);
  return vectors.map(({ data, positions, blob, offset }) =>
    draft.addedEntry(data.specId, {
      content: FileContent.positionDeletes,
      file_path: path,
      file_format: 'PUFFIN',
      partition: data.file.partition,
      record_count: positions.length,
      file_size_in_bytes: bytes.length,
      referenced_data_file: data.file.file_path,
      content_offset: offset,
      content_size_in_bytes: blob.length,
    }),
  );
}

export async function writeDeletes(draft: Draft, deletes: readonly FileDeletes[]): Promise<Entry[]> {
  const filled = deletes.filter(({ positions }) => positions.length > 0);
  if (filled.length === 0) return [];
  const version = draft.state.json['format-version'];
  if (version === 1) throw unsupported('format version 1 with row-level deletes', 'Upgrade it to version 2.');
  if (version === 3) return writeVectors(draft, filled);
  return mapConcurrently(filled, 8, (own) => writeDeleteFile(draft, own));
}
