import { type Browser, chromium, type Page } from 'playwright-core';

import { tools } from './servers/tools.js';

/** A Chromium that can reach only this machine. */
export function launchBrowser(): Promise<Browser> {
  const args = ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
  return chromium.launch({ executablePath: tools.chromium(), args });
}

/** One browser for a file of tests. Each page that it opens has storage of its own. */
export function useBrowser(): (url: string, prepare?: (page: Page) => unknown) => Promise<Page> {
  let browser: Browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser?.close());
  return async (url, prepare) => {
    const page = await browser.newPage({ viewport: { width: 1600, height: 900 } });
    page.setDefaultTimeout(60_000);
    await prepare?.(page);
    await page.goto(url);
    return page;
  };
}
