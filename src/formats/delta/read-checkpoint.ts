import { mapConcurrently } from '../../common/collections.js';
import { type Field, STRING } from '../../common/schema.js';
import { mapInTurns } from '../../common/turns.js';
import type { ObjectStore } from '../../storage/object-store.js';
import type { ParquetFile } from '../data-file.js';
import type { NestedRow, ParquetIO } from '../format.js';
import { type Action, parseActions } from './actions.js';
import {
  ADD_MEMBERS,
  columns,
  HEADER_COLUMNS,
  REMOVE,
  rowToAction,
  SIDECAR,
  struct,
} from './checkpoint-rows.js';
import type { Layout } from './layout.js';
import type { Checkpoint } from './log-listing.js';
import { resolvePath, sidecarFolder } from './paths.js';
import { statisticsType, structToStatistics } from './struct-statistics.js';

export interface DeltaIO {
  readonly store: ObjectStore;
  readonly parquet: ParquetIO;
}

const PARTS_AT_ONCE = 4;
const FILE_COLUMNS = columns({
  add: struct({ ...ADD_MEMBERS, stats: STRING }),
  remove: REMOVE,
  sidecar: SIDECAR,
});

async function readPart(
  { store, parquet }: DeltaIO,
  file: ParquetFile,
  fields: readonly Field[],
): Promise<Action[]> {
  if (file.location.endsWith('.json')) return parseActions(await store.read(file.location), file.location);
  return mapInTurns(await parquet.read(store, file, fields, 'name'), (row) => rowToAction(row, fields));
}

async function readParts(
  parts: readonly ParquetFile[],
  read: (part: ParquetFile) => Promise<Action[]>,
): Promise<Action[]> {
  return (await mapConcurrently(parts, PARTS_AT_ONCE, read)).flat();
}

export function readCheckpointHeader(io: DeltaIO, { parts }: Checkpoint): Promise<Action[]> {
  return readParts(parts, (part) => readPart(io, part, HEADER_COLUMNS));
}

function sidecarsIn(root: string, actions: readonly Action[]): ParquetFile[] {
  return actions.flatMap(({ sidecar }) =>
    sidecar ? [{ location: resolvePath(sidecarFolder(root), sidecar.path) }] : [],
  );
}

export async function readSidecarLocations(
  io: DeltaIO,
  root: string,
  { parts }: Checkpoint,
): Promise<string[]> {
  const actions = await readParts(parts, (part) => readPart(io, part, columns({ sidecar: SIDECAR })));
  return sidecarsIn(root, actions).map(({ location }) => location);
}

/** The checkpoint's tombstones, then its live files. `layout` is that of its own version. */
export async function readCheckpointFiles(
  io: DeltaIO,
  root: string,
  { parts }: Checkpoint,
  layout: () => Promise<Layout>,
): Promise<Action[]> {
  const read = async (part: ParquetFile): Promise<Action[]> => {
    const actions = await readPart(io, part, FILE_COLUMNS);
    const lacksStatistics = !part.location.endsWith('.json') && actions.some(({ add }) => add && !add.stats);
    return lacksStatistics ? withStructStatistics(io, part, actions, await layout()) : actions;
  };
  const top = await readParts(parts, read);
  const all = top.concat(await readParts(sidecarsIn(root, top), read));
  return all.filter(({ remove }) => remove).concat(all.filter(({ add }) => add));
}

async function withStructStatistics(
  { store, parquet }: DeltaIO,
  part: ParquetFile,
  actions: readonly Action[],
  layout: Layout,
): Promise<Action[]> {
  const type = statisticsType(layout);
  const rows = await parquet.read(
    store,
    part,
    columns({ add: struct({ path: STRING, stats_parsed: type }) }),
    'name',
  );
  return mapInTurns(actions.entries(), ([index, action]) => {
    const parsed = (rows[index]?.add as NestedRow | null | undefined)?.stats_parsed;
    if (!action.add || action.add.stats || !parsed) return action;
    return { add: { ...action.add, stats: structToStatistics(parsed, type) } };
  });
}
