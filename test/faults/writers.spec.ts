import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

import { inspectTable } from '../support/faults/inspect-table.js';
import { byId, MERGE_ON_READ } from '../support/faults/ledger.js';
import { useRig } from '../support/faults/rig.js';
import { Dice, IS_LONG_ROUND } from '../support/faults/round.js';
import { startPeer } from '../support/peers/peer.js';
import { startRestCatalog } from '../support/servers/rest-catalog.js';
import { tools } from '../support/servers/tools.js';
import { Subject } from '../support/subject.js';

const WRITERS = 8;
const BATCHES = IS_LONG_ROUND ? 8 : 2;
const KEYS = [0, 1, 2, 3, 4, 5];
const TIME_LIMIT_MS = 900_000;
const RIVAL = fileURLToPath(new URL('rival_writer.py', import.meta.url));

const rig = useRig();
let catalog;
let varves;
let rivalProperties;

beforeAll(async () => {
  const { minio, postgres } = rig();
  catalog = await startRestCatalog({ minio });
  const peer = await startPeer({ minio, restCatalog: catalog });
  rivalProperties = await peer
    .python(`{'delta': storage_options, 'iceberg': iceberg_properties}`)
    .finally(() => peer.stop());
  // Each has its own queue, since one queue would run a table's jobs in turn.
  const start = async () =>
    rig().varve({
      env: {
        VARVE_DATABASE_URL: await postgres.createDatabase(),
        VARVE_JOB_HEARTBEAT: '30s',
        VARVE_CATALOGS: JSON.stringify({ rest: { uri: catalog.uri } }),
        AWS_ENDPOINT_URL: minio.endpoint,
      },
    });
  varves = await Promise.all(Array.from({ length: WRITERS }, start));
}, TIME_LIMIT_MS);
afterAll(() => catalog?.stop());

/** Resolves, once the process is ready, to the function that sets it going. */
async function startRival(task) {
  const env = { PATH: process.env.PATH, AWS_EC2_METADATA_DISABLED: 'true' };
  const running = promisify(execFile)(tools.python(), [RIVAL, JSON.stringify(task)], { env });
  await Promise.race([once(running.child.stdout, 'data'), running]);
  return () => {
    running.child.stdin.end('\n');
    return running;
  };
}

describe.each([
  { name: 'Delta, with delta-rs', format: 'delta', rival: true },
  { name: 'Iceberg by file', format: 'iceberg', mergeOnRead: true },
  { name: 'Iceberg in a catalog, with pyiceberg', format: 'iceberg', rival: true, inCatalog: true },
] as const)('eight writers on $name', ({ name, format, rival, mergeOnRead, inCatalog }) => {
  const subject = (writer = 0) => new Subject(() => varves[writer], { format });
  const newTable = (hint) => (inCatalog ? `rest.db.${hint}` : rig().table(hint));
  const create = {
    // pyiceberg must not retry by itself, on a snapshot that it has not read.
    table_properties: {
      ...(mergeOnRead && MERGE_ON_READ[format]),
      ...(inCatalog && { 'commit.retry.num-retries': '0' }),
    },
  };

  /** All at once, each writer sends its batches of two keys in turn. Gives the rows sent. */
  async function race(table, history, send) {
    const dice = new Dice(name);
    const work = Array.from({ length: WRITERS }, (_, writer) =>
      Array.from({ length: BATCHES }, (_, batch) => {
        const first = dice.pick(KEYS);
        const second = dice.pick(KEYS.filter((id) => id !== first));
        return [first, second].map((id) => ({ id, token: `${writer}/${batch}/${id}` }));
      }),
    );
    const task = {
      format,
      history,
      table: table.replace(/^rest\./, ''),
      properties: rivalProperties[format],
    };
    const runRival = rival && (await startRival({ ...task, batches: work[0] }));
    await Promise.all(
      work.map(async (batches, writer) => {
        if (runRival && writer === 0) return runRival();
        for (const rows of batches) await send(subject(writer), rows);
      }),
    );
    if (!inCatalog) expect(await inspectTable(table, rig().minio)).toHaveLength(1 + WRITERS * BATCHES);
    return work.flat(2);
  }

  it(
    'lose no increment',
    async () => {
      const target = newTable('counters');
      const rows = KEYS.map((id) => ({ id, n: 0 }));
      await subject().job('write', { target, create, mode: 'append', source: { rows } });

      const sent = await race(target, false, (writer, batch) =>
        writer.job('update', { target, where: `id IN (${batch.map(({ id }) => id)})`, set: { n: 'n + 1' } }),
      );
      expect(byId(await subject().rows(target))).toEqual(
        KEYS.map((id) => ({ id, n: sent.filter((row) => row.id === id).length })),
      );
    },
    TIME_LIMIT_MS,
  );

  it(
    'lose no version, and never leave two open rows for a key',
    async () => {
      const target = newTable('history');
      const options = {
        target,
        create,
        change_tracking_mode: 'track_history',
        business_keys: ['id'],
        hash_col: null,
      };
      const upsert = (writer, rows) => writer.job('upsert', { ...options, source: { rows } });
      // The other keys are new, so writers race to insert them.
      const first = { id: 0, token: 'first' };
      await upsert(subject(), [first]);

      const sent = [first, ...(await race(target, true, upsert))];
      const rows = await subject().rows(target);
      expect(rows.map((row) => row.token).sort()).toEqual(sent.map((row) => row.token).sort());
      for (const id of KEYS) {
        const versions = rows
          .filter((row) => row.id === id)
          .sort((left, right) => left.version - right.version);
        expect(versions).toMatchObject(
          versions.map((_, at) => ({
            version: at + 1,
            is_current: at === versions.length - 1,
            effective_end_ts: versions[at + 1]?.effective_start_ts ?? null,
          })),
        );
      }
      for (const { snapshot_id } of await subject().snapshots(target)) {
        const open = await subject().rows(target, { at: snapshot_id, where: 'is_current' });
        expect(new Set(open.map((row) => row.id)).size).toBe(open.length);
      }
    },
    TIME_LIMIT_MS,
  );

  it('make one table, and apply one txn version once', async () => {
    const target = newTable('txn');
    for (const version of [1, 2]) {
      const body = {
        target,
        mode: 'append',
        source: { rows: [{ version }] },
        txn: { app_id: 'load', version },
      };
      const results = await Promise.all(varves.map((_, writer) => subject(writer).job('write', body)));
      expect(results.filter((result) => result.committed)).toHaveLength(1);
      expect(results.filter((result) => result.skipped === 'txn')).toHaveLength(WRITERS - 1);
    }
    expect((await subject().rows(target)).map((row) => row.version).sort()).toEqual([1, 2]);
  });
});
