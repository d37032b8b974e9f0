import { readFileSync, writeFileSync } from 'node:fs';

const PAGE = new URL('../../docs/performance.md', import.meta.url);

type Row = readonly unknown[];

const tables = new Map<string, string>();
const goals = new Map<string, Row>();

const line = (cells: Row): string => `| ${cells.join(' | ')} |`;

export function printTable(title: string, header: Row, rows: readonly Row[]): void {
  tables.set(title, [header, header.map(() => '---'), ...rows].map(line).join('\n'));
  console.log(`\n### ${title}\n\n${tables.get(title)}`);
}

/** Holds a figure to its goal. One that was not measured, as without peers, is left out. */
export function goal(
  work: string,
  figure: number,
  unit: string,
  bound: { least: number } | { most: number },
): void {
  if (!Number.isFinite(figure)) return;
  const [words, limit, isMet] =
    'least' in bound
      ? ['At least', bound.least, figure >= bound.least]
      : ['At most', bound.most, figure <= bound.most];
  goals.set(work, [
    work,
    `${words} ${limit}${unit}`,
    `${Number(figure.toPrecision(2))}${unit}`,
    isMet ? 'Yes' : 'No',
  ]);
}

export function printGoals(): void {
  if (goals.size > 0) printTable('Goals', ['Work', 'Goal', 'Measured', 'Met'], [...goals.values()]);
}

/** Puts each table in place of the first one under its heading in the docs, and each goal in place of its row. */
export function writeToDocs(): void {
  const sections = readFileSync(PAGE, 'utf8').split(/^(?=#+ )/m);
  for (const [title, table] of tables) {
    const at = sections.findIndex((section) => section.replace(/^#+ /, '').startsWith(`${title}\n`));
    if (at < 0) console.error(`docs/performance.md has no heading "${title}".`);
    else if (title === 'Goals')
      sections[at] = sections[at].replace(/^\| (.+?) +\|.*$/gm, (row, work) =>
        goals.has(work) ? line(goals.get(work)) : row,
      );
    else sections[at] = sections[at].replace(/^\|.*(?:\n\|.*)*/m, () => table);
  }
  writeFileSync(PAGE, sections.join(''));
}
