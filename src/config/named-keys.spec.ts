import { namedKeys } from './named-keys.js';

const ANA = {
  name: 'ana',
  key_sha256: 'AB'.repeat(32),
  read: ['*'],
  write: ['sales.*', 's3://lake/sales/*'],
};
const OTHER_KEY = 'cd'.repeat(32);

it('takes a second key under one name, for rotation', () => {
  const keys = namedKeys(JSON.stringify([ANA, { ...ANA, key_sha256: OTHER_KEY }]));
  expect(keys.map(({ key_sha256 }) => key_sha256)).toEqual(['ab'.repeat(32), OTHER_KEY]);
});

it.each([
  [ANA, 'must be a JSON list'],
  [[{ ...ANA, key_sha256: 'hunter2' }], '[0].key_sha256'],
  [[{ ...ANA, writes: [] }], 'an object of name'],
  [[{ ...ANA, read: 'sales.*' }], '[0].read.'],
  [[{ ...ANA, read: ['sales.(a|b)'] }], '[0].read[0]'],
  [[{ ...ANA, write: ['s3://lake/*/eu'] }], '[0].write[0]'],
  [[ANA, { ...ANA, name: 'bob' }], 'a key of its own'],
  [[ANA, { ...ANA, key_sha256: OTHER_KEY, write: [] }], 'the same rights'],
])('refuses %j, and quotes no value', (given, message) => {
  const parse = () => namedKeys(JSON.stringify(given));
  expect(parse).toThrow(message);
  expect(parse).not.toThrow('hunter2');
});
