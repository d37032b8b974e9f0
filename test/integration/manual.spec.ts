import { execFile } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';

import { DuckDBInstance } from '@duckdb/node-api';

import { readPage, ROOT, stepsOf } from '../support/markdown.js';
import { startPostgres } from '../support/servers/postgres.js';
import { tools } from '../support/servers/tools.js';
import { startProcess } from '../support/service.js';

// The recipe for AWS needs an account. test/interop/glue.spec.ts does its work on a stand-in.
const RECIPES = readdirSync(`${ROOT}docs/recipes`).filter((name) => name !== 'aws.md');
const PAGES = ['README.md', 'docs/tutorial.md', ...RECIPES.map((name) => `docs/recipes/${name}`)];
const REFERENCE = ['upsert', 'apply', 'late-events', 'changelog', 'pipelines', 'bad-rows'];
const END_OF_STEP = '\u001e';

// One service takes every page, as it does for a reader who goes from one to the next.
let landing, postgres, service;
beforeAll(async () => {
  landing = mkdtempSync(join(tmpdir(), 'varve-landing-'));
  postgres = await startPostgres();
  const VARVE_CONNECTIONS = JSON.stringify({ shop: { postgres: postgres.url } });
  service = await startProcess({ env: { VARVE_ALLOWED_LOCATIONS: landing, VARVE_CONNECTIONS } });
});
afterAll(async () => {
  await service?.stop();
  await postgres?.stop();
  rmSync(landing, { recursive: true });
});

const localised = (text) =>
  text
    .replace(/(http:\/\/127\.0\.0\.1|localhost):3000/g, service.url)
    .replaceAll('/tmp/landing', landing)
    .replaceAll('postgres://varve:secret@localhost/shop', postgres.url);

// The sample rows are dated 2024, so any other time is a clock's. No page shows a job's whole reply.
const comparable = (output) =>
  output
    .replaceAll('\r', '')
    .replace(/(?!2024)\d{4}-\d\d-\d\dT[\d:.]+Z/g, '<now>')
    .replace(/^\{"id":"[\w-]+","kind":.*"status":"succeeded".*\n/gm, '');

/** Runs the scripts in one shell, since a later one may use an earlier one's variables. */
async function outputsOf(scripts) {
  const script = scripts.join(`printf '${END_OF_STEP}'\n`);
  const env = { PATH: `${dirname(tools.postgres('psql'))}:${process.env.PATH}` };
  const { stdout } = await promisify(execFile)('bash', ['-eo', 'pipefail', '-c', script], {
    cwd: landing,
    env,
  });
  return stdout.split(END_OF_STEP);
}

async function queried(sql) {
  const database = await DuckDBInstance.create();
  const result = await (await database.connect()).runAndReadAll(sql);
  const lines = [result.columnNames(), ...result.getRows()].map((cells) => `${cells.join(',')}\n`);
  database.closeSync();
  return lines.join('');
}

async function expectOutputs(text) {
  const steps = stepsOf(localised(text));
  const scripts = steps.filter(({ language }) => language === 'sh');
  const queries = steps.filter(({ language }) => language === 'sql');
  expect(scripts).not.toEqual([]);

  const printed = await outputsOf(scripts.map(({ code }) => code));
  for (const { code } of queries) printed.push(await queried(code));
  expect(printed.map(comparable)).toEqual([...scripts, ...queries].map(({ output }) => comparable(output)));
}

test.each(PAGES)('the commands of %s print what it shows', (page) => expectOutputs(readPage(page)));

test.each(REFERENCE)('the first example of docs/%s.md prints what it shows', (name) =>
  expectOutputs(readPage(`docs/${name}.md`).split('\n## ')[0]),
);
