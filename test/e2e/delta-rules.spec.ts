import { cp, readFile, writeFile } from 'node:fs/promises';
import { column, definition, writeCommit } from '../support/delta-logs.js';
import { schemaOf } from '../support/request-parts.js';
import { Subject, useService } from '../support/subject.js';
import { deltaCommitFile, editJsonLines, readJsonLines } from '../support/table-files.js';

const subject = new Subject(useService(), { format: 'delta' });

it.each([
  ['checkConstraints', {}, { 'delta.constraints.odd': 'soundex(id) IS NULL' }],
  ['generatedColumns', { 'delta.generationExpression': 'soundex(id)' }, {}],
  ['allowColumnDefaults', { CURRENT_DEFAULT: "soundex('a')" }, {}],
])(
  '%s with a function that Varve lacks is no fault of the request',
  async (feature, metadata, configuration) => {
    const target = `${subject.service.warehouse}/${subject.table()}`;
    const columns = [column('id', 'string'), column('sound', 'string', metadata)];
    await writeCommit(target, 0, definition({ columns, writer: [feature], configuration }));
    const source = { rows: [{ id: 'a' }] };
    expect(await subject.failure('write', { target, mode: 'append', source })).toMatchObject({
      code: 'unsupported_feature',
      detail: expect.stringContaining('soundex'),
    });
  },
);

it('a log may begin without a schema, as that of a Databricks live table does', async () => {
  const target = `${subject.service.warehouse}/${subject.table()}`;
  await writeCommit(target, 0, definition({ schemaString: undefined }));
  await writeCommit(target, 1, definition());
  await subject.job('write', { target, source: { rows: [{ id: 1 }] } });
  expect(await subject.changelog(target)).toMatchObject([{ id: 1, _change_ordinal: 2 }]);
  expect((await subject.stream(target, { starting_version: 0 })).rows).toEqual([{ id: 1 }]);
});

it('rewritten rows keep a partition time that has no zone', async () => {
  const written = `${subject.service.warehouse}/${subject.table()}`;
  const source = {
    schema: schemaOf({ id: 'long', at: 'timestamp' }),
    rows: [1, 2].map((id) => ({ id, at: '2021-10-01T08:09:20Z' })),
  };
  await subject.job('write', { target: written, source, create: { partition_by: ['at'] } });
  const target = `${written}_copy`;
  await cp(written, target, { recursive: true });
  const zoneless = { at: '2021-10-01 08:09:20' };
  await editJsonLines(deltaCommitFile(target, 0), ({ add }) => add && (add.partitionValues = zoneless));
  await subject.job('delete', { target, where: 'id = 1' });
  const actions = await readJsonLines(deltaCommitFile(target, 1));
  expect(actions.flatMap(({ add }) => add?.partitionValues ?? [])).toEqual([zoneless]);
});

it.each([
  ['a partition value', (add) => (add.partitionValues = { until: '+5881580-07-11' })],
  ['a file', (add) => Object.assign(add, { path: 'junk.parquet', size: 4 })],
])('a restore goes back past %s that cannot be read', async (_, damage) => {
  const written = `${subject.service.warehouse}/${subject.table()}`;
  const source = { schema: schemaOf({ id: 'int', until: 'date' }), rows: [{ id: 1, until: '2024-01-01' }] };
  await subject.job('write', { target: written, source, create: { partition_by: ['until'] } });
  await subject.job('write', { target: written, source, mode: 'overwrite' });
  const target = `${written}_copy`;
  await cp(written, target, { recursive: true });
  await writeFile(`${target}/junk.parquet`, 'junk');
  await editJsonLines(deltaCommitFile(target, 1), ({ add }) => add && damage(add));
  await subject.refusal(subject.rows(target));
  expect(await subject.job('restore', { target, at: 0 })).toMatchObject({
    counts: { new: 1, deleted: 1 },
    warnings: [expect.stringContaining('could not be read')],
  });
  expect(await subject.rows(target)).toEqual(source.rows);
});

it.each([
  ['symlinkFormatManifest', { 'delta.compatibility.symlinkFormatManifest.enabled': 'true' }],
  ['Hudi UniForm', { 'delta.universalFormat.enabledFormats': 'hudi' }],
])('a write that would leave %s stale is refused', async (feature, configuration) => {
  const target = `${subject.service.warehouse}/${subject.table()}`;
  await writeCommit(target, 0, definition({ configuration }));
  const problem = await subject.failure('write', { target, source: { rows: [{ id: 1 }] } });
  expect(problem).toMatchObject({ code: 'unsupported_feature', feature });
});

it('a table is clustered or partitioned, not both', async () => {
  const made = subject.create(subject.table(), {
    schema: schemaOf({ id: 'int', site: 'string' }),
    partition_by: ['site'],
    table_properties: { 'delta.feature.clustering': 'supported' },
  });
  expect(await subject.refusal(made)).toMatchObject({ code: 'invalid_request' });
});

it('a void column takes nulls, and stays out of the files', async () => {
  const target = `${subject.service.warehouse}/${subject.table()}`;
  await writeCommit(target, 0, definition({ columns: [column('nothing', 'void'), column('id', 'long')] }));
  await subject.job('write', { target, source: { rows: [{ id: 1, nothing: null }, { id: 2 }] } });
  await subject.job('update', { target, where: 'id = 2', set: { id: '3' } });
  expect(await subject.rows(target, { where: 'id > 1' })).toEqual([{ nothing: null, id: 3 }]);
  expect(await subject.changelog(target, { from: 1 })).toHaveLength(2);
  expect(
    await subject.failure('write', { target, source: { rows: [{ id: 4, nothing: 'x' }] } }),
  ).toMatchObject({
    code: 'constraint_violated',
  });
  const [{ add }] = (await readJsonLines(deltaCommitFile(target, 1))).filter((action) => action.add);
  expect(await readFile(`${target}/${add.path}`, 'latin1')).not.toContain('nothing');
});
