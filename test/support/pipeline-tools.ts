import { mkdir, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { JsonObject } from '../../src/common/json.js';
import { CURRENT } from './merges.js';
import { PipelineClient } from './pipelines.js';
import type { Subject } from './subject.js';

export type Body = Record<string, unknown>;

/** `'1a 2b'` stands for rows of `id` and `v`. */
export const rowsOf = (text: string) =>
  text.split(' ').map((row) => ({ id: parseInt(row), v: row.replace(/^\d+/, '') }));

export function pipelineTools(subject: Subject) {
  const declaration = (target: string, flows: Body[], rest: Body = {}): Body => ({
    target,
    engine: subject.engine,
    flows: flows.map((flow, at) => ({ name: `f${at}`, ...flow })),
    ...rest,
    create: { format: subject.format, ...(rest.create as Body) },
  });
  const declare = (target: string, flows: Body[], rest?: Body) =>
    new PipelineClient(subject.client).declare(declaration(target, flows, rest));
  const append = (target: string, rows: string, rest?: Body) =>
    subject.job('write', { target, source: { rows: rowsOf(rows) }, ...rest });
  const upsert = (target: string, rows: string) =>
    subject.job('upsert', { target, source: { rows: rowsOf(rows) }, ...CURRENT, hash_col: null });
  const remove = (target: string, id: number) => subject.job('delete', { target, where: `id = ${id}` });
  const contents = async (table: string, query?: Body): Promise<string> =>
    (await subject.rows(table, query))
      .map(({ id, v }) => `${id}${v}`)
      .sort()
      .join(' ');
  const versions = async (table: string) =>
    (await subject.rows(table))
      .map((row) => [row.id, row.version, row.v, row.effective_start_ts, row.effective_end_ts])
      .sort();
  const commits = async (table: string): Promise<number> => (await subject.snapshots(table)).length;
  const failure = (pipeline: PipelineClient): Promise<JsonObject> => subject.refusal(pipeline.run());

  async function newFolder(): Promise<{ glob: string; put(name: string, text: string): Promise<void> }> {
    const folder = join(subject.service.files, subject.table('drop'));
    await mkdir(folder);
    let seconds = 1_700_000_000;
    return {
      glob: `${folder}/*`,
      async put(name, text) {
        await writeFile(join(folder, name), text);
        await utimes(join(folder, name), seconds, seconds++);
      },
    };
  }

  return { declaration, declare, append, upsert, remove, contents, versions, commits, failure, newFolder };
}
