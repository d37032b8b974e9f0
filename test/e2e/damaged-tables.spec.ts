import { cp, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';

import fc from 'fast-check';

import { parseJson, stringifyJson } from '../../src/common/json.js';
import { ok, tablePath } from '../support/client.js';
import { MERGE_ON_READ } from '../support/faults/ledger.js';
import { byteDamage, fuzzing } from '../support/fuzz.js';
import { onEveryFormat } from '../support/subject.js';
import { filesBelow, newestMetadataFile, readJsonLines, writeJsonLines } from '../support/table-files.js';

const JUNK = [
  undefined,
  null,
  true,
  -1,
  0,
  1.5,
  2n ** 64n,
  '',
  'x',
  '__proto__',
  [],
  [null],
  [[]],
  {},
  { a: 1 },
];

const isNestedJson = (value) => typeof value === 'string' && /^\{".*\}$/s.test(value);

/** The path to every member, at any depth, also within JSON that is stored as text. */
function pathsIn(value) {
  if (isNestedJson(value)) return pathsIn(parseJson(value));
  if (typeof value !== 'object' || value === null) return [];
  return Object.keys(value).flatMap((name) => [
    [name],
    ...pathsIn(value[name]).map((path) => [name, ...path]),
  ]);
}

function replaced(value, [name, ...rest], junk) {
  if (name === undefined) return junk;
  if (isNestedJson(value)) return stringifyJson(replaced(parseJson(value), [name, ...rest], junk));
  const member = replaced(value[name], rest, junk);
  return Array.isArray(value) ? value.with(Number(name), member ?? null) : { ...value, [name]: member };
}

onEveryFormat((subject) => {
  const { format } = subject;
  let original;
  let copies = 0;

  beforeAll(async () => {
    original = join(subject.service.files, format);
    const schema = [
      { name: 'id', type: 'long' },
      { name: 'day', type: 'date' },
      { name: 'more', type: 'struct<price:decimal(5,2),tags:array<string>>' },
    ];
    const rows = [1, 2, 3].map((id) => ({ id, day: '2024-01-01', more: { price: '1.50', tags: ['a'] } }));
    const checkpoints = format === 'delta' && { 'delta.checkpointInterval': '2' };
    const create = { partition_by: ['day'], table_properties: { ...MERGE_ON_READ[format], ...checkpoints } };
    const txn = (version) => ({ app_id: 'load', version });
    await subject.job('write', {
      target: original,
      create,
      mode: 'append',
      source: { rows, schema },
      txn: txn(1),
    });
    for (const id of [1, 2, 3]) {
      await subject.job('update', {
        target: original,
        where: `id = ${id}`,
        set: { id: 'id + 10' },
        txn: txn(id + 1),
      });
    }
  });

  /** Damages a copy, at a location that no cache knows, and names the requests that end in a 5xx or break off. */
  async function failuresOn(damage) {
    const table = `${original}${++copies}`;
    await cp(original, table, { recursive: true });
    await damage(table);
    const job = (kind, body) =>
      subject.post(`/v1/jobs/${kind}`, { target: table, ...body }, { headers: { prefer: 'wait=60' } });
    const read = (route, query?) => subject.get(tablePath(table, route), query);
    const requests = {
      describe: () => read(''),
      snapshots: () => read('/snapshots'),
      rows: () => read('/rows', { where: 'id > 1' }),
      changelog: () => read('/changelog', { collapse: 'none' }),
      stream: () => read('/stream', { mode: 'read_change_feed', starting_version: 0 }),
      update: () =>
        job('update', { where: 'id > 1', set: { id: 'id + 1' }, txn: { app_id: 'load', version: 9 } }),
      vacuum: () => job('vacuum', { retain_hours: 0, force: true }),
    };
    const failures = [];
    for (const [name, send] of Object.entries(requests)) {
      const reply = await send().catch(() => undefined);
      if (!reply || reply.status >= 500) failures.push(name);
    }
    await rm(table, { recursive: true });
    return failures;
  }

  it('a member of the wrong kind in its metadata never gives a 500', async () => {
    const files =
      format === 'delta'
        ? (await filesBelow(original)).filter((name) => /\d\.json$/.test(name))
        : [(await newestMetadataFile(original)).slice(original.length + 1)];
    const places = [];
    for (const name of files) {
      for (const path of pathsIn(await readJsonLines(join(original, name)))) places.push({ name, path });
    }
    const failed = [];
    const damages = fc.tuple(fc.constantFrom(...places), fc.constantFrom(...JUNK));
    for (const [{ name, path }, junk] of fc.sample(fc.noBias(damages), fuzzing(15))) {
      const failures = await failuresOn(async (table) => {
        const values = await readJsonLines(join(table, name));
        // An Iceberg table that names another location is read-only.
        if (format === 'iceberg') values[0].location = table;
        else if (/0[01]\.json$/.test(name))
          await rm(join(table, '_delta_log', `${'2'.padStart(20, '0')}.checkpoint.parquet`));
        await writeJsonLines(join(table, name), replaced(values, path, junk));
      });
      if (failures.length > 0) failed.push(`${name} ${path.join('/')} = ${stringifyJson(junk)}: ${failures}`);
    }
    expect(failed).toEqual([]);
  }, 3_600_000);

  it('changed bytes in any of its files never give a 500', async () => {
    const names = await filesBelow(original);
    const failed = [];
    for (const [name, damage] of fc.sample(
      fc.noBias(fc.tuple(fc.constantFrom(...names), byteDamage)),
      fuzzing(10),
    )) {
      const failures = await failuresOn(async (table) =>
        writeFile(join(table, name), damage(await readFile(join(table, name)))),
      );
      if (failures.length > 0) failed.push(`${name}: ${failures}`);
    }
    expect(failed).toEqual([]);
  }, 3_600_000);

  it('a damaged offset or page token is a 400', async () => {
    for (const [route, parameter, member] of [
      ['/stream', 'offset', 'next_offset'],
      ['/rows', 'page_token', 'next_page_token'],
      ['/changelog', 'page_token', 'next_page_token'],
      ['/snapshots', 'page_token', 'next_page_token'],
    ]) {
      const read = (query) => subject.get(tablePath(original, route), { limit: 1, ...query });
      const token = Buffer.from(ok(await read({}))[member], 'base64url');
      for (const damage of fc.sample(byteDamage, fuzzing(10))) {
        const damaged = damage(token);
        if (damaged.length === 0 || damaged.equals(token)) continue;
        const reply = await read({ [parameter]: damaged.toString('base64url') });
        expect(reply.body).toMatchObject({ status: 400, code: 'invalid_request' });
      }
    }
  });
});
