// The built console (`npm run build`) in a real browser, on the demo's data.

import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { promisify } from 'node:util';

import { Varve } from '../../clients/typescript/src/index.js';
import { seedDemo } from '../../src/api/demo/seed.js';
import { seedShowcase, SHOWCASE_ACTORS } from '../../src/api/demo/showcase.js';
import { useBrowser } from '../support/browser.js';
import { eventually } from '../support/eventually.js';
import { useService } from '../support/subject.js';

const access = [...SHOWCASE_ACTORS, 'ana', 'reader'].map((name) => ({
  name,
  key_sha256: createHash('sha256').update(`${name}-key`).digest('hex'),
  read: ['*'],
  write: name === 'reader' ? [] : ['*'],
}));
const service = useService({ env: { VARVE_ACCESS: JSON.stringify(access) } });
const open = useBrowser();
const complaints = [];
let page;
let varve;

/** Notes what the policy blocks, what a script throws, and what is fetched from elsewhere. */
function watch(watched) {
  watched.on('pageerror', (error) => complaints.push(error.message));
  watched.on(
    'console',
    (line) => /^Failed to load resource/.test(line.text()) || complaints.push(line.text()),
  );
  watched.on('request', (request) => request.url().includes(service().url) || complaints.push(request.url()));
}

async function signIn(on, key) {
  await on.getByLabel('API key').fill(key);
  await on.keyboard.press('Enter');
}

beforeAll(async () => {
  varve = new Varve({ url: service().url, key: 'ana-key' });
  await seedDemo(service().app);
  await seedShowcase(service().app);
  page = await open(`${service().url}/console`, watch);
  await signIn(page, 'ana-key');
  await link('crm.customers').waitFor();
});
afterEach(() => expect(complaints.splice(0)).toEqual([]));

const visit = (path) => page.goto(`${service().url}/console${path}`);
const named =
  (role) =>
  (name, within = page) =>
    within.getByRole(role, { name, exact: typeof name === 'string' }).first();
const [link, button] = [named('link'), named('button')];
const dialog = () => page.getByRole('dialog').last();
const cells = (column) => page.locator(`.ag-cell[col-id="column ${column}"]`);
const sees = (text) => page.getByText(text).first().waitFor();
const reads = (locator, expected) =>
  eventually(async () => expect(await locator.allTextContents()).toEqual(expected));
const ids = async (table) =>
  (await varve.getRows({ path: { table }, query: { order_by: 'id' } })).rows.map(({ id }) => id);

async function type(label, text) {
  await page.getByLabel(label, { exact: true }).fill(text);
  await page.keyboard.press('Enter');
}

function upsert(target, rows, more?) {
  const body = {
    target,
    source: { rows },
    business_keys: ['id'],
    change_tracking_mode: 'current_only',
    delete_missing: true,
    ...more,
  };
  return varve.wait(varve.upsertJob({ body }));
}

test('a link leads through the sign-in to its view, and a key that only reads can change nothing', async () => {
  const other = await open(`${service().url}/console/pipelines/payments`, watch);
  await signIn(other, 'wrong');
  await other.getByText('Varve does not know this key').waitFor();
  await signIn(other, 'reader-key');
  expect(await button('Run now', other).isDisabled()).toBe(true);
  await button(/Sign out/, other).click();
  await other.getByLabel('API key').waitFor();
  await other.close();
});

test('the page has a strict policy, and a theme that lasts', async () => {
  const policy = (await visit('/tables')).headers()['content-security-policy'];
  expect(policy).toMatch(/^default-src 'none'; script-src 'self';/);
  expect(policy).not.toMatch(/unsafe|\*/);
  await button(/Switch to dark/).click();
  await page.reload();
  expect(await page.locator('html').evaluate((root) => getComputedStyle(root).colorScheme)).toBe('dark');
});

test('by keyboard alone, from a search to a row and its periods', async () => {
  await visit('/tables');
  await link('crm.customers').waitFor();
  await page.keyboard.type('crm hist');
  await page.keyboard.press('Enter');
  await type('Where', 'id = 1 AND version = 1');
  await reads(cells('id'), ['1']);
  while (!(await page.locator('.ag-header-cell:focus').count())) await page.keyboard.press('Tab');
  await page.keyboard.press('ArrowDown');
  await page.keyboard.press('Enter');
  await page.locator('.periods').waitFor();
  const bars = await page
    .locator('.periods i')
    .evaluateAll((all) => all.map((bar) => bar.getBoundingClientRect().toJSON()));
  const versions = await varve.getRows({
    path: { table: 'crm.customer_history' },
    query: { where: 'id = 1' },
  });
  expect(bars).toHaveLength(versions.rows.length);
  // This customer was away for one month.
  expect(bars.filter((bar, at) => at > 0 && bar.left - bars[at - 1].right > 2)).toHaveLength(1);
});

