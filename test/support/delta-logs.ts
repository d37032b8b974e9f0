import { mkdir, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { stringifyJson } from '../../src/common/json.js';
import { DeltaFormat } from '../../src/formats/delta/delta-format.js';
import { startEngine } from './engine.js';

export function column(name: string, type: unknown, metadata = {}) {
  return { name, type, nullable: true, metadata };
}

/** A `protocol` and a `metaData` action. */
export function definition({
  columns = [column('id', 'long')],
  reader,
  writer,
  ...rest
}: Record<string, never> = {}) {
  const protocol = {
    minReaderVersion: reader ? 3 : 1,
    minWriterVersion: typeof writer === 'number' ? writer : reader || writer ? 7 : 2,
    readerFeatures: reader,
    writerFeatures: typeof writer === 'number' ? undefined : (writer ?? reader),
  };
  const schemaString = stringifyJson({ type: 'struct', fields: columns });
  return [
    { protocol },
    {
      metaData: {
        id: 'id',
        format: { provider: 'parquet', options: {} },
        schemaString,
        partitionColumns: [],
        configuration: {},
        ...rest,
      },
    },
  ];
}

export function add(path: string, rest = {}) {
  return {
    add: {
      path,
      size: 1,
      partitionValues: {},
      modificationTime: 0,
      dataChange: true,
      stats: '{"numRecords":5}',
      ...rest,
    },
  };
}

export function remove(path: string, rest = {}) {
  return { remove: { path, dataChange: true, ...rest } };
}

/** A change with every list empty but those given. */
export function change(parts = {}) {
  const lists = { add: [], remove: [], deleteRows: [], changeFiles: [] };
  return {
    operation: 'append',
    ...lists,
    markers: new Map(),
    identityMarks: new Map(),
    annotations: {},
    ...parts,
  };
}

export function logFile(root: string, version: number, suffix = 'json'): string {
  return join(root, '_delta_log', `${String(version).padStart(20, '0')}.${suffix}`);
}

export async function writeCommit(
  root: string,
  version: number,
  actions: readonly object[],
  millis?: number,
) {
  await mkdir(join(root, '_delta_log'), { recursive: true });
  await writeFile(logFile(root, version), actions.map((action) => stringifyJson(action)).join('\n'));
  if (millis !== undefined) await utimes(logFile(root, version), new Date(millis), new Date(millis));
}

/** Delta logs that tests write themselves, with no data files behind them. */
export function useDeltaLogs() {
  let engine;
  let tables = 0;
  beforeAll(async () => (engine = await startEngine()));
  afterAll(() => engine.stop());
  const logs = {
    newRoot: () => join(engine.ctx.warehouse, `t${++tables}`),
    /** With an empty cache. `overrides` may replace methods of the store. */
    format(overrides = (_store) => ({})) {
      const { store, duckdb } = engine.ctx;
      const replaced = overrides(store);
      const proxy = new Proxy(store, { get: (_, name) => replaced[name] ?? store[name].bind(store) });
      return new DeltaFormat({ store: proxy, parquet: duckdb.parquet });
    },
    /** Opens the table afresh. */
    open: (root: string) => logs.format().open(root),
    async table(...commits: (readonly object[])[]) {
      const root = logs.newRoot();
      for (const [version, actions] of commits.entries()) await writeCommit(root, version, actions);
      return logs.open(root);
    },
    /** Commits, and opens the table afresh. */
    async commit(table, parts = {}) {
      expect((await (await table.begin()).commit(change(parts))).kind).toBe('committed');
      return logs.open(table.location);
    },
  };
  return logs;
}
