import { readFileSync } from 'node:fs';

import { type JsonObject, parseJson, stringifyJson } from '../../src/common/json.js';
import { tablePath } from '../support/client.js';
import type { Subject } from '../support/subject.js';

interface Step {
  readonly job?: string;
  readonly body?: JsonObject;
  readonly changelog?: JsonObject;
  readonly error?: string;
  readonly counts?: JsonObject;
  readonly committed?: boolean;
  readonly table?: { readonly columns: string[]; readonly rows: unknown[][] };
}

const { scenarios } = parseJson(readFileSync(new URL('../cases/scenarios.json', import.meta.url), 'utf8'));

/** The cases write whole seconds without a fraction. */
function sortedLines(rows: unknown[][]): string[] {
  return rows.map((row) => stringifyJson(row).replaceAll('.000000Z', 'Z')).sort();
}

function expectRows(rows: JsonObject[], { table }: Step): void {
  if (!table) return;
  for (const row of rows) expect(Object.keys(row)).toEqual(expect.arrayContaining(table.columns));
  const actual = rows.map((row) => table.columns.map((column) => row[column]));
  expect(sortedLines(actual)).toEqual(sortedLines(table.rows));
}

async function jobStep(subject: Subject, target: string, kind: string, step: Step): Promise<void> {
  const body = { ...step.body, target };
  const before = (await subject.get(tablePath(target))).body.snapshot_id;
  if (step.error) {
    expect(await subject.failure(kind, body)).toMatchObject({ code: step.error });
  } else {
    const result = await subject.job(kind, body);
    expect(result.counts).toMatchObject(step.counts ?? {});
    if (step.committed !== undefined) expect(result.committed).toBe(step.committed);
  }
  if (step.error || step.committed === false) {
    expect((await subject.get(tablePath(target))).body.snapshot_id).toBe(before);
  }
  if (step.table) expectRows(await subject.rows(target), step);
}

async function changelogStep(subject: Subject, table: string, step: Step): Promise<void> {
  const snapshots = await subject.snapshots(table);
  const idAt = (position: unknown) => snapshots[Number(position)]?.snapshot_id;
  const query = { ...step.changelog, from: idAt(step.changelog?.from), to: idAt(step.changelog?.to) };
  const read = subject.changelog(table, query);
  if (step.error) expect(await subject.refusal(read)).toMatchObject({ code: step.error });
  else expectRows(await read, step);
}

export function scenariosBehaviour(subject: Subject): void {
  test.each(Object.entries(scenarios as Record<string, Step[]>))('%s', async (_name, steps) => {
    const table = subject.table('scenario');
    for (const step of steps) {
      await (step.job ? jobStep(subject, table, step.job, step) : changelogStep(subject, table, step));
    }
  });
}
