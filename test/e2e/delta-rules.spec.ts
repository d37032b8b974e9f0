import { column, definition, writeCommit } from '../support/delta-logs.js';
import { Subject, useService } from '../support/subject.js';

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