test('rows are sorted, and read at a snapshot or as of a time', async () => {
  await visit('/tables/demo.customers?at=0');
  await page.getByRole('columnheader', { name: /name/ }).click();
  await reads(cells('name'), ['Ada', 'Ben', 'Cy']);
  await page.getByRole('columnheader', { name: /name/ }).click();
  await reads(cells('name'), ['Cy', 'Ben', 'Ada']);
  await visit('/tables/demo.customer_history?sort=id');
  await type('Versions valid on', '2024-02-15');
  await reads(cells('plan'), ['gold', 'basic', 'gold', 'basic']);
});

describe('a diff', () => {
  const HOSTILE = '<img src=x onerror="alert(1)">';
  const LONG = 2n ** 53n + 1n;
  let table;
  let path;
  beforeAll(async () => {
    table = `${service().files}/50% <b>#1?`;
    path = `/tables/${encodeURIComponent(table)}`;
    await upsert(table, [
      { id: 1, 'a.b': 'x', n: 1 },
      { id: 2, 'a.b': 'y', n: 1 },
      { id: LONG, 'a.b': null, n: LONG },
    ]);
    await upsert(
      table,
      [
        { id: 1, 'a.b': HOSTILE, n: 1 },
        { id: 3, 'a.b': '=1+1', n: 1 },
        { id: LONG, 'a.b': null, n: LONG + 2n },
      ],
      { commit_message: HOSTILE },
    );
  });

  test('shows old beside new with all digits and as text, filters, and leads to a timeline', async () => {
    await visit(`${path}/commits`);
    await reads(page.locator('tbody tr:first-child .change-counts'), ['+1~2−1']);
    await link(HOSTILE).click();
    await reads(cells('a.b'), [`x→${HOSTILE}`, 'y', '=1+1', 'null']);
    await reads(page.locator('.column-counts button'), ['a.b 1', 'n 1']);
    await button('Deleted 1').click();
    await reads(cells('id'), ['2']);
    await button('n 1').click();
    await page.reload();
    await reads(cells('n'), [`${LONG}→${LONG + 2n}`]);
    await link(String(LONG)).click();
    await reads(page.locator('.events .badge'), ['insert', 'update']);
    expect(await page.locator('main img').count()).toBe(0);
  });

  test('is downloaded, and copied as a curl that works and holds no key', async () => {
    await visit(`${path}/compare?kind=insert&where=${encodeURIComponent("`a.b` <> 'it''s'")}`);
    await button('Download').click();
    const download = page.waitForEvent('download');
    await button('CSV').click();
    expect(await readFile(await (await download).path(), 'utf8')).toMatch(/\n3,"'=1\+1",1,/);
    await button('Copy as curl').click();
    const command = await dialog().locator('pre').innerText();
    expect(command).not.toContain('ana-key');
    const { stdout } = await promisify(execFile)('sh', ['-c', command], {
      env: { PATH: process.env.PATH, VARVE_KEY: 'ana-key' },
    });
    expect(JSON.parse(stdout).rows).toMatchObject([{ id: 3 }]);
  });

  test('runs backwards, and between tables', async () => {
    await visit(`${path}/compare?from=1&to=0&kind=insert`);
    await reads(cells('id'), ['2']);
    await visit('/tables/demo.customers/compare?from=1');
    await type('To table', 'demo.customer_history');
    await reads(cells('plan'), ['basic', 'gold→basic']);
    await visit('/tables/demo.customer_history/compare');
    await reads(cells('plan'), ['basic', 'gold→basic']);
  });

  test('draws only what is in sight, and jumps to its last row and column', async () => {
    const derive = Object.fromEntries(Array.from({ length: 40 }, (_, at) => [`c${at}`, `id + ${at}`]));
    const rows = Array.from({ length: 3000 }, (_, id) => ({ id }));
    await upsert('large', [], { source: { rows, derive } });
    await visit('/tables/large/compare');
    await cells('c0').first().click();
    await page.keyboard.press('End');
    await cells('c39').getByText('3038').waitFor();
    expect(await page.locator('.ag-cell').count()).toBeLessThan(1500);
  });
});

