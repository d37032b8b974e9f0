import { randomUUID } from 'node:crypto';
import { mkdtemp, readFile, realpath, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import { must } from '../../src/common/errors.js';
import { parseJson, stringifyJson } from '../../src/common/json.js';
import { toPositions } from '../../src/common/positions.js';
import { field, LONG, STRING } from '../../src/common/schema.js';
import { DuckDbEngine } from '../../src/engine/runtimes/duckdb/duckdb-engine.js';
import type { DataFile, NewFile } from '../../src/formats/data-file.js';
import type { NestedRow, ParquetIO } from '../../src/formats/format.js';
import { FolderHome } from '../../src/formats/iceberg/files/folder-home.js';
import { MetadataFolders } from '../../src/formats/iceberg/files/metadata-folders.js';
import { IcebergFormat } from '../../src/formats/iceberg/iceberg-format.js';
import { type Entry, FileContent } from '../../src/formats/iceberg/manifests/manifest.js';
import { currentSnapshotId } from '../../src/formats/iceberg/metadata/metadata.js';
import { nextTimestampMs } from '../../src/formats/iceberg/metadata/updates.js';
import { Ancestry } from '../../src/formats/iceberg/read/ancestry.js';
import { SharedResources, TableState } from '../../src/formats/iceberg/table-state.js';
import { Draft } from '../../src/formats/iceberg/write/draft.js';
import { planManifests } from '../../src/formats/iceberg/write/manifest-plan.js';
import { writeManifests } from '../../src/formats/iceberg/write/manifest-writer.js';
import { summarize } from '../../src/formats/iceberg/write/summary.js';
import type { SnapshotInfo, Table } from '../../src/formats/table.js';
import type { TableChange, TableDefinition, Transaction } from '../../src/formats/transaction.js';
import { createStore } from '../../src/storage/create-store.js';
import type { ObjectStore } from '../../src/storage/object-store.js';

export const ID_AND_GROUP: TableDefinition = {
  schema: [field('id', LONG), field('group', STRING)],
  partitionBy: [],
  properties: {},
};

export function change(parts: Partial<TableChange> = {}): TableChange {
  const nothing = { add: [], remove: [], deleteRows: [], changeFiles: [], annotations: {} };
  return { operation: 'append', markers: new Map(), identityMarks: new Map(), ...nothing, ...parts };
}

export async function committed(
  transaction: Transaction,
  parts: Partial<TableChange> = {},
): Promise<SnapshotInfo> {
  const outcome = await transaction.commit(change(parts));
  if (outcome.kind !== 'committed') throw new Error(`The commit ended as ${outcome.kind}`);
  return outcome.info;
}

/** Writes the next `vN.metadata.json` as another engine might, from an edit of the newest. */
export async function editMetadata(
  location: string,
  edit: (json) => void,
  store = createStore({ allowed: [location] }),
) {
  const { file } = must(await new MetadataFolders(store).head(location));
  const json = parseJson(await readFile(file.location, 'utf8'));
  edit(json);
  await writeFile(join(location, 'metadata', `v${file.version + 1}.metadata.json`), stringifyJson(json));
}

export function rollBack(location: string, snapshotId: string): Promise<void> {
  return editMetadata(location, (json) => {
    json['current-snapshot-id'] = json.refs.main['snapshot-id'] = BigInt(snapshotId);
    json['last-updated-ms'] = nextTimestampMs(json);
    json['snapshot-log'].push({ 'snapshot-id': BigInt(snapshotId), 'timestamp-ms': json['last-updated-ms'] });
  });
}

/** Drops snapshots from the list, and from the log as pyiceberg does. */
export function dropSnapshots(location: string, ...ids: string[]): Promise<void> {
  return editMetadata(location, (json) => {
    for (const list of ['snapshots', 'snapshot-log']) {
      json[list] = json[list].filter((entry) => !ids.includes(String(entry['snapshot-id'])));
    }
  });
}

/** Tables of `ID_AND_GROUP` with real files, below the engine: rows are told apart by their ids. */
class IcebergBench {
  readonly store: ObjectStore;
  readonly format: IcebergFormat;

  constructor(
    readonly folder: string,
    readonly parquet: ParquetIO,
  ) {
    this.store = createStore({ allowed: [folder] });
    this.format = this.coldFormat();
  }

  /** One that has nothing cached, so that it sees only what was stored. */
  coldFormat(store = this.store): IcebergFormat {
    return new IcebergFormat({ store, parquet: this.parquet });
  }

  location(): string {
    return join(this.folder, randomUUID());
  }

  async open(location: string, format = this.format): Promise<Table> {
    return must(await format.open(location));
  }

  async create(definition: Partial<TableDefinition> = {}): Promise<string> {
    const location = this.location();
    await committed(await this.format.create(location, { ...ID_AND_GROUP, ...definition }), {
      operation: 'create',
    });
    return location;
  }

  async dataFile(transaction: Transaction, ids: readonly number[], group = 'a'): Promise<NewFile> {
    const { schema, partitionFields } = transaction.metadata;
    const partition = partitionFields.map(() => group);
    const location = `${transaction.folderFor('data', partition)}/${randomUUID()}.parquet`;
    const bytes = await this.parquet.encode(
      schema,
      ids.map((id) => ({ id: BigInt(id), group })),
    );
    await transaction.store.write(location, bytes);
    const [min, max] = [BigInt(Math.min(...ids)), BigInt(Math.max(...ids))];
    const statistics = [{ path: [schema[0]], min, max, nullCount: 0 }];
    return { location, size: bytes.length, recordCount: ids.length, partition, statistics };
  }

  async append(location: string, ids: readonly number[], group?: string): Promise<SnapshotInfo> {
    const transaction = await (await this.open(location)).begin();
    return committed(transaction, { add: [await this.dataFile(transaction, ids, group)] });
  }

  async deleteRows(location: string, ids: readonly number[]): Promise<SnapshotInfo> {
    const table = await this.open(location);
    const deleteRows = [];
    for (const file of await table.current.files()) {
      const hit = (await this.liveRows(table, file)).filter(({ id }) => ids.includes(id));
      deleteRows.push({ file, positions: toPositions(hit.map(({ position }) => position)) });
    }
    return committed(await table.begin(), { operation: 'delete', deleteRows });
  }

  /** Commits what Varve itself never writes. `make` gives the entries to add. */
  async commitAsOther(location: string, make: (draft: Draft) => Promise<Entry[]>): Promise<void> {
    const folders = new MetadataFolders(this.store);
    const head = must(await folders.head(location));
    const state = new TableState(head.metadata, location, this.store, new SharedResources(this.parquet));
    const [draft, parent] = [new Draft(state), Ancestry.of(state.metadata).head];
    const edit = { added: await make(draft), removed: [] };
    const plan = await planManifests(draft, await state.manifestsOf(parent), edit, false);
    const snapshot = {
      'snapshot-id': draft.snapshotId,
      'parent-snapshot-id': BigInt(must(currentSnapshotId(state.json))),
      'sequence-number': draft.sequence,
      'timestamp-ms': nextTimestampMs(state.json),
      'schema-id': state.json['current-schema-id'],
      summary: summarize('merge', edit, parent),
      ...(await writeManifests(draft, plan, parent?.id)),
    };
    await new FolderHome(folders, state, head).commit([
      { action: 'add-snapshot', snapshot },
      { action: 'set-snapshot-ref', 'ref-name': 'main', type: 'branch', 'snapshot-id': draft.snapshotId },
    ]);
  }

  async otherFile(
    draft: Draft,
    fields,
    rows: NestedRow[],
    file: Partial<Entry['file']> = {},
  ): Promise<Entry> {
    const bytes = await this.parquet.encode(fields, rows);
    return draft.addedEntry(draft.state.layout.defaultSpec.id, {
      content: FileContent.data,
      file_path: await draft.put(draft.state.paths.dataFolder, (unique) => `${unique}.parquet`, bytes),
      file_format: 'PARQUET',
      partition: [],
      record_count: rows.length,
      file_size_in_bytes: bytes.length,
      ...file,
    });
  }

  deleteByEquality(location: string, ids: readonly number[], group = 'a'): Promise<void> {
    return this.commitAsOther(location, async (draft) => {
      const { layout } = draft.state;
      const partition = layout.defaultSpec.fields.map(() => group);
      const rows = ids.map((id) => ({ id: BigInt(id) }));
      const file = { content: FileContent.equalityDeletes, equality_ids: [1], partition };
      return [await this.otherFile(draft, layout.equalityFields([1]), rows, file)];
    });
  }

  async liveRows(table: Table, file: DataFile | undefined): Promise<{ id: number; position: number }[]> {
    if (!file) return [];
    const idsIn = async (parquetFile): Promise<number[]> =>
      (await this.parquet.read(table.store, parquetFile, [{ ...field('id', LONG), id: 1 }], 'id')).map(
        ({ id }) => Number(id),
      );
    const positions = (await file.deletes?.positions()) ?? [];
    const equal = (
      await Promise.all((file.deletes?.equality ?? []).map((deletes) => idsIn(deletes.file)))
    ).flat();
    return (await idsIn(file))
      .map((id, position) => ({ id, position }))
      .filter(({ id, position }) => !equal.includes(id) && !positions.some((at) => at === position));
  }

  async idsIn(table: Table, files: readonly (DataFile | undefined)[]): Promise<number[]> {
    const rows = await Promise.all(files.map((file) => this.liveRows(table, file)));
    return rows
      .flat()
      .map(({ id }) => id)
      .sort((left, right) => left - right);
  }

  /** Read without any cache. */
  async ids(location: string, at?: SnapshotInfo): Promise<number[]> {
    const table = await this.open(location, this.coldFormat());
    return this.idsIn(table, await (at ? await table.snapshot(at) : table.current).files());
  }

  /** Expires all but the head, and deletes what that frees. */
  async vacuum(location: string): Promise<void> {
    const table = await this.open(location);
    const { isGarbage } = await table.expire(must(table.current.info).timestamp + 1000_000n, {
      dryRun: false,
    });
    const files = await this.store.list(location, { recursive: true });
    await this.store.delete(files.map((file) => file.location).filter(isGarbage));
  }
}

/** Gives the enclosing tests a bench on a temporary folder. */
export function useIcebergBench(): () => IcebergBench {
  let bench: IcebergBench;
  let engine: DuckDbEngine;
  beforeAll(async () => {
    const folder = await realpath(await mkdtemp(join(tmpdir(), 'varve-iceberg-')));
    const stateDir = join(folder, 'state');
    engine = await DuckDbEngine.start({
      stateDir,
      memoryLimitBytes: 2 ** 30,
      cacheBytes: 2 ** 28,
      localFolders: [folder],
    });
    bench = new IcebergBench(folder, engine.parquet);
  });
  afterAll(async () => {
    await engine.close();
    await rm(bench.folder, { recursive: true, force: true });
  });
  return () => bench;
}
