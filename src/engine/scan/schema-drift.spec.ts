import { parseSchema } from '../../common/type-names.js';
import { driftBetween } from './schema-drift.js';

const schemaOf = (type, extra = {}, matching = 'name') => ({
  schema: parseSchema([{ name: 'v', type }]).map((column) => ({ ...column, ...extra })),
  matching,
});

test.each([
  ['int', 'long', 'kept'],
  ['int', 'decimal(12,2)', 'kept'],
  ['float', 'double', 'kept'],
  ['date', 'timestamp_ntz', 'kept'],
  ['decimal(5,2)', 'decimal(7,3)', 'kept'],
  ['array<struct<a:int>>', 'array<struct<b:string,a:long>>', 'kept'],
  ['struct<a:int,b:int>', 'struct<a:int>', 'dropped'],
  ['long', 'int', 'retyped'],
  ['long', 'double', 'retyped'],
  ['decimal(5,2)', 'decimal(5,3)', 'retyped'],
  ['string', 'int', 'retyped'],
  ['map<string,int>', 'map<string,string>', 'retyped'],
  ['array<int>', 'int', 'retyped'],
])('%s read as %s is %s', (earlier, later, kind) => {
  expect(driftBetween(schemaOf(earlier), schemaOf(later)).kind).toBe(kind);
});

test('a column is followed by its id or physical name, not by what it is called', () => {
  expect(driftBetween(schemaOf('int', { id: 1 }), schemaOf('int', { id: 1, name: 'w' }, 'id')).kind).toBe(
    'kept',
  );
  expect(driftBetween(schemaOf('int', { id: 1 }), schemaOf('string', { id: 2 }, 'id')).kind).toBe('dropped');
  expect(driftBetween(schemaOf('int'), schemaOf('int', { name: 'w', physicalName: 'v' })).kind).toBe('kept');
});
