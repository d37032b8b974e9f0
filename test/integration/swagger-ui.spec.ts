import { readFile } from 'node:fs/promises';

import { seedDemo } from '../../src/api/demo/seed.js';
import { parseJson } from '../../src/common/json.js';
import { useBrowser } from '../support/browser.js';
import { Subject, useService } from '../support/subject.js';

const open = useBrowser();

async function expand(page, operationId) {
  const route = page.locator(`.opblock[id$="-${operationId}"]`);
  await route.locator('.opblock-summary-control').click();
  return route;
}

/** Opens a route, lets `fill` change its example, presses Execute, and reads the reply off the page. */
async function execute(page, operationId, fill?) {
  const route = await expand(page, operationId);
  await fill?.(route);
  await route.getByRole('button', { name: 'Execute' }).click();
  const reply = route.locator('.live-responses-table tbody');
  return {
    status: await reply.locator('.response-col_status').innerText(),
    body: parseJson(await reply.locator('.highlight-code pre').innerText()),
  };
}

const parameter = (route, name) => route.locator(`tr[data-param-name="${name}"] input`);

describe('without keys', () => {
  const service = useService();
  const subject = new Subject(service, { format: 'delta' });
  let page;
  beforeAll(async () => {
    await seedDemo(service().app);
    page = await open(service().url);
  });

  test('a new user runs an upsert, reads its changelog, and finds the console', async () => {
    expect(await execute(page, 'upsertJob')).toMatchObject({
      status: '200',
      body: { status: 'succeeded', result: { counts: { new: 1, updated: 1 } } },
    });
    const changelog = await execute(page, 'getChangelog');
    expect(changelog.body.rows).toContainEqual(expect.objectContaining({ name: 'Ada', plan: 'platinum' }));
    expect(await page.getByRole('link', { name: 'console' }).getAttribute('href')).toBe('/console');
  });

  test('a long integer is sent, shown and downloaded whole, from a location that is typed as it is', async () => {
    const [target, row] = [`${service().files}/long ids`, { id: 9007199254740993n, text: '{"a":[1,2]}\\' }];
    const body = `{"target": "${target}", "source": {"rows": [{"id": ${row.id}, "text": ${JSON.stringify(row.text)}}]}}`;
    await execute(page, 'writeJob', (route) => route.locator('textarea').fill(body));
    const read = await execute(page, 'getRows', (route) => parameter(route, 'table').fill(target));
    expect(read.body.rows).toEqual([row]);
    const download = page.waitForEvent('download');
    await page.locator('.opblock[id$="-getRows"]').getByRole('button', { name: 'Download' }).click();
    expect(parseJson(await readFile(await (await download).path(), 'utf8')).rows).toEqual([row]);
  });

  test('a page has a hundred rows unless asked, and a large one is not coloured', async () => {
    const rows = Array.from({ length: 10_000 }, (_, id) => ({ id, name: `name ${id}` }));
    await subject.job('write', { target: 'many', source: { rows } });
    const { body } = await execute(page, 'getStream', async (route) => {
      expect(await parameter(route, 'limit').inputValue()).toBe('100');
      await parameter(route, 'table').fill('many');
      await parameter(route, 'limit').fill('');
    });
    expect(body.rows).toHaveLength(10_000);
    expect(await page.locator('.opblock[id$="-getStream"] .live-responses-table span').count()).toBeLessThan(
      100,
    );
  });

  test('the upload form sends the file that was chosen', async () => {
    const file = { name: 'a.csv', mimeType: 'text/csv', buffer: Buffer.from('city\nOslo\nLima\nPune\n') };
    expect(
      await execute(page, 'upload', (route) => route.locator('input[type=file]').setInputFiles(file)),
    ).toMatchObject({
      status: '201',
      body: { rows: 3, schema: [{ name: 'city' }] },
    });
  });

  test('a 422 is not called undocumented', async () => {
    const body = '{"target": "demo.customers", "where": "id > 0", "guards": {"max_deleted": 0}}';
    const { status } = await execute(page, 'deleteJob', (route) => route.locator('textarea').fill(body));
    expect(status).toBe('422');
  });
});

describe('with keys', () => {
  const service = useService({ env: { VARVE_API_KEYS: 'secret:read' } });

  test('the page can authorise', async () => {
    const page = await open(service().url);
    expect((await execute(page, 'listJobs')).status).toBe('401');
    await page.getByRole('button', { name: 'Authorize', exact: true }).click();
    const dialog = page.locator('.modal-ux');
    await dialog.getByRole('textbox').fill('secret');
    await dialog.locator('button.authorize').click();
    await dialog.locator('button.btn-done').click();
    expect(await execute(page, 'listTables')).toEqual({ status: '200', body: { tables: [] } });
  });
});
