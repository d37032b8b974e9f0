import { readdir, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { newTable } from '../support/histories.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat((subject) => {
  let table, folder;
  beforeAll(async () => {
    table = newTable(subject);
    await table.append([
      { id: 1, val: 'a' },
      { id: 2, val: '' },
    ]);
    folder = join(subject.service.files, table.name);
  });
  const job = (output, options = {}) => ({ table: table.name, output, ...options });

  test.each(['parquet', 'csv', 'ndjson', 'arrow'])(
    '%s output can be read back as a source',
    async (format) => {
      const { output } = await subject.job('changelog', job({ location: folder, format }));
      const copy = newTable(subject);
      await copy.commit('apply', { source: { files: output.files[0] }, keys: ['id'] });
      expect(await subject.rows(copy.name, { columns: ['id', 'val'], where: 'id = 2' })).toEqual([
        { id: 2, val: '' },
      ]);
    },
  );

  test('two jobs in one folder each keep their file', async () => {
    const location = join(folder, 'shared');
    for (const where of ['id = 1', 'id = 2']) await subject.job('changelog', job({ location }, { where }));
    expect(await readdir(location)).toHaveLength(2);
  });

  test('an empty changelog still gives a file', async () => {
    const { rows, output } = await subject.job('changelog', job(undefined, { where: 'id < 0' }));
    expect([rows, (await readFile(output.files[0])).subarray(0, 4).toString()]).toEqual([0, 'PAR1']);
  });

  test('a location with an extension is that file, and is never replaced', async () => {
    const location = join(folder, 'one.csv');
    await subject.job('changelog', job({ location }));
    const written = await readFile(location, 'utf8');
    expect(written).toMatch(/^id,val,_change_type/);
    expect((await subject.failure('changelog', job({ location }, { where: 'id = 1' }))).detail).toContain(
      'already exists',
    );
    expect(await readFile(location, 'utf8')).toBe(written);
  });

  test('of jobs that name one file at once, one writes it and the others fail', async () => {
    const location = join(folder, 'raced.csv');
    const outcomes = await Promise.allSettled(
      [1, 2, 1, 2].map((id) => subject.job('changelog', job({ location }, { where: `id = ${id}` }))),
    );
    const winners = outcomes.flatMap(({ status }, at) => (status === 'fulfilled' ? [(at % 2) + 1] : []));
    expect(winners).toHaveLength(1);
    expect((await readFile(location, 'utf8')).split('\n')[1]).toMatch(new RegExp(`^${winners[0]},`));
    await rm(location);
    await subject.job('changelog', job({ location }));
  });

  test("a table's folders, Varve's own and those not allowed are refused", async () => {
    const { location } = await subject.describe(table.name);
    const { warehouse, stateDir } = subject.service;
    for (const place of [location, `${location}/new/part.parquet`, `${warehouse}/_varve/uploads`]) {
      expect(await subject.failure('changelog', job({ location: place }))).toMatchObject({
        code: 'invalid_request',
      });
    }
    expect(await subject.failure('changelog', job({ location: stateDir }))).toMatchObject({
      code: 'location_not_allowed',
    });
  });
});
