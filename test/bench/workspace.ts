import { createWriteStream, existsSync, statSync } from 'node:fs';
import { mkdir, mkdtemp, readdir, readFile, realpath, rm, writeFile } from 'node:fs/promises';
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

export async function sizesUnder(folder: string): Promise<Map<string, number>> {
  const entries = await readdir(folder, { recursive: true, withFileTypes: true });
  const paths = entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
  // Upkeep may remove a file meanwhile.
  return new Map(paths.map((path) => [path, statSync(path, { throwIfNoEntry: false })?.size ?? 0]));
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

/** A folder for a run's data, and the untimed tools that make and check it. A `kept` one serves many runs. */
export async function openWorkspace(kept?: string) {
  if (kept) await mkdir(kept, { recursive: true });
  const folder = await realpath(kept ?? (await mkdtemp(join(tmpdir(), 'varve-bench-'))));
  const duckdb = await startDuckDb();
  const reader = await startEngine({ allowedLocations: [folder] });

  /** In the format that its name ends in. */
  async function file(name: string, query: string): Promise<string> {
    const path = join(folder, name);
    if (!existsSync(path)) await duckdb.run(`COPY (${query}) TO '${path}'`);
    return path;
  }

  /** Equal for two sets of rows that are equal in these columns, whatever their order. */
  async function checksum(from: string, columns: readonly string[]): Promise<string> {
    return String(await duckdb.run(`SELECT count(*), sum(hash(${columns.join(', ')})) FROM ${from}`));
  }

  const history = async (location: string) => (await reader.ctx.tables.open(location)).history();

  async function startVarve(env, main) {
    const service = await startProcess({
      env: { VARVE_ALLOWED_LOCATIONS: folder, VARVE_MEMORY_LIMIT: '8GB', ...env },
      main,
      makesDatabase: main !== undefined,
    });
    const subject = new Subject(() => service, { format: 'delta' });
    return {
      service,
      pid: service.pid,
      stop: () => service.stop(),
      job: (kind, body) => subject.job(kind, body),
      rows: (table, query) => subject.rows(table, query),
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

  async function withVarve(use, env = {}, main = process.env.VARVE_BENCH_MAIN) {
    const varve = await startVarve(env, main);
    try {
      return await use(varve);
    } finally {
      await varve.stop();
    }
  }

  return {
    folder,
    file,
    parquet: (name: string, query: string) => file(`${name}.parquet`, query),
    withVarve,
    /** The location of a table, which `make` fills unless an earlier race or run has. */
    async table(name: string, make): Promise<string> {
      const location = join(folder, name);
      if (existsSync(`${location}.made`)) return location;
      await rm(location, { recursive: true, force: true });
      await withVarve((varve) => make(varve, location));
      await writeFile(`${location}.made`, '');
      return location;
    },
    /** Loads the base rows, one commit and one file at a time. */
    async load(varve, target: string, { files, kind = 'write', shape = (rows) => rows, ...options }) {
      const part = join(folder, 'part.parquet');
      for (let index = 0; index < files; index++) {
        await duckdb.run(`COPY (${shape(baseFile(index))}) TO '${part}'`);
        await varve.job(kind, { target, source: { files: part }, ...options });
      }
    },
    history,
    snapshotId: async (location: string, ordinal: number): Promise<string> =>
      (await history(location))[ordinal].id,
    async dataFiles(location: string, at?: string): Promise<string[]> {
      const table = await reader.ctx.tables.open(location);
      const snapshot = at === undefined ? table.current : await table.snapshot(await table.resolve(at));
      return (await snapshot.files()).map((file) => file.location);
    },
    checksum,
    async checksumOfTable(varve, location: string, columns: readonly string[]): Promise<string> {
      const rows = join(folder, 'rows.parquet');
      await varve.download(location, '/rows', {}, rows);
      return checksum(`'${rows}'`, columns);
    },
    async close() {
      await Promise.all([duckdb.stop(), reader.stop()]);
      if (!kept) await rm(folder, { recursive: true, force: true });
    },
  };
}
