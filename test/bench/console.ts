import { launchBrowser } from '../support/browser.js';
import { CURRENT } from '../support/merges.js';
import { printTable } from './report.js';

const FRAMES = 240;
const VIEWPORT = `document.querySelector('.ag-grid-viewport')`;
const SIZES = [
  { name: '1,000,000 updates, 10 columns', rows: 1_000_000, columns: 10, along: 'top' },
  { name: '20,000 updates, 500 columns', rows: 20_000, columns: 500, along: 'left' },
];

/** Every third column differs between editions. */
function edition({ rows, columns }, number: number): string {
  const values = Array.from({ length: columns - 1 }, (_, at) => {
    const value = `(range + ${at}) % 1000 + ${at % 3 === 0 ? number : 0}`;
    return `${at % 2 === 0 ? value : `'v' || (${value})`} AS c${at}`;
  });
  return `SELECT range AS id, ${values.join(', ')} FROM range(${rows})`;
}

/** As text, since it runs in the page. It scrolls 40 pixels a frame, and gives the frames' milliseconds. */
const scrolling = (along: string): string => `(async () => {
  const [viewport, gaps] = [${VIEWPORT}, []];
  const frame = () => new Promise(requestAnimationFrame);
  for (let last = await frame(); gaps.length < ${FRAMES}; ) {
    viewport.scrollBy({ ${along}: 40 });
    const now = await frame();
    gaps.push(now - last);
    last = now;
  }
  if (viewport.scrollTop + viewport.scrollLeft === 0) throw new Error('The grid did not scroll.');
  return gaps.sort((left, right) => left - right);
})()`;

async function seconds(work): Promise<string> {
  const start = performance.now();
  await work();
  return ((performance.now() - start) / 1000).toFixed(1);
}

export async function benchConsole({ workspace, wants }) {
  const [browser, results] = [await launchBrowser(), []];
  try {
    for (const size of SIZES.filter(({ name }) => wants(name))) {
      const table = await workspace.table(`console_${size.columns}`, async (varve, target) => {
        for (const number of [0, 1]) {
          const files = await workspace.parquet(`console-${size.columns}-${number}`, edition(size, number));
          await varve.job('upsert', { target, source: { files }, ...CURRENT, hash_col: null });
        }
      });
      await workspace.withVarve(async ({ service }) => {
        const page = await browser.newPage({ viewport: { width: 1440, height: 900 } });
        page.setDefaultTimeout(120_000);
        const row = (id: number) => page.locator(`.ag-row[row-index="${id}"] a`).first();
        const opened = await seconds(async () => {
          await page.goto(`${service.url}/console/tables/${encodeURIComponent(table)}/compare`);
          await page.locator('.ag-cell ins').first().waitFor();
        });
        const jumped = await seconds(async () => {
          await page.evaluate(`${VIEWPORT}.scrollTo({ top: 1e9 })`);
          await row(size.rows - 1).waitFor();
        });
        const jumpedAgain = await seconds(async () => {
          await page.evaluate(`${VIEWPORT}.scrollTo({ top: ${VIEWPORT}.scrollHeight / 2 })`);
          await row(size.rows / 2 + 8).waitFor();
        });
        const gaps = await page.evaluate(scrolling(size.along));
        const heap = await page.evaluate('performance.memory.usedJSHeapSize');
        const frames = [0.5, 0.95].map((share) => gaps[FRAMES * share].toFixed(0));
        results.push([size.name, opened, jumped, jumpedAgain, ...frames, (heap / 1e6).toFixed(0)]);
        await page.close();
      });
    }
  } finally {
    await browser.close();
  }
  printTable(
    'The console',
    [
      'Diff',
      'First rows, s',
      'First jump, s',
      'Next jump, s',
      'Median frame, ms',
      '95th percentile, ms',
      'Heap, MB',
    ],
    results,
  );
}
