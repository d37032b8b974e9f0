import fc from 'fast-check';
import { committed, useIcebergBench } from '../../../test/support/iceberg-tables.js';
import type { SnapshotInfo } from '../table.js';

const bench = useIcebergBench();

const STEPS = [
  'append',
  'append',
  'position',
  'position',
  'equality',
  'drop',
  'optimize',
  'restore',
  'restore',
  'vacuum',
];
const steps = fc.array(fc.record({ kind: fc.constantFrom(...STEPS), pick: fc.nat(1000) }), {
  minLength: 14,
  maxLength: 14,
});

const groupOf = (id: number): string => (Math.floor(id / 4) % 2 === 0 ? 'a' : 'b');
const without = (ids: number[], removed: number[]): number[] => ids.filter((id) => !removed.includes(id));

class History {
  ids: number[] = [];
  readonly past: { info: SnapshotInfo; ids: number[] }[] = [];
  private nextId = 0;

  constructor(
    readonly location: string,
    private readonly version: number,
  ) {}

  /** False when the step does not apply and nothing was committed. */
  async step(kind: string, pick: number): Promise<boolean> {
    const { location } = this;
    const table = await bench().open(location);
    const files = await table.current.files();
    const victim = this.ids[pick % this.ids.length];
    if (kind === 'restore' && this.past.length > 0) {
      const { info, ids } = this.past[pick % this.past.length];
      await committed(await table.begin(), { operation: 'restore', restore: await table.snapshot(info) });
      this.ids = ids;
    } else if (kind === 'append' || victim === undefined) {
      const added = Array.from({ length: 4 }, () => this.nextId++);
      await bench().append(location, added, groupOf(added[0]));
      this.ids = [...this.ids, ...added];
    } else if (kind === 'vacuum') {
      await bench().vacuum(location);
      this.past.splice(0, this.past.length - 1);
      return false;
    } else if (kind === 'optimize') {
      const transaction = await table.begin();
      const groups = ['a', 'b'].map((group) => this.ids.filter((id) => groupOf(id) === group));
      const filled = groups.filter((ids) => ids.length > 0);
      const add = await Promise.all(filled.map((ids) => bench().dataFile(transaction, ids, groupOf(ids[0]))));
      await committed(transaction, { operation: 'optimize', add, remove: files });
    } else if (kind === 'drop' || this.version === 1) {
      const file = files[pick % files.length];
      this.ids = without(this.ids, await bench().idsIn(table, [file]));
      await committed(await table.begin(), { operation: 'delete', remove: [file] });
    } else {
      if (kind === 'position') await bench().deleteRows(location, [victim]);
      else await bench().deleteByEquality(location, [victim], groupOf(victim));
      this.ids = without(this.ids, [victim]);
    }
    return true;
  }
}

async function expectLastCommit(history: History, before: number[]): Promise<void> {
  const table = await bench().open(history.location, bench().coldFormat());
  const { info } = table.current;
  const files = await table.current.files();
  expect(await bench().idsIn(table, files)).toEqual(history.ids);
  expect(info.summary['total-data-files']).toBe(String(files.length));
  const cached = await (await bench().open(history.location)).current.files();
  expect(cached.map((file) => file.lineage)).toEqual(files.map((file) => file.lineage));

  const [commit] = await table.commits({ id: info.parentId, ordinal: info.ordinal - 1 }, info);
  const content = await commit.content();
  const removed = await bench().idsIn(
    table,
    content.files.map((file) => file.before),
  );
  const added = await bench().idsIn(
    table,
    content.files.map((file) => file.after),
  );
  expect([without(removed, added), without(added, removed)]).toEqual([
    without(before, history.ids),
    without(history.ids, before),
  ]);
  history.past.push({ info, ids: history.ids });
}

describe.each([
  [1, ['group']],
  [2, []],
  [2, ['group']],
  [3, []],
  [3, ['group']],
])('random histories in format version %i, partitioned by %j', (version, partitionBy) => {
  it('hold the rows of a plain model, and each commit says what it changed', async () => {
    const property = fc.asyncProperty(steps, async (all) => {
      const properties = { 'format-version': String(version), 'commit.manifest.min-count-to-merge': '3' };
      const history = new History(await bench().create({ partitionBy, properties }), version);
      for (const { kind, pick } of all) {
        const before = history.ids;
        if (await history.step(kind, pick)) await expectLastCommit(history, before);
      }
      for (const { info, ids } of history.past.slice(0, 2))
        expect(await bench().ids(history.location, info)).toEqual(ids);
    });
    await fc.assert(property, { seed: version + partitionBy.length * 10, numRuns: 2, endOnFailure: true });
  });
});
