import { execFileSync } from 'node:child_process';
import { cp, mkdir, readdir, readFile, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { tablePath, ok } from '../support/client.js';
import { sorted, tuples } from '../support/merges.js';
import { pipelineTools } from '../support/pipeline-tools.js';

const EXAMPLES = fileURLToPath(new URL('../../examples/', import.meta.url));

/** The history of the exports, from their lines: each is taken in turn, and a bad line leaves its key alone. */
async function vendorHistory(folder: string) {
  const versions = [];
  for (const name of (await readdir(folder)).sort()) {
    const day = `${name.slice(10, 20)}T00:00:00.000000Z`;
    const lines = (await readFile(join(folder, name), 'utf8')).trim().split('\n').slice(1);
    const rows = lines.filter((line) => !line.includes('@test.')).map((line) => line.split(','));
    const isBad = (cells) => cells.length < 4 || cells[2] === 'unknown' || cells[3] < 0;
    const valuesOf = (cells) => [Number(cells[0]), Number(cells[3]), cells[4] ?? null];
    const standing = (version) =>
      rows.find(
        (cells) =>
          Number(cells[0]) === version[0] &&
          (isBad(cells) || `${valuesOf(cells)}` === `${version.slice(0, 3)}`),
      );
    const open = lines.length > 0 ? versions.filter((version) => version[4] === null) : [];
    const kept = open.map(standing);
    open.forEach((version, at) => (version[4] = kept[at] ? null : day));
    versions.push(
      ...rows
        .filter((cells) => !kept.includes(cells) && !isBad(cells))
        .map((cells) => [...valuesOf(cells), day, null]),
    );
  }
  return sorted(versions);
}

export function examplesBehaviour(subject) {
  const { declare } = pipelineTools(subject);
  let target, folder;
  beforeEach(async () => {
    target = subject.table();
    folder = join(subject.service.files, target);
    await mkdir(folder);
  });
  /** The example's request, for this test's table and folder. */
  const example = async (path: string) => {
    const text = (await readFile(join(EXAMPLES, path), 'utf8')).replace(
      /s3:\/\/landing\/[\w/]+\//g,
      `${folder}/`,
    );
    return { ...JSON.parse(text), target };
  };
  const history = async (...columns) =>
    tuples(await subject.rows(target), ...columns, 'effective_start_ts', 'effective_end_ts');

  describe('30 daily exports', () => {
    beforeEach(() =>
      execFileSync(process.execPath, [join(EXAMPLES, 'daily-exports/make-exports.mjs'), folder]),
    );
    async function expectHistory() {
      expect(await history('customer_id', 'points', 'phone')).toEqual(await vendorHistory(folder));
      const { rows } = ok(await subject.get(tablePath(target, '/rejected')));
      expect(rows.map(({ file }) => file.slice(-6, -4)).sort()).toEqual(['04', '15', '23']);
    }

    it('load in one request', async () => {
      const { counts, warnings } = await subject.job('upsert', await example('daily-exports/request.json'));
      expect(counts.rejected).toBe(3);
      expect(warnings).toEqual([expect.stringMatching(/2024-03-09.csv has no row/)]);
      await expectHistory();
      expect(await subject.snapshots(target)).toHaveLength(1);
    });

    it('load in one flow, with a day that comes late', async () => {
      const { flows, create } = await example('daily-exports/pipeline.json');
      const pipeline = await declare(target, flows, { create });
      const [late, aside] = [join(folder, 'customers_2024-03-06.csv'), join(folder, 'late')];
      await rename(late, aside);
      await pipeline.run();
      await rename(aside, late);
      await pipeline.run();
      await expectHistory();
    });
  });

  it.each(['with-headers', 'without-headers'])('a folder of AWS DMS loads %s', async (kind) => {
    await cp(join(EXAMPLES, 'aws-dms', kind), folder, { recursive: true });
    if (kind === 'with-headers')
      await subject.job('upsert', await example('aws-dms/with-headers.request.json'));
    else await (await declare(target, (await example('aws-dms/without-headers.pipeline.json')).flows)).run();
    const clock = (time) => time?.slice(11, 16) ?? 'open';
    expect(
      (await history('id', 'version', 'plan')).map(
        ([id, , plan, start, end]) => `${id} ${plan} ${clock(start)} ${clock(end)}`,
      ),
    ).toEqual([
      '1 basic 10:00 10:12',
      '1 silver 10:12 10:12',
      '1 gold 10:12 open',
      '2 basic 10:00 10:20',
      '3 gold 10:00 open',
      '4 basic 10:14 10:14',
      '4 silver 10:14 open',
    ]);
  });
}
