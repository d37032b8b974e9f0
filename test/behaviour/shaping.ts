import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { CURRENT, tuples } from '../support/merges.js';
import { pipelineTools } from '../support/pipeline-tools.js';

export function shapingBehaviour(subject) {
  const { declare, newFolder, upsert, contents } = pipelineTools(subject);
  let target;
  beforeEach(() => (target = subject.table()));
  const load = (source, options) =>
    subject.job('upsert', { target, source, ...CURRENT, hash_col: null, ...options });
  const table = async (...columns) => tuples(await subject.rows(target), ...columns);
  const types = async () =>
    (await subject.describe(target)).schema.map(({ name, type }) => `${name} ${type}`);
  async function folderWith(files) {
    const folder = join(subject.service.files, subject.table('shaped'));
    for (const [name, text] of Object.entries(files)) {
      await mkdir(dirname(join(folder, name)), { recursive: true });
      await writeFile(join(folder, name), text);
    }
    return folder;
  }

  it('renames, derives, filters and chooses, in that order', async () => {
    const files = await folderWith({
      'a.csv': 'ID,Full Name,unitPrice,Kind\n1,Ada,$5,real\n2,Test,$1,test\n3,Bo,$7,\n',
    });
    const source = {
      files,
      rename: 'snake_case',
      derive: {
        unit_price: "cast(replace(unit_price, '$', '') AS int)",
        was: 'unit_price',
        line: "concat(_file_name, ':', _row_number)",
      },
      where: "kind = 'real' OR unit_price > 6",
      columns: ['id', 'full_name', 'unit_price', 'was', 'line'],
    };
    expect((await load(source)).counts).toMatchObject({ source_rows: 3, filtered: 1, new: 2 });
    expect((await load(source)).counts).toMatchObject({ unchanged: 2 });
    expect(await subject.rows(target)).toEqual(
      expect.arrayContaining([
        { id: 1, full_name: 'Ada', unit_price: 5, was: '$5', line: 'a.csv:1' },
        { id: 3, full_name: 'Bo', unit_price: 7, was: '$7', line: 'a.csv:3' },
      ]),
    );
  });

  it("reads a renamed column in the target's type", async () => {
    await load({ rows: [{ id: 1, zip: 'x' }] });
    await load({
      files: await folderWith({ 'a.csv': 'id,Postal Code\n1,1.10\n' }),
      rename: { 'postal code': 'zip' },
    });
    expect(await table('zip')).toEqual([['1.10']]);
  });

  it('names what does not fit', async () => {
    const rows = [{ id: 1, 'Full Name': 'a', fullName: 'b' }];
    expect((await load({ rows, rename: { 'Ful Name': 'name', 'Full Name': 'full' } })).warnings).toEqual([
      expect.stringContaining('Did you mean "Full Name"?'),
    ]);
    for (const [shaping, code] of [
      [{ rename: 'snake_case' }, 'schema_mismatch'],
      [{ columns: ['id', 'nope'] }, 'unknown_column'],
      [{ where: 'id +' }, 'invalid_expression'],
      [{ folder_columns: true }, 'invalid_request'],
    ])
      expect(await subject.refusal(load({ rows, ...shaping }))).toMatchObject({ code });
  });

  it('takes a filtered row for missing, but not a whole source', async () => {
    const rows = [{ id: 1 }, { id: 2 }];
    await load({ rows });
    expect(await subject.refusal(load({ rows, where: 'id > 5' }, { delete_missing: true }))).toMatchObject({
      guard: 'min_source_rows',
    });
    expect((await load({ rows, where: 'id = 1' }, { delete_missing: true })).counts).toMatchObject({
      deleted: 1,
    });
  });

  it('gives null in expressions for a declared column that the files lack', async () => {
    const schema = [
      { name: 'Op', type: 'string' },
      { name: 'id', type: 'long' },
    ];
    const files = await folderWith({ 'load.csv': 'id\n1\n' });
    await load(
      { files, schema, derive: { op_name: "coalesce(Op, 'I')" } },
      { except_columns: ['Op'], delete_when: "Op = 'D'" },
    );
    expect(await subject.rows(target)).toEqual([{ id: 1, op_name: 'I' }]);
  });

  describe('folders', () => {
    const FILES = {
      'day=2026-01-01/region=north%2Feast/a.csv': 'id\n1\n',
      'day=2026-01-02/region=__HIVE_DEFAULT_PARTITION__/a.csv': 'id\n2\n',
    };

    it('give typed columns to a job that makes its target', async () => {
      await load({ files: await folderWith(FILES) });
      expect(await types()).toEqual(['id long', 'day date', 'region string']);
      expect(await table('id', 'day', 'region')).toEqual([
        [1, '2026-01-01', 'north/east'],
        [2, '2026-01-02', null],
      ]);
    });

    it('give a flow only the columns that it names, and warn of the others', async () => {
      const flow = {
        source: { files: await folderWith(FILES), where: "day > '2026-01-01'" },
        ...CURRENT,
        hash_col: null,
      };
      const pipeline = await declare(target, [flow]);
      const { warnings } = await pipeline.run();
      await pipeline.run();
      expect((await pipeline.flow()).warnings).toEqual(warnings);
      expect(warnings).toEqual([expect.stringContaining('"region" was left out')]);
      expect(await subject.rows(target)).toEqual([{ id: 2, day: '2026-01-02' }]);
    });
  });

  it("lands a flow's files by name", async () => {
    const { glob, put } = await newFolder();
    await put('2.csv', 'id,v\n1,second\n');
    await put('1.csv', 'id,v\n1,first\n');
    await (await declare(target, [{ source: { files: glob, order: 'name' }, ...CURRENT }])).run();
    expect(await table('v')).toEqual([['second']]);
  });

  it('shows no lag for a file that has only a header', async () => {
    const { glob, put } = await newFolder();
    await put('1.csv', 'id,v\n');
    const pipeline = await declare(target, [{ source: { files: glob }, ...CURRENT }]);
    await pipeline.run();
    expect(await pipeline.flow()).toMatchObject({ lag: 0, last_error: null });
  });

  it('counts the rows of the files that a filter skips', async () => {
    const source = subject.table();
    for (const id of [1, 2]) await subject.job('write', { target: source, source: { rows: [{ id }] } });
    expect((await load({ table: source, where: 'id = 2' })).counts).toMatchObject({
      source_rows: 2,
      filtered: 1,
      new: 1,
    });
  });

  it.each(['current_only', 'track_history'])(
    'makes an update that crosses the filter an insert or a delete: %s',
    async (mode) => {
      const source = subject.table();
      await upsert(source, '1in 2out 3out');
      const shaped = {
        changelog: { table: source },
        rename: { v: 'w' },
        derive: { v: 'upper(w)' },
        where: "w = 'in'",
        columns: ['id', 'v'],
      };
      const pipeline = await declare(target, [
        { source: shaped, business_keys: ['id'], change_tracking_mode: mode },
      ]);
      const live = () => contents(target, mode === 'track_history' ? { as_of: 'current' } : {});
      await pipeline.run();
      expect(await live()).toBe('1IN');
      for (const rows of ['1out 2in', '3in', '3out']) await upsert(source, rows);
      await pipeline.run();
      expect(await live()).toBe('2IN');
    },
  );

  it('shapes Debezium events, whose deletes hold only a key', async () => {
    const event = (op, lsn, row) => ({ op, [op === 'd' ? 'before' : 'after']: row, source: { lsn } });
    const apply = (rows) =>
      subject.job('apply', {
        target,
        keys: ['id'],
        source: { rows, rename: { PK: 'id' }, where: "v = 'in'" },
      });
    await apply([1, 2, 3].map((PK) => event('c', PK, { PK, v: PK < 3 ? 'in' : 'out' })));
    await apply([
      event('u', 4, { PK: 1, v: 'out' }),
      event('d', 5, { PK: 2 }),
      event('u', 6, { PK: 3, v: 'in' }),
    ]);
    expect(await table('id')).toEqual([[3]]);
  });
}
