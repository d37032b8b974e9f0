import { execFile } from 'node:child_process';
import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

import { parse as parseYaml } from 'yaml';

import { ok } from '../support/client.js';
import { startPostgres } from '../support/servers/postgres.js';
import { tools } from '../support/servers/tools.js';
import { type Service, startService } from '../support/service.js';
import { Subject } from '../support/subject.js';

const EXAMPLES = fileURLToPath(new URL('../../examples', import.meta.url));
const CLIENT = fileURLToPath(new URL('../../clients/python', import.meta.url));
const PYTHON_ENV = { PYTHONPATH: join(CLIENT, 'src'), PYTHONDONTWRITEBYTECODE: '1' };
const KEY = 'a-write-key-for-the-examples';
const TABLE = 'crm.customers';
const EXPORTS = {
  '2025-01-01': 'id,city\n1,Oslo\n2,Lima\n',
  '2025-01-02': 'id,city\n1,Bergen\n3,Pune\n',
};
const [FIRST, SECOND] = Object.keys(EXPORTS).map((day) => `${day}T00:00:00.000000Z`);
const HISTORY = [
  [1, 'Bergen', SECOND, null],
  [1, 'Oslo', FIRST, SECOND],
  [2, 'Lima', FIRST, SECOND],
  [3, 'Pune', SECOND, null],
];

let service: Service;
const subject = new Subject(() => ({ ...service, client: service.client.withKey(KEY) }), { format: 'delta' });

beforeEach(async () => {
  service = await startService({ env: { VARVE_API_KEYS: `${KEY}:write` } });
  for (const [day, content] of Object.entries(EXPORTS)) {
    await mkdir(join(service.files, day));
    await writeFile(join(service.files, day, 'customers.csv'), content);
  }
});
afterEach(() => service.stop());

async function run(program, args, env = {}) {
  const options = { cwd: service.folder, env: { PATH: process.env.PATH, HOME: service.folder, ...env } };
  return (await promisify(execFile)(program, args, options)).stdout;
}

async function expectBothDaysOnce() {
  const rows = await subject.rows(TABLE);
  expect(rows.map((row) => [row.id, row.city, row.effective_start_ts, row.effective_end_ts]).sort()).toEqual(
    HISTORY,
  );
  expect(await subject.snapshots(TABLE)).toHaveLength(2);
}

describe('Airflow', () => {
  let home;
  const airflow = (args, { dags = join(EXAMPLES, 'airflow'), url = service.url } = {}) =>
    run(tools.airflow(), args, {
      AIRFLOW_HOME: home,
      AIRFLOW__CORE__DAGS_FOLDER: dags,
      AIRFLOW__CORE__LOAD_EXAMPLES: 'false',
      AIRFLOW_CONN_VARVE: JSON.stringify({ conn_type: 'generic', host: url, password: KEY }),
      AIRFLOW_VAR_CRM_EXPORTS: service.files,
      ...PYTHON_ENV,
      SCARF_ANALYTICS: 'false',
      DO_NOT_TRACK: '1',
    });
  const testDag = (name, url?) =>
    airflow(['dags', 'test', name], { dags: join(CLIENT, 'tests', 'dags'), url });
  const jobsOf = async ({ client }) => ok(await client.withKey(KEY).get('/v1/jobs')).jobs;

  beforeEach(async () => {
    if (home) return;
    home = await mkdtemp(join(tmpdir(), 'varve-airflow-'));
    await airflow(['db', 'migrate']);
  });
  afterAll(() => rm(home, { recursive: true, force: true }));

  it('loads each day once, also when an older day is run again', async () => {
    for (const day of ['2025-01-01', '2025-01-02', '2025-01-01']) {
      await airflow(['dags', 'test', 'varve_customers', day]);
    }
    await expectBothDaysOnce();
  }, 600_000);

  it('appends once over two tries, and does not retry a job that is wrong', async () => {
    await testDag('retries');
    expect(await subject.rows('appended')).toEqual([{ id: 1 }]);
    expect((await jobsOf(service)).map((job) => [job.target, job.status]).sort()).toEqual([
      ['appended', 'succeeded'],
      ['wrong', 'failed'],
    ]);
  }, 600_000);

  it('cancels the job of a task that is killed or times out, and submits anew on the next try', async () => {
    // Without a worker, every job waits.
    const postgres = await startPostgres();
    const env = { VARVE_API_KEYS: `${KEY}:write`, VARVE_ROLE: 'api', VARVE_DATABASE_URL: postgres.url };
    const idle = await startService({ env });
    try {
      await testDag('kills', idle.url);
      expect((await jobsOf(idle)).map((job) => [job.target, job.status]).sort()).toEqual([
        ['killed', 'cancelled'],
        ['killed', 'cancelled'],
        ['timed_out', 'cancelled'],
      ]);
    } finally {
      await idle.stop();
      await postgres.stop();
    }
  }, 600_000);
});

it("the Argo step's script loads each day once, and fails with Varve's problem", async () => {
  const workflow = parseYaml(await readFile(join(EXAMPLES, 'argo', 'load-customers.yaml'), 'utf8'));
  const { command, source, env } = workflow.spec.templates[0].script;
  const step = (uid, day) => {
    const given = {
      uid,
      'parameters.day': day,
      'parameters.exports': service.files,
      'parameters.varve': service.url,
    };
    const variables = env.map(({ name, value = KEY }) => [
      name,
      value.replace(/{{workflow\.(.+?)}}/, (_, key) => given[key]),
    ]);
    return run(command[0], ['-c', source], Object.fromEntries(variables)).then(JSON.parse);
  };

  const first = await step('a', '2025-01-01');
  expect((await step('a', '2025-01-01')).id).toBe(first.id);
  await step('b', '2025-01-02');
  expect((await step('c', '2025-01-01')).result).toMatchObject({ skipped: 'txn' });
  await expect(step('d', '2025-01-03')).rejects.toMatchObject({
    code: 1,
    stdout: expect.stringContaining('source_not_found'),
  });
  await expectBothDaysOnce();
});

it('the Python script prints the changes of each batch, and none for a repeat', async () => {
  const load = async (day, batch) => {
    const toParquet = `import pyarrow.csv as c, pyarrow.parquet as p; p.write_table(c.read_csv('files/${day}/customers.csv'), 'batch.parquet')`;
    await run(tools.clientPython(), ['-c', toParquet]);
    const script = join(EXAMPLES, 'python', 'load_and_diff.py');
    const printed = await run(tools.clientPython(), [script, 'batch.parquet', batch], {
      ...PYTHON_ENV,
      VARVE_URL: service.url,
      VARVE_API_KEY: KEY,
    });
    return printed.split('\n').filter(Boolean).sort();
  };
  expect(await load('2025-01-01', '1')).toEqual(['INSERT 1 1', 'INSERT 2 1']);
  expect(await load('2025-01-02', '2')).toEqual([
    'INSERT 1 2',
    'INSERT 3 1',
    'UPDATE_AFTER 1 1',
    'UPDATE_BEFORE 1 1',
  ]);
  expect(await load('2025-01-01', '1')).toEqual([]);
});
