import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

import { anchorsOf, linksOf, readPage, ROOT } from '../support/markdown.js';
import { optionsOf, withOptionTables } from '../support/option-tables.js';

const pagesIn = (folder, recursive = false) =>
  readdirSync(`${ROOT}${folder}`, { recursive, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(folder, name));
const MANUAL = pagesIn('docs', true);
const CLIENTS = readdirSync(`${ROOT}clients`).flatMap((client) => pagesIn(`clients/${client}`));
const PAGES = [...pagesIn('.'), ...MANUAL, ...pagesIn('examples', true), ...CLIENTS];

function resolves(page, link) {
  const [path, anchor] = link.split('#');
  const target = path ? join(dirname(page), path) : page;
  return existsSync(`${ROOT}${target}`) && (!anchor || anchorsOf(readPage(target)).includes(anchor));
}

test('every relative link and anchor resolves', () => {
  const broken = PAGES.flatMap((page) =>
    linksOf(readPage(page))
      .filter((link) => !resolves(page, link))
      .map((link) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});

test("the README's table reaches every page", () => {
  const listed = linksOf(readPage('README.md').split('## Documentation')[1]);
  expect(MANUAL.filter((page) => !listed.includes(page))).toEqual([]);
});

test('the option tables are those of the OpenAPI file; `npm run docs` rewrites them', async () => {
  const marked = MANUAL.filter((page) => /^<!-- options: /m.test(readPage(page)));
  expect(marked).not.toEqual([]);
  for (const page of marked) {
    const fresh = await withOptionTables(page);
    if (process.env.VARVE_WRITE_DOCS) writeFileSync(`${ROOT}${page}`, fresh);
    expect(readPage(page)).toBe(fresh);
  }
});

test.each(['UpsertDto', 'ApplyDto', 'AlterDto', 'SourceDto', 'FlowDto', 'FlowSourceDto', 'GuardsDto'])(
  'the manual names every field of %s',
  (schema) => {
    const manual = MANUAL.map(readPage).join('\n');
    const names = Object.keys(optionsOf(schema));
    expect(names).not.toEqual([]);
    expect(names.filter((name) => !new RegExp(`[\`"]${name}[\`"]`).test(manual))).toEqual([]);
  },
);
