import { rm } from 'node:fs/promises';
import { isRemote } from '../../src/storage/location.js';
import { ok, tablePath } from '../support/client.js';
import { lines, newTable } from '../support/histories.js';
import { CURRENT, day, HISTORY, MERGE_ON_READ } from '../support/merges.js';
import { CHANGE_FEED, schemaOf } from '../support/request-parts.js';
import type { Subject } from '../support/subject.js';
import { filesBelow } from '../support/table-files.js';

const told = (events) =>
  events.map(({ change, row, changed_columns }) => `${change} ${row.plan} ${changed_columns.join()}`.trim());

export function timelineBehaviour(subject: Subject): void {
  test.each([
    ['copy-on-write', {}],
    ['merge-on-read with a change feed', { ...MERGE_ON_READ[subject.format], ...CHANGE_FEED }],
  ])("tells one key's life: %s", async (_, table_properties) => {
    const target = subject.table();
    const id = 2n ** 53n + 1n;
    const upsert = (...rows) =>
      subject.run('upsert', { ...CURRENT, target, source: { rows }, create: { table_properties } });
    const jobs = [await upsert({ id, plan: 'free' }, { id: id - 1n, plan: 'other' })];
    await upsert({ id: id - 1n, plan: 'changed beside it' });
    jobs.push(await upsert({ id, plan: 'gold' }));
    await subject.job('optimize', { target });
    jobs.push(
      await subject.run('delete', { target, where: `id = ${id}` }),
      await upsert({ id, plan: 'back' }),
    );

    const events = await subject.timeline(target, { ID: id }, { limit: 3 });
    expect(told(events)).toEqual(['insert free', 'update gold plan', 'delete gold', 'insert back']);
    expect(lines(events, 'job_id', 'snapshot_id')).toEqual(
      jobs.map((job) => `${job.id} ${job.result.snapshot_id}`),
    );
    expect(events[1]).toMatchObject({ row: { id }, before: { plan: 'free' }, period: null });
    expect(await subject.timeline(target, { id: 5 })).toEqual([]);
  });

  test('in a history gives versions and gaps, each with the commit that brought it', async () => {
    const target = subject.table();
    const send = async (number, plan) => {
      const rows = [{ id: 2, plan: 'other' }, ...(plan ? [{ id: 1, plan }] : [])];
      return (
        await subject.job('upsert', { ...HISTORY, target, source: { rows }, snapshot_time: day(number) })
      ).snapshot_id;
    };
    const [first, fourth, third, second] = [
      await send(1, 'free'),
      await send(4, 'back'),
      await send(3),
      await send(2, 'gold'),
    ];
    const events = await subject.timeline(target, { id: 1 });
    expect(told(events)).toEqual(['insert free', 'update gold plan', 'delete gold', 'insert back']);
    expect(events.map(({ period }) => [period.start, period.end])).toEqual([
      [day(1), day(2)],
      [day(2), day(3)],
      [day(3), day(4)],
      [day(4), null],
    ]);
    expect(lines(events, 'snapshot_id')).toEqual([first, second, third, fourth]);
  });

  test('opens only the files that may hold the key', async () => {
    const table = newTable(subject, {
      partition_by: [subject.format === 'iceberg' ? 'bucket(16, id)' : 'id'],
    });
    const append = (...ids) =>
      table.append([], {
        source: {
          rows: ids.map((id) => ({ id, plan: 'p' })),
          schema: schemaOf({ id: 'long', plan: 'string' }),
        },
      });
    // These two share a bucket, so on Iceberg one file's bounds span the key.
    await append(1, 12);
    const { location } = await subject.describe(table.name);
    const others = isRemote(location)
      ? []
      : (await filesBelow(location)).filter((path) => path.endsWith('.parquet'));
    await append(7);
    await Promise.all(others.map((path) => rm(path.startsWith('/') ? path : `${location}/${path}`)));
    const reply = ok(await subject.get(tablePath(table.name, '/timeline'), { key: '{"id":"7"}' }));
    expect(reply).toMatchObject({
      since: null,
      history: false,
      events: [{ change: 'insert', row: { id: 7 } }],
    });

    const codeOf = async (key) => (await subject.get(tablePath(table.name, '/timeline'), { key })).body.code;
    expect([await codeOf('7'), await codeOf('{"idd":7}'), await codeOf('{"id":7.5}')]).toEqual([
      'invalid_request',
      'unknown_column',
      'invalid_value',
    ]);
  });
}
