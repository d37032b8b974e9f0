import { ok, tablePath } from '../support/client.js';
import type { Subject } from '../support/subject.js';

const SCHEMA = [
  { name: 'id', type: 'long', nullable: false },
  { name: 'region', type: 'string', nullable: true },
];

export function tablesBehaviour(subject: Subject): void {
  const append = (target: string, ...ids: number[]) =>
    subject.job('write', { target, source: { rows: ids.map((id) => ({ id })) } });

  test('makes an empty table once, and describes it', async () => {
    const path = tablePath(subject.table());
    const options = { format: subject.format, partition_by: ['region'], comment: 'People' };
    const definition = { ...options, schema: SCHEMA, table_properties: { team: 'data', tier: 1 } };
    expect((await subject.client.put(path, definition)).status).toBe(201);
    expect((await subject.client.put(path, definition)).status).toBe(200);
    expect(
      (await subject.client.put(path, { ...options, schema: [...SCHEMA, { name: 'more', type: 'int' }] }))
        .body.code,
    ).toBe('table_exists');
    expect(ok(await subject.get(path))).toMatchObject({
      ...definition,
      table_properties: { team: 'data', tier: '1' },
    });
  });

  test('pages through snapshots, oldest first', async () => {
    const table = subject.table();
    const ids = [];
    for (const id of [1, 2, 3]) ids.push((await append(table, id)).snapshot_id);
    const first = ok(await subject.get(tablePath(table, '/snapshots'), { limit: 2 }));
    const second = ok(
      await subject.get(tablePath(table, '/snapshots'), { page_token: first.next_page_token }),
    );
    expect(first.snapshots).toMatchObject([0, 1].map((ordinal) => ({ snapshot_id: ids[ordinal], ordinal })));
    expect(second).toMatchObject({ snapshots: [{ snapshot_id: ids[2], ordinal: 2 }], next_page_token: null });

    const listed = async (query) => ok(await subject.get(tablePath(table, '/snapshots'), query));
    const newest = await listed({ order: 'newest', limit: 1 });
    const older = await listed({ page_token: newest.next_page_token, limit: 2 });
    expect([...newest.snapshots, ...older.snapshots].map((each) => each.snapshot_id)).toEqual(
      ids.toReversed(),
    );
    expect(older.next_page_token).toBeNull();
  });

  test.each(['/rows', '/changelog'])('pages of %s stay on the snapshots of the first', async (route) => {
    const table = subject.table();
    await append(table, 1, 2, 3, 4, 5);
    const query = { where: 'id > 1', limit: 2 };
    const first = ok(await subject.get(tablePath(table, route), query));
    await subject.job('write', { target: table, source: { rows: [{ id: 9 }] }, mode: 'overwrite' });
    const page_token = first.next_page_token;
    const second = ok(await subject.get(tablePath(table, route), { ...query, page_token }));
    expect([...first.rows, ...second.rows].map(({ id }) => id).sort()).toEqual([2, 3, 4, 5]);
    expect(second.next_page_token).toBeNull();
    expect(ok(await subject.get(tablePath(table, route), { page_token }))).toEqual(second);
    expect(ok(await subject.get(tablePath(table, route), { page_token, skip: 1 })).rows).toEqual([
      second.rows[1],
    ]);
  });

  if (subject.catalog) return;

  test('registers a location under a name, lists it, and forgets it without deleting data', async () => {
    const [name, inWarehouse] = [`outside.${subject.table()}`, subject.table()];
    const location = `${subject.service.files}/${subject.table()}`;
    expect((await subject.client.put(tablePath(name), { location })).body.code).toBe('table_not_found');
    await Promise.all([append(location, 1), append(inWarehouse, 2)]);
    expect((await subject.client.put(tablePath(inWarehouse), { location })).body.code).toBe('table_exists');
    expect((await subject.client.put(tablePath(name), { location: `file://${location}/` })).status).toBe(201);
    expect(await subject.rows(name)).toEqual([{ id: 1 }]);
    expect(ok(await subject.get('/v1/tables')).tables).toEqual(
      expect.arrayContaining([
        { name, location, format: subject.format, registered: true },
        expect.objectContaining({ name: inWarehouse, format: subject.format, registered: false }),
      ]),
    );

    expect((await subject.client.delete(tablePath(name))).status).toBe(204);
    expect((await subject.client.delete(tablePath(inWarehouse))).status).toBe(404);
    expect((await subject.get(tablePath(name))).body.code).toBe('table_not_found');
    expect(await subject.rows(location)).toEqual([{ id: 1 }]);
  });
}
