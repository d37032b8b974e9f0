import { ok, tablePath } from '../support/client.js';
import { CURRENT, HISTORY, tuples } from '../support/merges.js';
import { pipelineTools } from '../support/pipeline-tools.js';
import { schemaOf } from '../support/request-parts.js';
import type { Subject } from '../support/subject.js';

const REJECT = { on_bad_row: 'reject' };
const POSITIVE = { expect: { positive: 'qty > 0' } };

export function badRowsBehaviour(subject: Subject): void {
  const { declare, newFolder } = pipelineTools(subject);
  const rejected = async (table, query = {}) =>
    ok(await subject.get(tablePath(table, '/rejected'), query)).rows;
  const stock = async (table) => tuples(await subject.rows(table), 'id', 'qty').join(' ');
  const upload = async (content) => ({ upload: (await subject.upload(content)).id });

  async function stocked(count: number) {
    const target = subject.table();
    const schema = [
      ...schemaOf({ id: 'long', qty: 'int' }),
      { name: 'name', type: 'string', nullable: false },
    ];
    await subject.create(target, { schema });
    const rows = Array.from({ length: count }, (_, at) => ({ id: at + 1, qty: 1, name: 'old' }));
    if (count > 0) await subject.job('write', { target, source: { rows } });
    return target;
  }

  describe('bad rows', () => {
    it('deletes no key that two lines run together may hide', async () => {
      const target = subject.table();
      const load = async (lines) => ({
        target,
        ...CURRENT,
        ...REJECT,
        delete_missing: true,
        source: await upload(`id,a,b,qty\n1,x,x,1\n${lines}\n`),
      });
      await subject.job('upsert', await load('2,x,x,1\n3,x,x,1'));
      expect((await subject.failure('upsert', await load('2,x,x,13,x,x,1'))).detail).toMatch(
        /key.* cannot be read/,
      );
      expect(await stock(target)).toBe('1,1 2,1 3,1');
    });

    it('sets each kind aside, lands the rest, and spares their keys', async () => {
      const target = await stocked(6);
      const source = await upload('id,qty,name\n1,2,a\n2,many,b\n3,2\n4,-1,d\n5,2,\n7,,g\n');
      const body = { target, source, ...CURRENT, ...REJECT, ...POSITIVE, delete_missing: true };

      const tripped = await subject.failure('upsert', { ...body, guards: { max_rejected: '50%' } });
      expect(tripped).toMatchObject({ code: 'guard_tripped', guard: 'max_rejected' });
      expect(await subject.jobRows(tripped.job_id, 'rejected')).toHaveLength(4);
      expect(await rejected(target)).toEqual([]);

      const { id, result } = await subject.run('upsert', { ...body, guards: { max_rejected: 4 } });
      expect(result.counts).toMatchObject({ source_rows: 6, rejected: 4, new: 1, updated: 1, deleted: 1 });
      expect(await stock(target)).toBe('1,2 2,1 3,1 4,1 5,1 7,');
      const row = (row_number, reason, detail, record) => ({
        row_number,
        reason,
        detail: expect.stringMatching(detail),
        record,
        file: 'the upload',
        job_id: id,
      });
      expect(await rejected(target)).toEqual([
        row(2, 'invalid_value', /"many" in column "qty"/, '2,many,b'),
        row(3, 'invalid_value', /line 4 has 2 cells/, '3,2'),
        row(4, 'positive', /qty > 0/, '{"id":4,"qty":-1,"name":"d"}'),
        row(5, 'constraint_violated', /name NOT NULL/, '{"id":5,"qty":2,"name":null}'),
      ]);
      expect(await subject.jobRows(id, 'rejected')).toEqual(await rejected(target));
      expect(await rejected(target, { from: result.snapshot_id })).toEqual([]);

      const unknownKey = await upload('id,qty,name\n1,2,a\nx,2,b\n');
      expect(await subject.failure('upsert', { ...body, source: unknownKey })).toMatchObject({
        code: 'null_key',
        detail: expect.stringMatching(/key.* cannot be read.*"x" in column "id"/),
      });
    });

    it('fails on a broken expectation by default, but not on a bad cell that "where" leaves out', async () => {
      const target = await stocked(0);
      const rows = [
        { id: 1, qty: 0, name: 'a' },
        { id: 2, qty: 'many', name: 'test' },
      ];
      const write = (where, options = {}) => ({ target, source: { rows, where }, ...options });
      expect(await subject.failure('write', write("name <> 'test'", POSITIVE))).toMatchObject({
        code: 'constraint_violated',
        constraint: 'positive',
      });
      expect(await subject.failure('write', write('qty IS NOT NULL'))).toMatchObject({
        code: 'invalid_value',
        column: 'qty',
      });
      const { counts } = await subject.job('write', write("name <> 'test'", REJECT));
      expect(counts).toMatchObject({ source_rows: 2, new: 1, filtered: 1, rejected: 0 });
    });

    it('spares a key in its own snapshot, and sets aside a row for which an expression fails', async () => {
      const [target, folder] = [subject.table(), await newFolder()];
      await folder.put('1.csv', 'id,qty,day\n1,5 kg,2024-01-01\n2,5 kg,2024-01-01\n3,5 kg,2024-01-01\n');
      await folder.put('2.csv', 'id,qty,day\n1,6 kg,2024-01-02\n2,6 kg\n3,six kg,2024-01-02\n');
      const source = { files: folder.glob, derive: { qty: "cast(replace(qty, ' kg', '') as int)" } };
      const { counts } = await subject.job('upsert', {
        target,
        source,
        ...HISTORY,
        ...REJECT,
        snapshot_time: 'day',
      });
      expect(counts).toMatchObject({ source_rows: 6, rejected: 2, deleted: 0 });
      expect(tuples(await subject.rows(target), 'id', 'qty', 'is_current').join(' ')).toBe(
        '1,5,false 1,6,true 2,5,true 3,5,true',
      );
      expect((await rejected(target))[1]).toMatchObject({
        row_number: 3,
        detail: expect.stringContaining('derive.qty fails'),
      });
    });

    it("sets aside a row for which one of the merge's own expressions fails", async () => {
      const target = subject.table();
      const source = await upload('id,qty,at\n1,1,2024-01-01\n2,many,2024-01-01\n3,1,soon\n4,1,\n');
      const body = { target, source, ...HISTORY, ...REJECT, load_ts_expr: 'cast(at as timestamp)' };
      await subject.job('upsert', { ...body, delete_when: 'cast(qty as int) = 0' });
      expect(await stock(target)).toBe('1,1');
      expect((await rejected(target)).map(({ detail }) => detail)).toEqual(
        [/^delete_when fails/, /^load_ts_expr fails/, /^load_ts_expr is null/].map((text) =>
          expect.stringMatching(text),
        ),
      );
      const { counts } = await subject.job('upsert', { ...body, delete_when: "target.qty = 'none'" });
      expect(counts).toMatchObject({ new: 1, rejected: 2 });
    });

    it.each(['1', '1,"a'])('sets aside the first line, %s, of a file without a header', async (line) => {
      const target = subject.table();
      const schema = schemaOf({ id: 'string', name: 'string', qty: 'int' });
      const folder = await newFolder();
      await folder.put('1.csv', `${line}\n2,b,2\n3,c,3\n`);
      await subject.job('write', {
        target,
        source: { files: folder.glob, schema, csv: { header: false } },
        ...REJECT,
      });
      expect(await stock(target)).toBe('2,2 3,3');
      expect(await rejected(target)).toMatchObject([{ record: line }]);
    });

    it('keeps a flow going, stores each row once, and lets purge and vacuum reach them', async () => {
      const [target, folder] = [subject.table(), await newFolder()];
      const flow = { source: { files: folder.glob }, ...HISTORY, ...REJECT, sequence_by: ['at'] };
      const pipeline = await declare(target, [flow]);
      await folder.put('1.json', '{"id":1,"qty":1,"at":1}\n{"id":2,"qty":\n{"id":null,"qty":1,"at":1}\n');
      expect((await pipeline.run()).counts).toMatchObject({ new: 1, rejected: 2 });
      await folder.put('2.json', '{"id":2,"qty":1.5,"at":2}\n{"id":22,"qty":1,"at":null}\n');
      expect((await pipeline.run()).counts).toMatchObject({ new: 0, rejected: 2 });
      await pipeline.run();
      const places = async () =>
        (await rejected(target)).map(
          ({ file, row_number, reason }) => `${file.slice(-6)}:${row_number} ${reason}`,
        );
      expect(await places()).toEqual([
        '1.json:2 invalid_value',
        '1.json:3 null_key',
        '2.json:1 invalid_value',
        '2.json:2 invalid_value',
      ]);

      const purged = await subject.job('delete', { target, where: 'id = 2', purge: true });
      expect(purged).toMatchObject({ rejected_rows_erased: 2 });
      expect(await places()).toEqual(['1.json:3 null_key', '2.json:2 invalid_value']);
      await subject.job('vacuum', { target });
      expect(await places()).toHaveLength(2);
      await subject.job('vacuum', { target, retain_hours: 0, force: true });
      expect(await places()).toEqual(['2.json:2 invalid_value']);
    });

    it('sets aside both halves of an update, and rows of a table that fail a cast', async () => {
      const target = await stocked(2);
      const change = (_change_type, id, qty) => ({ _change_type, _change_ordinal: 0, id, qty, name: 'old' });
      const rows = [change('UPDATE_BEFORE', 1, 1), change('UPDATE_AFTER', 1, -5), change('DELETE', 2, -1)];
      await subject.job('apply', { target, source: { rows }, keys: ['id'], ...REJECT, ...POSITIVE });
      expect(await stock(target)).toBe('1,1');

      const table = subject.table();
      await subject.job('write', {
        target: table,
        source: { rows: [3, 2 ** 40].map((qty) => ({ id: 3, qty, name: 'c' })) },
      });
      const { counts } = await subject.job('write', { target, source: { table }, ...REJECT });
      expect(counts).toMatchObject({ new: 1, rejected: 1 });
      expect((await rejected(target)).at(-1).record).toBe('{"id":3,"qty":1099511627776,"name":"c"}');
    });
  });
}