test('a file is dropped, previewed and committed, and the commit names who did', async () => {
  await upsert('loaded', [
    { id: 1, city: 'Oslo' },
    { id: 2, city: 'Lima' },
  ]);
  await visit('/load?target=loaded');
  const dataTransfer = await page.evaluateHandle(() => {
    const transfer = new DataTransfer();
    transfer.items.add(new File(['id;city\n1;Pune\n3;Köln\n'], 'cities.csv'));
    return transfer;
  });
  await page.locator('.drop').dispatchEvent('drop', { dataTransfer });
  await page.getByLabel('The file is complete').check();
  await button('Preview').click();
  await reads(cells('city'), ['Lima']);
  await button('Updated 1').click();
  await reads(cells('city'), ['Oslo→Pune']);
  await button('Approve…').click();
  await sees('deletes 1 row');
  expect(await ids('loaded')).toEqual([1, 2]);
  await button('Approve', dialog()).click();
  await link('See the commit').click();
  await reads(page.locator('.byline :is(h2, b)'), ['Load cities.csv', 'ana ']);
  expect(await ids('loaded')).toEqual([1, 3]);
});

test('a tripped guard says why, and is rejected; a preview that has gone stale commits nothing', async () => {
  await visit('/reviews');
  await page
    .getByRole('row', { name: /crm.customers.*max_deleted/ })
    .getByRole('link')
    .click();
  await sees('A guard stopped this load');
  await button('Reject…').click();
  await button('Reject', dialog()).click();
  await sees('Rejected by ana');

  await upsert('moved', [{ id: 1, n: 1 }]);
  const preview = await upsert('moved', [{ id: 2, n: 1 }], { dry_run: true });
  await upsert('moved', [{ id: 1, n: 2 }]);
  await visit(`/reviews/${preview.id}`);
  await button('Approve…').click();
  await button('Approve', dialog()).click();
  await sees('Preview it again');
  expect(await ids('moved')).toEqual([1]);
});

test('a preview that drops a column says so, though no row changes', async () => {
  const body = { target: 'billing.customers', drop_columns: ['note'], dry_run: true };
  await visit(`/reviews/${(await varve.wait(varve.alterJob({ body }))).id}`);
  await sees('drop_columns');
  await button('Approve…').click();
  await sees("It changes the table's columns");
});

test("a pipeline's next batch is previewed", async () => {
  await visit('/pipelines/plan-history');
  await button('Preview').click();
  await sees('This is a preview');
  await reads(cells('name'), ['Ben']);
});

test('a stopped pipeline shows its lag and rejected rows, and is approved, paused, run and rewound', async () => {
  const count = async () => (await ids('billing.payments')).length;
  await visit('/tables/billing.payments/rejected');
  await eventually(async () =>
    expect((await cells('reason').allTextContents()).sort()).toEqual([
      'invalid_value',
      'null_key',
      'positive',
    ]),
  );
  await link('Pipelines').click();
  await sees('2 files behind');
  await link('payments').click();
  await link('Review the batch').click();
  await button('Approve…').click();
  await button('Approve', dialog()).click();
  await link('See the commit').waitFor();
  await link('payments').click();
  await button('Pause').click();
  await button('Resume').waitFor();
  await button('Run now').click();
  await page.locator('.heading').getByText('succeeded').waitFor();
  expect(await count()).toBe(40 + 55 + 480 + 45);
  await page.goBack();
  await button('Rewind…').click();
  await type('Back to snapshot', '0');
  await button('Rewind', dialog()).click();
  await sees('3 files behind');
  expect(await count()).toBe(40);
});

test('a failed job shows its cause and log, and a mirror its tables; a reset that is not confirmed does nothing', async () => {
  await visit('/jobs?status=failed');
  await link('upsert billing.customers').click();
  await page
    .getByRole('alert')
    .getByText(/twelve/)
    .first()
    .waitFor();
  await page.locator('.log li').first().waitFor();
  await link('Mirrors').click();
  await link('shop').click();
  await reads(page.locator('tbody .badge'), ['following', 'following']);
  await button('Reset…').click();
  await page.getByLabel('Also delete every row').check();
  await page.keyboard.press('Escape');
  expect(await ids('shop.items')).toEqual([1, 2]);
});

test.each([
  ['/tables/nothing', 'table_not_found'],
  ['/tables/crm.customers?where=nope', 'unknown_column'],
  ['/tables/crm.customers?where=id<0', 'No row matches'],
  ['/tables/crm.customers/timeline?key={"id":-1}', 'No row has had this key'],
  ['/nowhere', 'no such page'],
])('%s says "%s"', async (path, text) => {
  await visit(path);
  await sees(text);
});
