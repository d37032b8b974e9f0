import { cp } from 'node:fs/promises';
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
