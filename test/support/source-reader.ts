import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { parseJson } from '../../src/common/json.js';
import { parseSchema, typeName } from '../../src/common/type-names.js';
import { rowSetOf } from '../../src/engine/reads/output/encoded-rows.js';
import { readSource } from '../../src/engine/sources/read-source.js';
import { unavailableFlag } from '../../src/engine/sources/source-rows.js';
import { startEngine } from './engine.js';
import { schemaOf } from './request-parts.js';

/** Reads sources on an engine that lives as long as the calling test file. */
export function useSourceReader(settings = {}) {
  let engine;
  let folders = 0;
  beforeAll(async () => {
    engine = await startEngine(settings);
  });
  afterAll(() => engine.stop());

  /** Gives the types by name, and the rows in source order as a reply would show them. */
  async function read(source, target = {}, options = {}) {
    const session = await engine.ctx.duckdb.openSession({ workload: 'job' });
    try {
      const guide = parseSchema(schemaOf(target));
      const rows = await readSource(engine.ctx, session, source, { guide, now: 0n, ...options });
      const types = Object.fromEntries(rows.fields.map(({ name, type }) => [name, typeName(type)]));
      if (rows.fields.length === 0) return { types, rows: [] };
      const debezium = rows.changes;
      const order = debezium ? '_ordinal, _row' : '_row';
      const extra = ['_op', '_committed_at', ...(debezium?.unavailable ?? []).map(unavailableFlag)];
      return {
        types,
        rows: (await rowSetOf(session, rows, order).page(0, 100_000)).rows.map((row) => parseJson(row)),
        events:
          debezium && (await session.query(`SELECT ${extra.join(', ')} FROM ${rows.from} ORDER BY ${order}`)),
        unavailable: debezium?.unavailable,
      };
    } finally {
      await session.close();
    }
  }

  /** Writes `{name: content}` to a new folder, and gives its location. */
  async function folderWith(files) {
    const folder = join(engine.ctx.warehouse, `files${++folders}`);
    await mkdir(folder);
    for (const [name, content] of Object.entries(files)) {
      await mkdir(dirname(join(folder, name)), { recursive: true });
      await writeFile(join(folder, name), content);
    }
    return folder;
  }

  async function readFile(content, target = {}, source = {}, options = {}) {
    return read({ files: join(await folderWith({ sample: content }), 'sample'), ...source }, target, options);
  }

  return { read, readFile, folderWith, context: () => engine.ctx };
}
