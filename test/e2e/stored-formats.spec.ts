import { readFileSync } from 'node:fs';
import { cp } from 'node:fs/promises';
import { CURRENT, tuples } from '../support/merges.js';
import { PipelineClient } from '../support/pipelines.js';
import { Subject, useService } from '../support/subject.js';

// Version 0.1.0 wrote these files. Never write them again: a new format gets a folder of its own.
const STORED = new URL('../cases/stored-0.1.0/', import.meta.url);
const offsets = JSON.parse(readFileSync(new URL('offsets.json', STORED), 'utf8'));

const subject = new Subject(useService(), { format: 'delta' });
const contents = async (table) => tuples(await subject.rows(table), 'id', 'v');

beforeAll(() => cp(new URL('warehouse', STORED), subject.service.warehouse, { recursive: true }));

it.each(['delta_rows', 'iceberg_rows'])(
  '%s gives its changes, and goes on from its offset',
  async (table) => {
    const changes = await subject.changelog(table, {
      collapse: 'latest',
      identifier_columns: 'id',
      where: 'id = 1',
    });
    expect(changes).toMatchObject([
      { v: 'a', _change_type: 'UPDATE_BEFORE' },
      { v: 'b', _change_type: 'UPDATE_AFTER' },
    ]);
    const [first, second] = (await subject.stream(table)).rows;
    expect(first).not.toEqual(second);
    expect(await subject.stream(table, { offset: offsets[table] })).toMatchObject({
      rows: [second],
      caught_up: true,
    });
  },
);

it('keeps the settings, the txn version and the position of a flow', async () => {
  const upsert = (version, options = {}) =>
    subject.job('upsert', {
      target: 'delta_rows',
      source: { rows: [{ id: 3, v: 'c' }] },
      ...CURRENT,
      txn: { app_id: 'loader', version },
      ...options,
    });
  expect(await upsert(1)).toMatchObject({ skipped: 'txn' });
  expect(await subject.refusal(upsert(2, { business_keys: ['v'] }))).toMatchObject({
    code: 'settings_conflict',
  });
  await upsert(2);

  const flows = [{ name: 'rows', source: { changelog: { table: 'delta_rows' } } }];
  await (await new PipelineClient(subject.client, 'copy').declare({ target: 'copied', flows })).run();
  expect(await contents('copied')).toEqual([
    [1, 'b'],
    [2, 'a'],
    [3, 'c'],
  ]);
});

it('remembers a delete by its sequence', async () => {
  const rows = [{ id: 1, v: 'late', n: 4 }];
  await subject.job('upsert', { target: 'sequenced', source: { rows }, ...CURRENT, sequence_by: 'n' });
  expect(await contents('sequenced')).toEqual([[2, 'a']]);
});

it('remembers a log position', async () => {
  const event = (lsn) => ({
    op: 'u',
    after: { id: 1, v: `at ${lsn}` },
    source: { connector: 'postgresql', lsn },
  });
  const apply = (lsn) =>
    subject.job('apply', { target: 'logged', keys: ['id'], source: { rows: [event(lsn)] } });
  expect((await apply(20)).counts).toMatchObject({ duplicates: 1 });
  expect((await apply(21)).counts).toMatchObject({ updated: 1 });
});
