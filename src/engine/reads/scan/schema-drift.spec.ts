import { parseSchema } from '../../../common/type-names.js';
import { driftBetween } from './schema-drift.js';

const column = (type: string, physicalName?: string) => ({
  matching: 'name' as const,
  schema: parseSchema([{ name: 'a', type }]).map((field) => ({ ...field, physicalName })),
});

it.each([
  ['widened', column('int'), column('long'), 'kept'],
  ['given a column mapping', column('int'), column('int', 'a'), 'kept'],
  ['dropped and added again', column('int', 'col-1'), column('int', 'col-2'), 'dropped'],
  ['narrowed', column('long'), column('int'), 'retyped'],
  ['stripped of its column mapping', column('int', 'col-1'), column('int'), 'retyped'],
])('tells how old rows read once a column is %s', (_, earlier, later, kind) => {
  expect(driftBetween(earlier, later).kind).toBe(kind);
});
