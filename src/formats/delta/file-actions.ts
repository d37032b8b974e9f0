import { parquetMetadataAsync } from 'hyparquet';
import { mapConcurrently } from '../../common/collections.js';
import { must, VarveError } from '../../common/errors.js';
import { NO_POSITIONS, unionPositions } from '../../common/positions.js';
import { mapInTurns } from '../../common/turns.js';
import type { DataFile, NewFile } from '../data-file.js';
import { isOn } from '../table-properties.js';
import type { TableChange } from '../transaction.js';
import { type Action, type AddAction, type RemoveAction, vectorId } from './actions.js';
import type { TablePlace } from './delta-file.js';
import { READS_AT_ONCE } from './delta-log.js';
import { clusteringColumns, rowIdHighWaterMark, rowTrackingDomain } from './domains.js';
import type { Layout } from './layout.js';
import type { FileSet, Header } from './log-state.js';
import { partitionSpeller } from './partition-values.js';
import { logPath, readableLocation } from './paths.js';
import { recordCountOf } from './read-statistics.js';
import { PROPERTY } from './settings.js';
import { buildVectorFile, type VectorFile } from './vectors.js';
import { statisticsWriter, wideStatistics } from './write-statistics.js';

/** What a commit's actions are made against. */
export interface CommitSetting extends TablePlace {
  readonly version: number;
  readonly layout: Layout;
  /** The base version's. */
  readonly header: Header;
  readonly now: number;
  baseFiles(): Promise<FileSet>;
}

/** Without statistics: readers have no use for them here, and they would outlive a purge of the file. */
export function removalOf(add: AddAction, now: number, { dataChange = true } = {}): RemoveAction {
  const { path, partitionValues, size, tags, deletionVector, baseRowId, defaultRowCommitVersion } = add;
  return {
    path,
    deletionTimestamp: now,
    dataChange,
    extendedFileMetadata: true,
    partitionValues: partitionValues ?? {},
    size,
    tags: tags ?? undefined,
    deletionVector: deletionVector ?? undefined,
    baseRowId: baseRowId ?? undefined,
    defaultRowCommitVersion: defaultRowCommitVersion ?? undefined,
  };
}

export async function fileActionsOf(
  change: TableChange,
  setting: CommitSetting,
): Promise<{ actions: Action[]; vectorFile: VectorFile | undefined }> {
  const { root, layout, header, now } = setting;
  const dataChange = (file: NewFile | DataFile | undefined): boolean =>
    change.operation !== 'optimize' && !(file && change.carried?.has(file));
  const statisticsOf = statisticsWriter(layout, clusteringColumns(header, layout.metadata.schema));
  const removed = await liveActions(
    [...change.remove, ...change.deleteRows.map(({ file }) => file)],
    setting,
  );
  const partitionValuesOf = partitionSpeller(layout.partitionColumns, removed);
  const entryOf = (file: NewFile): AddAction => ({
    path: logPath(root, file.location),
    partitionValues: partitionValuesOf(file.partition),
    size: file.size,
  });
  const { adds, vectorFile } = await withVectors(
    change.deleteRows,
    removed.slice(change.remove.length),
    setting,
  );
  const actions = [
    ...removed.map((add, index) => ({
      remove: removalOf(add, now, { dataChange: dataChange(change.remove[index]) }),
    })),
    ...adds.map((add) => ({ add: { ...add, dataChange: true } })),
    ...(await mapInTurns(change.add, (file) => ({
      add: {
        ...entryOf(file),
        modificationTime: now,
        dataChange: dataChange(file),
        stats: statisticsOf(file),
      },
    }))),
    ...change.changeFiles.map((file) => ({ cdc: { ...entryOf(file), dataChange: false } })),
  ];
  return { actions, vectorFile };
}

/** The base's own entries, since a remove must repeat the path exactly as its add spelled it. */
async function liveActions(files: readonly DataFile[], setting: CommitSetting): Promise<AddAction[]> {
  if (files.length === 0) return [];
  const { live } = await setting.baseFiles();
  return files.map(({ location, deletes }) => {
    const add = live.get(location);
    if (add && (add.deletionVector?.cardinality ? vectorId(add) : undefined) === deletes?.id) return add;
    throw new VarveError('commit_conflict', `Another commit changed ${location} first. Run the job again.`);
  });
}

async function withVectors(
  deleteRows: TableChange['deleteRows'],
  current: readonly AddAction[],
  place: TablePlace,
): Promise<{ adds: AddAction[]; vectorFile: VectorFile | undefined }> {
  if (deleteRows.length === 0) return { adds: [], vectorFile: undefined };
  const vectors = await mapConcurrently(deleteRows, READS_AT_ONCE, async ({ file, positions }) =>
    unionPositions([(await file.deletes?.positions()) ?? NO_POSITIONS, positions]),
  );
  const vectorFile = buildVectorFile(place.root, vectors);
  const adds = await mapConcurrently(current, READS_AT_ONCE, async (add, index) => ({
    ...add,
    stats: wideStatistics(add, await physicalRows(add, place)),
    deletionVector: must(vectorFile.descriptors[index]),
  }));
  return { adds, vectorFile };
}

async function physicalRows(add: AddAction, { store, root }: TablePlace): Promise<number> {
  const recorded = recordCountOf(add);
  if (recorded !== undefined) return recorded;
  const location = readableLocation(root, add.path);
  const footer = await parquetMetadataAsync({
    byteLength: add.size,
    slice: async (start, end = add.size) => new Uint8Array(await store.read(location, { start, end })).buffer,
  });
  return Number(footer.num_rows);
}

/** Under row tracking, gives fresh ids to the added files that have none, and moves the high-water mark. */
export async function withRowIds(
  actions: readonly Action[],
  setting: CommitSetting,
): Promise<readonly Action[]> {
  const { layout, header, version } = setting;
  if (!layout.features.has('rowTracking') || isOn(layout.properties, PROPERTY.rowTrackingSuspended))
    return actions;
  const before = rowIdHighWaterMark(header);
  let mark = before;
  const numbered: Action[] = [];
  for (const action of actions) {
    const { add } = action;
    if (!add || typeof add.baseRowId === 'number') {
      numbered.push(action);
      continue;
    }
    numbered.push({ add: { ...add, baseRowId: mark + 1, defaultRowCommitVersion: version } });
    mark += await physicalRows(add, setting);
  }
  return mark === before ? numbered : [{ domainMetadata: rowTrackingDomain(mark) }, ...numbered];
}
