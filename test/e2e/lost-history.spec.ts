import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { ok, tablePath } from '../support/client.js';
import { lines, newTable } from '../support/histories.js';
import { dropSnapshots, rollBack } from '../support/iceberg-tables.js';
import { onEveryFormat } from '../support/subject.js';

// What other tools do to a table behind Varve's back, done here to its files.

const changes = (rows) => lines(rows, '_change_type', 'val');
const commitFile = (location, version) => join(location, '_delta_log', `${version.padStart(20, '0')}.json`);

onEveryFormat((subject) => {
  /** Row 1 is a, b, c and d in turn, each time in one new file, beside a row that is only carried over. */
  async function overwritten() {
    const table = newTable(subject);
    const [ids, files] = [[], []];
    let location;
    for (const val of ['a', 'b', 'c', 'd']) {
      ids.push(
        await table.overwrite([
          { id: 1, val },
          { id: 2, val: 'kept' },
        ]),
      );
      location ??= (await subject.describe(table.name)).location;
      const all = (await readdir(location, { recursive: true })).map((name) => join(location, name));
      files.push(all.find((file) => file.endsWith('.parquet') && !files.includes(file)));
    }
    return { ...table, ids, files, location };
  }
  const changelog = async (table, query) => ok(await subject.get(tablePath(table.name, '/changelog'), query));

  test('with a file gone inside the range, net answers from the ends and nothing else answers', async () => {
    const table = await overwritten();
    const [from, , oldest, to] = table.ids;
    await rm(table.files[1]);

    const reply = await changelog(table, { from, identifier_columns: 'id' });
    expect(reply.attribution).toBe('range');
    expect(lines(reply.rows, '_change_type', 'val', '_commit_snapshot_id')).toEqual([
      `UPDATE_BEFORE a ${to}`,
      `UPDATE_AFTER d ${to}`,
    ]);
    for (const query of [{ from, collapse: 'none' }, { from: table.ids[1] }]) {
      expect(await subject.refusal(changelog(table, query))).toMatchObject({
        code: 'history_unavailable',
        oldest_snapshot_id: oldest,
      });
    }
    expect(lines((await changelog(table, {})).rows, 'val', '_commit_snapshot_id')).toEqual([
      `kept ${oldest}`,
      `d ${to}`,
    ]);
  });

  test('a changelog that loses its base between two pages is refused, not shifted', async () => {
    const table = await overwritten();
    const query = { collapse: 'none', limit: 2 };
    const { next_page_token: page_token } = await changelog(table, query);
    await rm(table.files[0]);
    expect(await subject.refusal(changelog(table, { ...query, page_token }))).toMatchObject({
      code: 'history_unavailable',
    });
  });

  test('later pages come from the page cache, which a vacuum empties', async () => {
    const table = await overwritten();
    const query = { collapse: 'none', limit: 2 };
    const next = ({ next_page_token: page_token }) => changelog(table, { ...query, page_token });
    const second = await next(await changelog(table, query));
    await rm(table.files[0]);
    expect(changes((await next(second)).rows)).toEqual(['DELETE b', 'INSERT c']);
    await subject.job('vacuum', { target: table.name, retain_hours: 0, force: true });
    expect(await subject.refusal(next(second))).toMatchObject({ status: 410 });
  });

  test('an offset and a page token do not outlive their table', async () => {
    const table = await overwritten();
    const { next_offset: offset } = await subject.stream(table.name);
    const { next_page_token: page_token } = await changelog(table, { limit: 1 });
    await rm(table.location, { recursive: true });
    for (const val of ['w', 'x', 'y', 'z']) await table.append([{ id: 1, val }]);
    expect((await subject.refusal(subject.stream(table.name, { offset }))).detail).toContain('made again');
    expect((await subject.refusal(changelog(table, { limit: 1, page_token }))).detail).toContain(
      'made again',
    );
  });

  test('a stream names a file that is missing, before it gives any row', async () => {
    const target = subject.table();
    const { location } = await subject.job('write', { target, source: { rows: [{ id: 1 }] } });
    const file = (await readdir(location, { recursive: true })).find((name) => name.endsWith('.parquet'));
    await rm(join(location, file));
    const { status, body } = await subject.get(tablePath(target, '/stream'), { format: 'ndjson' });
    expect([status, body.detail]).toEqual([410, expect.stringContaining(file)]);
  });

  test('an offset at or inside a commit that was rolled back is refused, also once another has its place', async () => {
    const table = await overwritten();
    const start = { mode: 'ignore_changes', starting_version: 3 };
    const offsets = [
      await subject.stream(table.name, start),
      await subject.stream(table.name, { ...start, limit: 1 }),
    ];
    const expectRefusals = async () => {
      for (const { next_offset: offset } of offsets) {
        expect(await subject.refusal(subject.stream(table.name, { ...start, offset }))).toMatchObject({
          code: 'not_an_ancestor',
        });
      }
    };
    await (subject.format === 'delta'
      ? rm(commitFile(table.location, table.ids[3]))
      : rollBack(table.location, table.ids[2]));
    await expectRefusals();
    await table.append([{ id: 3, val: 'e' }]);
    await expectRefusals();
  });

  if (subject.format === 'iceberg') {
    test('a stream goes on from an expired snapshot, and may start at the oldest that is left', async () => {
      const table = await overwritten();
      const mode = 'ignore_changes';
      const { next_offset: offset } = await subject.stream(table.name, {
        mode,
        starting_version: 0,
        limit: 2,
      });
      await dropSnapshots(table.location, table.ids[0]);
      for (const start of [{ offset }, { starting_version: 1 }]) {
        expect((await subject.stream(table.name, { mode, ...start })).rows).toHaveLength(6);
      }
    });
  }
});
