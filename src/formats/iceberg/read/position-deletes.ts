import { groupBy, mapConcurrently } from '../../../common/collections.js';
import { type Positions, NO_POSITIONS, toPositions, unionPositions } from '../../../common/positions.js';
import { type Field, field, LONG, STRING } from '../../../common/schema.js';
import { decodeFramedVector } from '../../deletion-vector.js';
import { corrupt } from '../errors.js';
import {
  DELETE_PATH_ID,
  DELETE_POSITION_ID,
  type Entry,
  entryKey,
  FileContent,
  isVector,
} from '../manifests/manifest.js';
import type { PositionsByFile, TableState } from '../table-state.js';

export const POSITION_DELETE_FIELDS: readonly Field[] = [
  { ...field('file_path', STRING, false), id: DELETE_PATH_ID, mappedNames: ['file_path'] },
  { ...field('pos', LONG, false), id: DELETE_POSITION_ID, mappedNames: ['pos'] },
];

async function readVector(state: TableState, { file }: Entry): Promise<PositionsByFile> {
  const { content_offset: start, content_size_in_bytes: size, referenced_data_file: dataFile } = file;
  const location = state.paths.locate(file.file_path);
  if (typeof start !== 'number' || !size || !dataFile) {
    throw corrupt(location, 'its manifest does not say where the deletion vector is');
  }
  const blob = await state.store.read(location, { start, end: start + size });
  return new Map([[dataFile, decodeFramedVector(blob, location)]]);
}

async function readDeleteFile(state: TableState, { file }: Entry): Promise<PositionsByFile> {
  const location = state.paths.locate(file.file_path);
  const rows = await state.shared.parquet.read(state.store, { location }, POSITION_DELETE_FIELDS, 'id');
  const byFile = groupBy(rows, ({ file_path: path, pos }) => {
    if (typeof path === 'string' && typeof pos === 'bigint') return path;
    throw corrupt(location, 'a position delete lacks its path or position');
  });
  return new Map([...byFile].map(([path, own]) => [path, toPositions(own.map(({ pos }) => Number(pos)))]));
}

/** The rows of `data` that the position deletes and vectors among `deletes` remove. */
export async function deletedPositions(
  state: TableState,
  data: Entry,
  deletes: readonly Entry[],
): Promise<Positions> {
  const positional = deletes.filter(({ file }) => file.content === FileContent.positionDeletes);
  const sets = await mapConcurrently(positional, 4, async (entry) => {
    const read = isVector(entry.file) ? readVector : readDeleteFile;
    const byFile = await state.shared.positions.forceFetch(state.cacheKey(entryKey(entry)), {
      context: () => read(state, entry),
    });
    return byFile.get(data.file.file_path) ?? NO_POSITIONS;
  });
  return unionPositions(sets);
}
