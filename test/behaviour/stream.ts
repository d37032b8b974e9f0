import { tablePath } from '../support/client.js';
import { drain, lines, newTable } from '../support/histories.js';
import { MERGE_ON_READ } from '../support/merges.js';
import { CHANGE_FEED, schemaOf } from '../support/request-parts.js';
import { expectedOf, readToEnd, STREAM_CASES, STREAM_TABLES } from '../support/stream-cases.js';
import type { Subject } from '../support/subject.js';

const numbered = (first, count) =>
  Array.from({ length: count }, (_, at) => ({ id: first + at, part: (first + at) % 2 }));
const ids = (rows) => rows.map(({ id }) => id).sort((left, right) => left - right);

export function streamBehaviour(subject: Subject): void {
  describe.each(STREAM_TABLES)('changed by %s, partitioned: %s', (change, partitioned) => {
    let table;
    beforeAll(async () => {
      table = newTable(subject);
      const schema = schemaOf({ id: 'long', val: 'long' });
      await subject.create(table.name, {
        schema,
        table_properties: CHANGE_FEED,
        partition_by: partitioned ? ['id'] : [],
      });
      await table.append([
        { id: 1, val: 1 },
        { id: 2, val: 999 },
      ]);
      for (const val of [2, 3, 4]) {
        if (change === 'update') await table.update('id = 1', { val: String(val) });
        if (change === 'overwrite')
          await table.overwrite([
            { id: 1, val },
            { id: 2, val: 999 },
          ]);
        if (change === 'delete_append')
          await table.delete('id = 1').then(() => table.append([{ id: 1, val }]));
      }
    });

    test.each(STREAM_CASES.filter((each) => each.change === change && each.partitioned === partitioned))(
      '$mode',
      async (known) => {
        const read = (bounds) => readToEnd(subject, table.name, { mode: known.mode, ...bounds });
        expect(await read({})).toEqual(expectedOf(known));
        if (known.mode === 'read_change_feed') expect(await read({ limit: 3 })).toEqual(expectedOf(known));
      },
    );
  });

  describe('with deleted rows in its files', () => {
    let table;
    beforeAll(async () => {
      table = newTable(subject, { partition_by: ['part'], table_properties: MERGE_ON_READ[subject.format] });
      await table.append(numbered(0, 12));
      await table.delete('id IN (0, 5, 6)');
      await table.append(numbered(12, 4));
    });
    const live = [1, 2, 3, 4, 7, 8, 9, 10, 11, 12, 13, 14, 15];

    test.each([
      [{ limit: 4 }, [4, 4, 4, 1]],
      [{ limit: 13 }, [13]],
      [{ max_files: 4 }, [13]],
    ])('%j bounds the initial snapshot, and no row repeats or is skipped', async (bounds, sizes) => {
      const { batches, rows } = await drain(subject, table.name, bounds);
      expect(batches.map((batch) => batch.rows.length)).toEqual(sizes);
      expect(ids(rows)).toEqual(live);
    });

    test('max_files splits a commit', async () => {
      const { batches } = await drain(subject, table.name, {
        mode: 'ignoreDeletes',
        starting_version: 0,
        max_files: 1,
      });
      expect(batches.map((batch) => batch.rows.length)).toEqual([6, 6, 2, 2]);
    });

    test('the feed gives only the newly deleted rows', async () => {
      const { rows } = await drain(subject, table.name, {
        mode: 'read_change_feed',
        starting_version: 1,
        limit: 2,
      });
      expect(lines(rows, '_commit_version', '_change_type', 'id').sort()).toEqual([
        ...[0, 5, 6].map((id) => `1 delete ${id}`),
        ...[12, 13, 14, 15].map((id) => `2 insert ${id}`),
      ]);
    });

    test('a batch ends before a commit that fails, and the refusal names the modes that pass it', async () => {
      const batch = await subject.stream(table.name, { starting_version: 0 });
      expect([batch.rows.length, batch.caught_up]).toEqual([12, false]);
      const problem = await subject.refusal(subject.stream(table.name, { offset: batch.next_offset }));
      expect(problem).toMatchObject({ status: 409, code: 'non_append_change', ordinal: 1 });
      expect(problem.modes).toContain('ignore_deletes');
      const passed = await subject.stream(table.name, { offset: batch.next_offset, mode: 'ignore_deletes' });
      expect(ids(passed.rows)).toEqual([12, 13, 14, 15]);
    });

    test('starting_timestamp starts with the first commit at or after it', async () => {
      const [, , { timestamp }] = await subject.snapshots(table.name);
      const read = async (starting_timestamp) =>
        (await subject.stream(table.name, { starting_timestamp, mode: 'ignore_deletes' })).rows;
      expect(await read(timestamp)).toHaveLength(4);
      expect(await read('2001-01-01')).toHaveLength(16);
    });

    test('bad starts and offsets are refused', async () => {
      const other = newTable(subject);
      await other.append(numbered(0, 1));
      const foreign = (await subject.stream(other.name)).next_offset;
      const own = (await subject.stream(table.name)).next_offset;
      for (const [query, code] of [
        [{ offset: foreign }, 'invalid_request'],
        [{ offset: own.slice(0, -8) }, 'invalid_request'],
        [{ starting_version: 0, starting_timestamp: '2001-01-01' }, 'invalid_request'],
        [{ starting_timestamp: '9000-01-01' }, 'invalid_request'],
        [{ starting_version: 99 }, 'snapshot_not_found'],
      ]) {
        expect({ query, ...(await subject.refusal(subject.stream(table.name, query))) }).toMatchObject({
          query,
          code,
        });
      }
    });
  });

  test('the initial snapshot stays as it was while commits and compactions follow', async () => {
    const table = newTable(subject);
    await table.append(numbered(0, 3));
    await table.append(numbered(3, 3));
    const first = await subject.stream(table.name, { limit: 2 });
    await table.commit('optimize', {});
    await table.append(numbered(6, 1));
    const rest = await drain(subject, table.name, { offset: first.next_offset, limit: 2 });
    expect(ids([...first.rows, ...rest.rows])).toEqual([0, 1, 2, 3, 4, 5, 6]);
    expect(await subject.stream(table.name, { offset: rest.offset })).toMatchObject({
      rows: [],
      caught_up: true,
      next_offset: rest.offset,
    });
  });

  test('without a limit, a JSON batch is one page and another format gives all', async () => {
    const table = newTable(subject);
    await table.append(numbered(0, 10_001));
    const page = await subject.stream(table.name);
    expect([page.rows.length, page.caught_up]).toEqual([10_000, false]);
    const linesOf = async (query) => {
      const { text } = await subject.get(tablePath(table.name, '/stream'), { format: 'ndjson', ...query });
      return text.trimEnd().split('\n').length;
    };
    expect([await linesOf({}), await linesOf({ limit: 2 })]).toEqual([10_001, 2]);
  });

  test('wait ends with the next commit, or empty when none comes', async () => {
    const table = newTable(subject);
    await table.append(numbered(0, 1));
    const idle = await subject.stream(table.name, { starting_version: 'latest', wait: 1 });
    expect(idle).toMatchObject({ rows: [], caught_up: true });
    const waiting = subject.stream(table.name, { offset: idle.next_offset, wait: 60 });
    await table.append(numbered(1, 1));
    expect(ids((await waiting).rows)).toEqual([1]);
  });

  test('a new column is followed and reported', async () => {
    const table = newTable(subject);
    await table.append([{ id: 1 }]);
    const { next_offset: offset } = await subject.stream(table.name);
    await table.append([{ id: 2 }]);
    await table.append([{ id: 3, note: 'new' }], { allow_schema_evolution: true });
    const batch = await subject.stream(table.name, { offset });
    expect(batch).toMatchObject({ schema_changed: true, caught_up: true });
    expect(batch.rows).toEqual([
      { id: 2, note: null },
      { id: 3, note: 'new' },
    ]);
  });

  test('vacuumed commits are refused, not skipped', async () => {
    const table = newTable(subject);
    await table.append(numbered(0, 1));
    const { next_offset: offset } = await subject.stream(table.name);
    await table.overwrite(numbered(1, 1));
    const oldest = await table.overwrite(numbered(2, 1));
    await subject.job('vacuum', { target: table.name, retain_hours: 0, force: true });
    for (const start of [{ offset }, { starting_version: 0 }]) {
      const { body } = await subject.get(tablePath(table.name, '/stream'), {
        mode: 'ignore_changes',
        ...start,
      });
      expect(body).toMatchObject({ code: 'history_unavailable', oldest_snapshot_id: oldest });
      const [, starting_version] = /starting_version=(\d+)/.exec(body.detail);
      expect(await subject.stream(table.name, { mode: 'read_change_feed', starting_version })).toMatchObject({
        rows: [],
        caught_up: true,
      });
    }
  });
}
