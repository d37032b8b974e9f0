import { join } from 'node:path';
import { day, HISTORY } from '../support/merges.js';
import { dailySnapshot, HISTORY_COLUMNS } from './data.js';
import { race } from './race.js';
import { goal } from './report.js';
import { freeze } from './workspace.js';

const TITLE = 'A backfill of 30 snapshots of 200,000 rows, as history, within 1 GB';

export async function benchBackfill({ workspace, rules, wants }) {
  if (!wants(TITLE)) return;
  const days = Array.from({ length: 30 }, (_, at) => at + 1);
  const files = [];
  for (const at of days) {
    const rows = `SELECT *, DATE '${day(at).slice(0, 10)}' AS day FROM (${dailySnapshot(at)})`;
    files.push(await workspace.parquet(`export-${String(at).padStart(2, '0')}`, rows));
  }
  const output = await freeze(join(workspace.folder, 'backfill'));
  let tables = 0;

  await workspace.withVarve(
    async (varve) => {
      const target = () => join(output.location, String(tables));
      const upsert = (glob, options) =>
        varve.job('upsert', { target: target(), source: { files: glob }, ...HISTORY, ...options });
      const contender = (name, run) => ({
        name,
        pid: varve.pid,
        output,
        warm: async () => tables++,
        run,
        checksum: () => workspace.checksumOfTable(varve, target(), HISTORY_COLUMNS),
      });
      const contenders = [
        contender('One job, with snapshot_time', () =>
          upsert(join(workspace.folder, 'export-*.parquet'), { snapshot_time: 'day' }),
        ),
        contender('30 jobs, with delete_missing', async () => {
          for (const at of days)
            await upsert(files[at - 1], {
              delete_missing: true,
              except_columns: ['day'],
              load_ts_expr: day(at),
            });
        }),
      ];
      const seconds = await race(TITLE, contenders, rules);
      const [one, many] = contenders.map(({ name }) => seconds[name]);
      goal('A backfill in one job', many / one, '× 30 jobs', { least: 3 });
    },
    { VARVE_MEMORY_LIMIT: '1GB' },
  );
}
