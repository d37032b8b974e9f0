import { CURRENT, day, HISTORY, MERGE_ON_READ, tuples } from '../support/merges.js';
import { pipelineTools } from '../support/pipeline-tools.js';
import { schemaOf } from '../support/request-parts.js';

const SCHEMA = schemaOf({
  id: 'int',
  site: 'string',
  price: 'decimal(5,2)',
  box: 'struct<w:int,d:float>',
  items: 'array<struct<n:int>>',
});
const ROW = { id: 1, site: 'a', price: '1.50', box: { w: 2, d: 0.5 }, items: [{ n: 3 }] };

export function alterBehaviour(subject) {
  const isDelta = subject.format === 'delta';
  let target;
  beforeEach(() => (target = subject.table()));
  const alter = (changes) => subject.job('alter', { target, ...changes });
  const refusal = (changes) => subject.failure('alter', { target, ...changes });
  const upsert = (rows, options = {}) =>
    subject.job('upsert', { target, source: { rows }, ...CURRENT, hash_col: null, ...options });
  const types = async () =>
    Object.fromEntries((await subject.describe(target)).schema.map(({ name, type }) => [name, type]));
  const load = (create = {}) =>
    upsert([], { source: { rows: [ROW, { id: 2, site: 'b' }], schema: SCHEMA }, create });

  describe.each(isDelta ? [{ allow_protocol_upgrade: true }, { rewrite: true }] : [{}])(
    'with %j',
    (permit) => {
      it('adds, renames, drops and widens at any depth, in one commit', async () => {
        await load({ partition_by: ['site'], table_properties: MERGE_ON_READ[subject.format] });
        const changes = {
          rename_columns: { ID: 'key', site: 'place', 'box.w': 'width' },
          drop_columns: ['box.d'],
          add_columns: schemaOf({ 'box.d': 'string', 'items.tag': 'string', note: 'string' }),
          widen_columns: { key: 'long', price: 'decimal(20,2)', 'items.n': 'long' },
          set_properties: { owner: 'ana' },
          comment: 'Boxes',
          ...permit,
        };
        expect((await alter({ ...changes, dry_run: true })).schema[0]).toMatchObject({
          name: 'key',
          type: 'long',
        });
        expect(await alter(changes)).toMatchObject({ committed: true, warnings: [] });
        expect(await subject.snapshots(target)).toHaveLength(2);
        expect(await subject.describe(target)).toMatchObject({
          partition_by: ['place'],
          comment: 'Boxes',
          table_properties: { owner: 'ana' },
        });
        const row = {
          key: 1,
          place: 'a',
          price: '1.50',
          box: { width: 2, d: null },
          items: [{ n: 3, tag: null }],
          note: null,
        };
        expect(await subject.rows(target, { where: "key = 1 AND place = 'a'" })).toEqual([row]);
        const more = await upsert([row, { ...row, key: 2 ** 40 }], { business_keys: ['key'] });
        expect(more.counts).toMatchObject({ new: 1, unchanged: 1 });
      });

      it('keeps the memory of events, but not the values of a dropped column', async () => {
        const event = (rows, key) =>
          upsert(rows, {
            ...HISTORY,
            business_keys: [key],
            sequence_by: 'at',
            load_ts_expr: 'at',
            delete_when: "v = 'gone'",
          });
        await event(
          [
            { id: 1, v: 'a', old: 'secret', at: day(1) },
            { id: 1, v: 'a', old: 'secret', at: day(3) },
            { id: 2, v: 'gone', at: day(5) },
          ],
          'id',
        );
        await alter({ rename_columns: { id: 'key', is_current: 'open' }, drop_columns: ['old'], ...permit });
        await alter({ add_columns: schemaOf({ old: 'string' }) });
        await event(
          [
            { key: 1, v: 'b', old: null, at: day(2) },
            { key: 2, v: 'late', old: null, at: day(4) },
          ],
          'key',
        );
        expect(tuples(await subject.rows(target), 'key', 'effective_start_ts', 'v', 'old', 'open')).toEqual([
          [1, day(1), 'a', null, false],
          [1, day(2), 'b', null, false],
          [1, day(3), 'a', null, true],
          [2, day(4), 'late', null, false],
        ]);
      });
    },
  );

  it('is crossed by a changelog, and undone by a restore of the rows', async () => {
    const { snapshot_id: from } = await load();
    await upsert([{ id: 2, site: 'c' }]);
    await alter({ widen_columns: { id: 'long' }, rewrite: true });
    await alter({ rename_columns: { site: 'price', price: 'site' }, allow_protocol_upgrade: true });
    const changes = await subject.changelog(target, { from, identifier_columns: 'id' });
    expect(tuples(changes, '_change_type', 'id', 'price')).toEqual([
      ['UPDATE_AFTER', 2, 'c'],
      ['UPDATE_BEFORE', 2, 'b'],
    ]);
    await subject.job('restore', { target, at: from });
    expect(tuples(await subject.rows(target), isDelta ? 'site' : 'price')).toEqual([['a'], ['b']]);
  });

  it('refuses what would harm the table, and commits nothing for no change', async () => {
    await upsert([], {
      ...HISTORY,
      source: { rows: [ROW], schema: SCHEMA },
      create: { partition_by: ['site'] },
    });
    for (const [changes, code] of [
      [{}, 'invalid_request'],
      [{ drop_columns: ['id'] }, 'settings_conflict'],
      [{ drop_columns: ['effective_end_ts'] }, 'settings_conflict'],
      [{ drop_columns: ['site'] }, 'settings_conflict'],
      [{ drop_columns: ['box.w', 'box.d'] }, 'invalid_request'],
      [{ drop_columns: ['box.x'] }, 'unknown_column'],
      [{ rename_columns: { price: 'BOX' } }, 'schema_mismatch'],
      [{ widen_columns: { price: 'decimal(9,3)' } }, 'schema_mismatch'],
      [{ add_columns: [{ name: 'n', type: 'int', nullable: false }] }, 'invalid_request'],
    ]) {
      expect([changes, (await refusal({ ...changes, allow_protocol_upgrade: true })).code]).toEqual([
        changes,
        code,
      ]);
    }
    expect(await alter({ widen_columns: { id: 'int' }, unset_properties: ['owner'] })).toMatchObject({
      committed: false,
      warnings: [expect.stringContaining('"owner"')],
    });
  });

  if (isDelta) {
    it('raises the protocol only when allowed, and checks a new constraint', async () => {
      await load();
      for (const [changes, feature] of [
        [{ rename_columns: { site: 'place' } }, 'columnMapping'],
        [{ widen_columns: { id: 'long' } }, 'typeWidening'],
        [{ add_columns: schemaOf({ at: 'timestamp_ntz' }) }, 'timestampNtz'],
        [{ set_properties: { 'delta.enableChangeDataFeed': 'true' } }, 'changeDataFeed'],
      ]) {
        expect(await refusal(changes)).toMatchObject({ code: 'settings_conflict', feature });
      }
      const constrain = (rule) => ({
        set_properties: { 'delta.constraints.small': rule },
        allow_protocol_upgrade: true,
      });
      expect(await refusal(constrain('id < 2'))).toMatchObject({ code: 'constraint_violated', rows: 1 });
      await alter(constrain("site <> 'price'"));
      expect((await refusal({ rename_columns: { site: 'place' }, rewrite: true })).detail).toContain(
        'delta.constraints.small',
      );
      await alter({
        drop_columns: ['site', 'price'],
        unset_properties: ['delta.constraints.small'],
        rewrite: true,
      });
      expect(Object.keys(await types())).toEqual(['id', 'box', 'items']);
    });
  }

  it('adds the members of a struct that a source brings', async () => {
    await load();
    const rows = [{ id: 2, box: { w: 1, h: 7 }, items: [{ n: 1, tag: 'x' }] }];
    const source = { table: subject.table() };
    await subject.job('write', { target: source.table, source: { rows } });
    expect(await subject.failure('upsert', { target, source, ...CURRENT })).toMatchObject({
      code: 'schema_mismatch',
      detail: expect.stringContaining('allow_schema_evolution'),
    });
    await upsert([], { source, allow_schema_evolution: true });
    expect(tuples(await subject.rows(target), 'id', 'box', 'items')).toEqual([
      [1, { w: 2, d: 0.5, h: null }, [{ n: 3, tag: null }]],
      [2, { w: 1, d: null, h: 7 }, [{ n: 1, tag: 'x' }]],
    ]);
  });

  it('widens only the columns that a source has outgrown, in the commit of its rows', async () => {
    const { snapshot_id: from } = await load({ partition_by: ['site'] });
    const rows = [{ id: 2, price: '12345.67', box: { w: 2 ** 40, d: 0.1 } }];
    expect((await subject.failure('upsert', { target, source: { rows }, ...CURRENT })).code).toBe(
      'invalid_value',
    );
    await upsert(rows, { allow_type_widening: true });
    expect(await types()).toMatchObject({ id: 'int', price: 'decimal(9,2)', box: 'struct<w:long,d:float>' });
    await subject.job('write', {
      target,
      source: { rows: [{ id: 2 ** 40, site: 'a' }] },
      allow_type_widening: true,
    });
    expect(
      tuples(await subject.changelog(target, { from, collapse: 'none' }), '_change_type', 'id', 'price'),
    ).toEqual([
      ['DELETE', 2, null],
      ['INSERT', 2 ** 40, null],
      ['INSERT', 2, '12345.67'],
    ]);
    expect(await subject.rows(target, { where: 'id = 1' })).toEqual([ROW]);
  });

  describe('in the source of a flow', () => {
    const { declare } = pipelineTools(subject);
    const change = (changes) => alter({ ...changes, allow_protocol_upgrade: true });
    const feed = { table_properties: { 'delta.enableChangeDataFeed': 'true' } };

    it.each(['changelog', 'stream'])('is followed through its %s', async (kind) => {
      await load(feed);
      const mirror = subject.table();
      const source = { [kind]: { table: target, ...(kind === 'stream' && { mode: 'read_change_feed' }) } };
      const options = {
        keys: ['id'],
        hash_col: null,
        allow_schema_evolution: true,
        allow_type_widening: true,
      };
      const pipeline = await declare(mirror, [{ source, ...options }]);
      await pipeline.run();
      await change({
        rename_columns: { site: 'box', box: 'site', 'box.w': 'width' },
        widen_columns: { id: 'long' },
      });
      await upsert([{ id: 3, box: 'c', price: '9.00' }]);
      await change({ drop_columns: ['price'], add_columns: schemaOf({ price: 'string' }) });
      await upsert([{ id: 2, price: 'new' }]);
      await pipeline.run();
      const contents = async (table) => tuples(await subject.rows(table), 'id', 'box', 'site', 'price');
      expect(await contents(mirror)).toEqual(await contents(target));
      expect((await subject.describe(mirror)).schema[0]).toMatchObject({ name: 'id', type: 'long' });
    });

    it.each(['changelog', 'stream'])('keeps past values when a rename rewrites its %s', async (kind) => {
      await load(feed);
      const source = { [kind]: { table: target, ...(kind === 'stream' && { mode: 'read_change_feed' }) } };
      const history = subject.table();
      const follows = { allow_schema_evolution: true, allow_type_widening: true };
      const pipeline = await declare(history, [{ source, ...HISTORY, ...follows }]);
      await pipeline.run();
      await upsert([{ id: 1, site: 'b' }]);
      await alter({
        rename_columns: { site: 'town', 'box.w': 'width' },
        drop_columns: ['price'],
        add_columns: schemaOf({ price: 'string' }),
        rewrite: true,
      });
      await upsert([{ id: 1, town: 'c', price: 'new' }]);
      await pipeline.run();
      const versions = await subject.rows(history, { where: 'id = 1 AND box.width = 2' });
      expect(tuples(versions, 'version', 'town', 'price').join(' ')).toBe('1,a, 2,b, 3,c,new');
    });

    it("never shows a lost column's values under a later one of its name", async () => {
      await load();
      const mirror = subject.table();
      const flow = { source: { changelog: { table: target } }, keys: ['id'], allow_schema_evolution: true };
      const pipeline = await declare(mirror, [flow]);
      await pipeline.run();
      await change({ drop_columns: ['site'] });
      await pipeline.run();
      await change({ add_columns: schemaOf({ site: 'string' }) });
      await upsert([{ id: 2, site: 'new' }]);
      expect(await subject.refusal(pipeline.run())).toMatchObject({
        code: 'schema_mismatch',
        column: 'site',
      });
      await change({ target: mirror, drop_columns: ['site'] });
      await pipeline.run();
      expect(tuples(await subject.rows(mirror), 'id', 'site')).toEqual([
        [1, null],
        [2, 'new'],
      ]);
    });
  });
}
