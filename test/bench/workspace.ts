import { createWriteStream } from 'node:fs';
import { mkdir, mkdtemp, readdir, readFile, realpath, rm, stat, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { sumOf } from '../../src/common/collections.js';
import { tablePath } from '../support/client.js';
import { startEngine } from '../support/engine.js';
import { startProcess } from '../support/service.js';
import { Subject } from '../support/subject.js';
import { baseFile } from './data.js';
import { startDuckDb } from './duckdb-process.js';

async function sizesUnder(folder: string): Promise<Map<string, number>> {
  const entries = await readdir(folder, { recursive: true, withFileTypes: true });
  const paths = entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
  return new Map(await Promise.all(paths.map(async (path) => [path, (await stat(path)).size] as const)));
}

/** Lets every contender start from the same files: whatever is added after now can be weighed and taken away. */
export async function freeze(folder: string) {
  await mkdir(folder, { recursive: true });
  const original = await sizesUnder(folder);
  const pointers = [...original.keys()].filter((path) => /version-hint\.text$|_last_checkpoint$/.test(path));
  const contents = await Promise.all(pointers.map((path) => readFile(path)));
  const added = async () => [...(await sizesUnder(folder))].filter(([path]) => !original.has(path));
  return {
    location: folder,
    added: async () => (await added()).map(([path]) => path),
    bytesAdded: async () => sumOf(await added(), ([, size]) => size),
    async reset() {
      for (const [path] of await added()) await rm(path);
      for (const [index, path] of pointers.entries()) await writeFile(path, contents[index]);
    },
  };
}

/** A folder for a run's data, and the untimed tools that make and check it. */
export async function openWorkspace() {
  const folder = await realpath(await mkdtemp(join(tmpdir(), 'varve-bench-')));
  const duckdb = await startDuckDb();
  const reader = await startEngine({ allowedLocations: [folder] });
  const made = new Set<string>();

  async function parquet(name: string, query: string): Promise<string> {
    const path = join(folder, `${name}.parquet`);
    if (!made.has(name)) await duckdb.run(`COPY (${query}) TO '${path}'`);
    made.add(name);
    return path;
  }

  async function startVarve(env = {}) {
    const service = await startProcess({
      env: { VARVE_ALLOWED_LOCATIONS: folder, VARVE_MEMORY_LIMIT: '8GB', ...env },
      main: process.env.VARVE_BENCH_MAIN,
    });
    const subject = new Subject(() => service, { format: 'delta' });
    return {
      service,
      pid: service.pid,
      stop: () => service.stop(),
      job: (kind, body) => subject.job(kind, body),
      describe: (table) => subject.describe(table),
      async download(table: string, route: string, query: Record<string, string>, to: string) {
        const reply = await fetch(
          `${service.url}${tablePath(table, route)}?${new URLSearchParams({ format: 'parquet', ...query })}`,
        );
        if (!reply.ok) throw new Error(await reply.text());
        await pipeline(Readable.fromWeb(reply.body), createWriteStream(to));
      },
    };
  }

  async function withVarve(use, env = {}) {
    const varve = await startVarve(env);
    try {
      return await use(varve);
    } finally {
      await varve.stop();
    }
  }

  return {
    folder,
    parquet,
    withVarve,
    /** Loads the base rows, one commit and one file at a time. */
    async load(varve, target: string, { files, kind = 'write', shape = (rows) => rows, ...options }) {
      const part = join(folder, 'part.parquet');
      for (let index = 0; index < files; index++) {
        await duckdb.run(`COPY (${shape(baseFile(index))}) TO '${part}'`);
        await varve.job(kind, { target, source: { files: part }, ...options });
      }
    },
    /** Commits that only move a `txn` version, as a quick way to a long history. */
    async lengthenHistory(location: string, commits: number) {
      const nothing = {
        add: [],
        remove: [],
        deleteRows: [],
        changeFiles: [],
        identityMarks: new Map(),
        annotations: {},
      };
      for (let made = 0; made < commits; made++) {
        const table = await reader.ctx.tables.open(location);
        const markers = new Map([['bench', BigInt(table.current.info.ordinal)]]);
        await (await table.begin()).commit({ ...nothing, operation: 'append', markers });
      }
    },
    async dataFiles(location: string, at?: string): Promise<string[]> {
      const table = await reader.ctx.tables.open(location);
      const snapshot = at === undefined ? table.current : await table.snapshot(await table.resolve(at));
      return (await snapshot.files()).map((file) => file.location);
    },
    /** Equal for two sets of rows that are equal in these columns, whatever their order. */
    async checksum(from: string, columns: readonly string[]): Promise<string> {
      return String(await duckdb.run(`SELECT count(*), sum(hash(${columns.join(', ')})) FROM ${from}`));
    },
    async close() {
      await Promise.all([duckdb.stop(), reader.stop()]);
      await rm(folder, { recursive: true, force: true });
    },
  };
}
