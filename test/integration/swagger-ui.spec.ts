import { chromium } from 'playwright-core';

import { seedDemo } from '../../src/api/demo/seed.js';
import { tools } from '../support/servers/tools.js';
import { useService } from '../support/subject.js';

let browser;
beforeAll(async () => {
  const args = ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
  browser = await chromium.launch({ executablePath: tools.chromium(), args });
});
afterAll(() => browser?.close());

async function openDocs(url) {
  const page = await browser.newPage();
  page.setDefaultTimeout(120_000);
  await page.goto(url);
  return page;
}

/** Opens a route, presses Execute on its example, and reads the reply off the page. */
async function execute(page, operationId) {
  const route = page.locator(`.opblock[id$="-${operationId}"]`);
  await route.locator('.opblock-summary-control').click();
  await route.getByRole('button', { name: 'Execute' }).click();
  const reply = route.locator('.live-responses-table tbody');
  return {
    status: parseInt(await reply.locator('.response-col_status').innerText()),
    body: JSON.parse(await reply.locator('.highlight-code pre').innerText()),
  };
}

describe('without keys', () => {
  const service = useService();

  test('a new user runs an upsert and reads its changelog', async () => {
    await seedDemo(service().app);
    const page = await openDocs(service().url);
    expect(await execute(page, 'upsertJob')).toMatchObject({
      status: 200,
      body: { status: 'succeeded', result: { counts: { new: 1, updated: 1 } } },
    });
    const changelog = await execute(page, 'getChangelog');
    expect(changelog.body.rows).toContainEqual(expect.objectContaining({ name: 'Ada', plan: 'platinum' }));
  });
});

describe('with keys', () => {
  const service = useService({ env: { VARVE_API_KEYS: 'secret:read' } });

  test('the page can authorise', async () => {
    const page = await openDocs(service().url);
    expect((await execute(page, 'listJobs')).status).toBe(401);
    await page.getByRole('button', { name: 'Authorize', exact: true }).click();
    const dialog = page.locator('.modal-ux');
    await dialog.getByRole('textbox').fill('secret');
    await dialog.locator('button.authorize').click();
    await dialog.locator('button.btn-done').click();
    expect(await execute(page, 'listTables')).toEqual({ status: 200, body: { tables: [] } });
  });
});
