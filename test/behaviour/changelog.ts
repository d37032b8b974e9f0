import { ok, tablePath } from '../support/client.js';
import { lines, newTable } from '../support/histories.js';
import type { Subject } from '../support/subject.js';

const changes = (rows) => lines(rows, '_change_type', 'id', 'val');

export function changelogBehaviour(subject: Subject): void {
  /** Ada is renamed twice, Ben is deleted, Cy stays, Di arrives. */
  async function people() {
    const table = newTable(subject);
    const ids = [
      await table.append([
        { id: 1, val: 'Ada', city: 'Oslo' },
        { id: 2, val: 'Ben', city: 'Rome' },
        { id: 3, val: 'Cy', city: null },
      ]),
      await table.update('id = 1', { val: "'Ann'" }),
      await table.delete('id = 2'),
      await table.append([{ id: 4, val: 'Di', city: 'Oslo' }]),
      await table.update('id = 1', { val: "'Amy'" }),
    ];
    return { name: table.name, ids };
  }

  describe('over one history', () => {
    let name, ids;
    beforeAll(async () => {
      ({ name, ids } = await people());
    });
    const read = (query) => subject.changelog(name, { from: ids[0], identifier_columns: ['id'], ...query });
    const get = (query, rest = '') =>
      subject.get(tablePath(name, `/changelog${rest}`), { from: ids[0], ...query });

    test('rows carry their commit, and come in ordinal order with removals first', async () => {
      const snapshots = await subject.snapshots(name);
      const rows = await read({ collapse: 'none' });
      expect(lines(rows, '_change_ordinal', '_change_type', 'val')).toEqual([
        '1 UPDATE_BEFORE Ada',
        '1 UPDATE_AFTER Ann',
        '2 DELETE Ben',
        '3 INSERT Di',
        '4 UPDATE_BEFORE Ann',
        '4 UPDATE_AFTER Amy',
      ]);
      expect(Object.entries(rows[2])).toEqual([
        ['id', 2],
        ['val', 'Ben'],
        ['city', 'Rome'],
        ['_change_type', 'DELETE'],
        ['_change_ordinal', 2],
        ['_commit_snapshot_id', ids[2]],
        ['_commit_timestamp', snapshots[2].timestamp],
      ]);
    });

    test('without from, everything counts from the first commit', async () => {
      const rows = await read({ from: undefined });
      expect(lines(rows, '_change_ordinal', '_change_type', 'val')).toEqual([
        '0 INSERT Cy',
        '3 INSERT Di',
        '4 INSERT Amy',
      ]);
      expect(ok(await get({ from: undefined }))).toMatchObject({ from: null, to: ids[4] });
    });

    test('where keeps a pair whole, may use the added columns, and may use one that is not shown', async () => {
      const rows = await read({ where: "val = 'Amy' OR _change_type = 'DELETE'", columns: ['city', 'ID'] });
      expect(lines(rows, '_change_type', 'id')).toEqual(['UPDATE_BEFORE 1', 'DELETE 2', 'UPDATE_AFTER 1']);
      expect(Object.keys(rows[0]).slice(0, 3)).toEqual(['city', 'id', '_change_type']);
      expect(changes(await read({ where: "val = 'Ada'", collapse: 'none' }))).toEqual([
        'UPDATE_BEFORE 1 Ada',
        'UPDATE_AFTER 1 Ann',
      ]);
      expect(changes(await read({ where: "val = 'Ada'", identifier_columns: undefined }))).toEqual([
        'DELETE 1 Ada',
      ]);
    });

    test('the summary counts by type, commit and changed column', async () => {
      expect(ok(await get({ identifier_columns: 'id' }, '/summary'))).toMatchObject({
        from: ids[0],
        to: ids[4],
        total: 4,
        by_change_type: { INSERT: 1, DELETE: 1, UPDATE_BEFORE: 1, UPDATE_AFTER: 1 },
        by_commit: [1, 2, 3, 4].map((ordinal) => ({ snapshot_id: ids[ordinal], ordinal, total: 1 })),
        by_column: { val: 1 },
      });
    });

    test('a streamed format names its snapshots', async () => {
      const reply = await get({ to: ids[1], format: 'csv', columns: 'val' });
      expect([reply.headers.get('varve-from'), reply.headers.get('varve-to')]).toEqual([ids[0], ids[1]]);
      expect(reply.text).toMatch(/^val,_change_type,.*\nAda,DELETE,1,.*\nAnn,INSERT,1,.*\n$/);
    });

    test.each([
      [{ identifier_columns: ['idd'] }, 'unknown_column'],
      [{ columns: ['nope'] }, 'unknown_column'],
      [{ where: 'read_csv(val)' }, 'invalid_expression'],
      [{ collapse: 'latest', identifier_columns: undefined }, 'invalid_request'],
      [{ to: '987654321' }, 'snapshot_not_found'],
    ])('%j is refused as %s', async (query, code) => {
      expect(await subject.refusal(read(query))).toMatchObject({ code });
    });

    test('a range that runs backwards is refused', async () => {
      expect(await subject.refusal(read({ from: ids[3], to: ids[1] }))).toMatchObject({
        code: 'not_an_ancestor',
      });
    });

    test('the job keeps its rows and writes its output', async () => {
      const job = await subject.run('changelog', {
        table: name,
        from: ids[0],
        identifier_columns: ['id'],
        output: { format: 'ndjson' },
      });
      expect(job.result).toMatchObject({
        from: ids[0],
        to: ids[4],
        rows: 4,
        counts: { DELETE: 1 },
        engine: subject.engine,
      });
      expect(job.result.output.files).toEqual([expect.stringMatching(/\.ndjson$/)]);
      expect(await subject.jobRows(job.id)).toEqual(await read());
    });
  });

  test('pages stay on the snapshots of the first, and join up to the whole', async () => {
    const table = newTable(subject);
    await table.append(Array.from({ length: 25 }, (_, id) => ({ id: id % 20, val: id % 2 ? null : 'x' })));
    const path = tablePath(table.name, '/changelog');
    const whole = ok(await subject.get(path));
    let page = ok(await subject.get(path, { limit: 7 }));
    const rows = [...page.rows];
    await table.delete('id < 10');
    while (page.next_page_token) {
      page = ok(await subject.get(path, { limit: 7, page_token: page.next_page_token }));
      rows.push(...page.rows);
    }
    expect(rows).toEqual(whole.rows);
    expect(page).toMatchObject({ to: whole.to, schema: whole.schema });
  });

  test('a compaction is no change, and range ordinals leave it out', async () => {
    const table = newTable(subject);
    const from = await table.append([{ id: 1, val: 'a' }]);
    await table.append([{ id: 2, val: 'b' }]);
    await table.commit('optimize', {});
    await table.update('id = 1', { val: "'c'" });
    const read = async (ordinals) =>
      lines(
        await subject.changelog(table.name, { from, collapse: 'none', ordinals }),
        '_change_ordinal',
        'val',
      );
    expect(await read('table')).toEqual(['1 b', '3 a', '3 c']);
    expect(await read('range')).toEqual(['0 b', '1 a', '1 c']);
  });

  test("rows are compared in to's schema", async () => {
    const table = newTable(subject);
    const first = await table.append([
      { id: 1, val: 'a' },
      { id: 2, val: 'b' },
    ]);
    const second = await table.update('id = 2', { val: "'c'" });
    await table.overwrite(
      [
        { id: 1, val: 'a', extra: null },
        { id: 2, val: 'c', extra: 'new' },
      ],
      { allow_schema_evolution: true },
    );
    const rows = await subject.changelog(table.name, { from: first, identifier_columns: ['id'] });
    expect(lines(rows, '_change_type', 'val', 'extra')).toEqual([
      'UPDATE_BEFORE b null',
      'UPDATE_AFTER c new',
    ]);
    expect((await subject.changelog(table.name, { from: first, to: second }))[0]).not.toHaveProperty('extra');
  });

  test("a table's own columns give way to the added ones", async () => {
    const table = newTable(subject);
    const from = await table.append([{ id: 1, _change_type: 'mine', _change_type_1: 'also' }]);
    await table.update('id = 1', { _change_type: "'delete'" });
    const rows = await subject.changelog(table.name, { from, identifier_columns: ['id'] });
    expect(lines(rows, '_change_type', '_change_type_2', '_change_type_1')).toEqual([
      'UPDATE_BEFORE mine also',
      'UPDATE_AFTER delete also',
    ]);
  });

  describe('identifiers that repeat', () => {
    const twins = [
      { id: null, val: 'a' },
      { id: null, val: 'b' },
      { id: 2, val: 'c' },
    ];

    test('are refused when the repeat is only at the start, and named', async () => {
      const table = newTable(subject);
      const from = await table.append(twins);
      await table.delete("val = 'a'");
      expect(
        await subject.refusal(subject.changelog(table.name, { from, identifier_columns: ['id'] })),
      ).toMatchObject({
        code: 'duplicate_identifiers',
        sample_keys: [{ id: null }],
      });
    });

    test('do not matter while their rows do not change', async () => {
      const table = newTable(subject);
      const from = await table.append(twins);
      await table.delete('id = 2');
      expect(changes(await subject.changelog(table.name, { from, identifier_columns: ['id'] }))).toEqual([
        'DELETE 2 c',
      ]);
    });

    test('pair one for one when they are not verified', async () => {
      const table = newTable(subject);
      const from = await table.append(twins);
      await table.overwrite([
        { id: null, val: 'x' },
        { id: 2, val: 'c' },
      ]);
      const rows = await subject.changelog(table.name, {
        from,
        identifier_columns: ['id'],
        verify_unique: false,
      });
      expect(changes(rows)).toEqual(['UPDATE_BEFORE null a', 'DELETE null b', 'UPDATE_AFTER null x']);
    });
  });

  test('after a vacuum, what is gone is refused and the oldest usable snapshot is named', async () => {
    const table = newTable(subject);
    const from = await table.overwrite([{ id: 1, val: 'a' }]);
    const oldest = await table.overwrite([{ id: 1, val: 'b' }]);
    await subject.job('vacuum', { target: table.name, retain_hours: 0, force: true });
    await table.append([{ id: 2, val: 'c' }]);

    const problem = await subject.refusal(subject.changelog(table.name, { from }));
    expect(problem).toMatchObject({ code: 'history_unavailable', oldest_snapshot_id: oldest });
    const rows = await subject.changelog(table.name, { collapse: 'none' });
    expect(changes(rows)).toEqual(['INSERT 1 b', 'INSERT 2 c']);
    expect(rows[0]._commit_snapshot_id).toBe(oldest);
  });
}
