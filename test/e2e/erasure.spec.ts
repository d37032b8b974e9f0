import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import avro from 'avsc';
import { quotePath } from '../../src/engine/runtimes/duckdb/duckdb-dialect.js';
import { ok } from '../support/client.js';
import { CURRENT, HISTORY, MERGE_ON_READ, tuples } from '../support/merges.js';
import { onEveryFormat } from '../support/subject.js';

const FEED = { 'delta.enableChangeDataFeed': 'true', 'delta.checkpointInterval': '2' };

/** A file's bytes and, where they are compressed, its rows as text. */
async function readable(path: string, duckdb): Promise<string> {
  const bytes = await readFile(path).catch(() => Buffer.alloc(0));
  let text = bytes.toString('latin1');
  if (text.startsWith('PAR1') && text.endsWith('PAR1')) {
    const rows = await duckdb.runAndReadAll(
      `SELECT CAST(t AS VARCHAR) FROM read_parquet(${quotePath(path)}) t`,
    );
    text += rows.getRows().join();
  } else if (text.startsWith('Obj\x01')) {
    const asText = (_, value) => (value?.type === 'Buffer' ? Buffer.from(value.data).toString() : value);
    const parseHook = (schema) => avro.Type.forSchema(schema, { registry: { long: SKIPPED_LONG } });
    for await (const record of avro.createFileDecoder(path, { parseHook }))
      text += JSON.stringify(record, asText);
  }
  return text;
}

const SKIPPED_LONG = avro.types.LongType.__with({
  fromBuffer: () => 0,
  toBuffer: () => Buffer.alloc(8),
  fromJSON: Number,
  toJSON: Number,
  isValid: (value) => typeof value === 'number',
  compare: () => 0,
});

async function filesHolding(folder: string, secret: string): Promise<string[]> {
  const instance = await DuckDBInstance.create();
  const duckdb = await instance.connect();
  const holding: string[] = [];
  for (const entry of await readdir(folder, { recursive: true, withFileTypes: true })) {
    const path = join(entry.parentPath, entry.name);
    if (entry.isFile() && (await readable(path, duckdb)).includes(secret))
      holding.push(path.slice(folder.length));
  }
  duckdb.closeSync();
  instance.closeSync();
  return holding;
}

onEveryFormat((subject) => {
  const mergeOnRead = MERGE_ON_READ[subject.format];

  it.each([
    ['history', HISTORY, FEED],
    ['marked', CURRENT, mergeOnRead],
    ['deleted', CURRENT, { ...mergeOnRead, ...FEED }],
  ])('leaves no file with the data of a customer (%s)', async (name, mode, table_properties) => {
    const target = subject.table();
    // It sorts first and is short, so statistics hold it whole.
    const secret = `a-${name}-${subject.format[0]}`;
    const customer = (id, version) => ({
      id,
      email: `${id === 7 ? secret : `user${id}`}@v${version}`,
      seq: version,
    });
    const upsert = (source, options = {}) =>
      subject.job('upsert', {
        target,
        ...mode,
        sequence_by: 'seq',
        source,
        create: { table_properties },
        ...options,
      });

    const upload = await subject.upload(
      `id,email,seq\n${[6, 7, 8].map((id) => Object.values(customer(id, 1))).join('\n')}\n`,
    );
    const first = await upsert({ upload: upload.id });
    await upsert({ rows: [customer(7, 2), customer(9, 2)] }, { keep_rows: true });
    await upsert(
      { rows: [customer(7, 3), customer(8, 3)] },
      { delete_when: name === 'deleted' ? 'id = 7' : undefined },
    );
    await subject.run('changelog', { table: target, collapse: 'none' });
    const others = tuples(
      (await subject.rows(target)).filter(({ id }) => id !== 7),
      'id',
      'email',
    );
    const holders = await filesHolding(subject.service.warehouse, secret);
    expect(holders.join()).toMatch(subject.format === 'delta' ? /_delta_log/ : /\.avro/);
    expect(holders.join()).toMatch(/_varve\/jobs/);

    const purge = await subject.job('delete', { target, where: 'id = 7', purge: true });
    expect(purge.snapshots_holding_rows).toContain(first.snapshot_id);
    expect(purge.snapshots_holding_rows).not.toContain(purge.snapshot_id);
    await subject.job('vacuum', { target, retain_hours: 0, force: true });
    const again = await subject.job('delete', { target, where: 'id = 7', purge: true });
    expect(again).toMatchObject({ committed: false, snapshots_holding_rows: [] });
    for (const { id } of ok(await subject.get('/v1/jobs', { target })).jobs)
      ok(await subject.client.delete(`/v1/jobs/${id}`));
    ok(await subject.client.delete(`/v1/uploads/${upload.id}`));

    expect(await filesHolding(subject.service.folder, secret)).toEqual([]);
    expect(tuples(await subject.rows(target), 'id', 'email')).toEqual(others);
    expect((await upsert({ rows: [customer(8, 2)] })).counts.deleted).toBe(0);
  });
});
