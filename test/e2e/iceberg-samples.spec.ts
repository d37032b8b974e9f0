import { groupBy } from '../../src/common/collections.js';
import { ok, tablePath } from '../support/client.js';
import { describeSampleTables, knownRows, servedRows } from '../support/sample-tables.js';
import { Subject, useService } from '../support/subject.js';

const subject = new Subject(useService(), { format: 'iceberg' });

const TYPE_NAMES = { timestamptz: 'timestamp', timestamp: 'timestamp_ntz' };
// Its manifest list is not among the sample's files.
const DAMAGED_SNAPSHOT = '7342794868382145167';

describeSampleTables('iceberg', (sample) => {
  const { location, expected } = sample;
  const ids = expected.snapshots.map(({ id }) => id).filter((id) => id !== DAMAGED_SNAPSHOT);

  it('has its schema, history and rows, by its folder and by its metadata file', async () => {
    for (const table of [location, `${location}/${sample.metadataFile}`]) {
      const { schema, ...described } = await subject.describe(table);
      expect(described).toMatchObject({
        format: 'iceberg',
        location,
        snapshot_id: expected.currentSnapshotId,
      });
      expect(schema.map(({ name }) => name)).toEqual(expected.columns);
      expect(schema.map(({ type }) => type)).toEqual(
        expected.columnTypes.map((type) => TYPE_NAMES[type] ?? type.replace(' ', '')),
      );
      expect(await subject.snapshots(table)).toMatchObject(
        expected.snapshots.map(({ id, operation }, ordinal) => ({ snapshot_id: id, operation, ordinal })),
      );
      if (expected.rows)
        expect(servedRows(await subject.rows(table), schema)).toEqual(knownRows(sample, schema));
    }
  });

  it('has its counts of rows and of changes', async () => {
    const columns = expected.columns[0];
    for (const [at, count] of Object.entries(expected.rowCounts)) {
      const { text } = await subject.get(tablePath(location, '/rows'), { at, columns, format: 'ndjson' });
      expect(text.split('\n').filter(Boolean)).toHaveLength(count);
    }
    for (const [to, { insert, delete: removed }] of Object.entries(expected.netChangeCounts ?? {})) {
      const from = expected.snapshots.find(({ id }) => id === to).parent;
      const changes = groupBy(
        await subject.changelog(location, { from, to, columns }),
        (row) => row._change_type,
      );
      expect([changes.get('INSERT')?.length ?? 0, changes.get('DELETE')?.length ?? 0]).toEqual([
        insert,
        removed,
      ]);
    }
  });

  if (ids.length > 1) {
    it('has changelogs that lead from each snapshot to each later one', async () => {
      // A slice of the one large table keeps this quick.
      const where = expected.rows ? undefined : `${expected.columns[0]} < 2000`;
      const states = [];
      for (const at of ids) states.push(ok(await subject.get(tablePath(location, '/rows'), { at, where })));
      for (const [end, { schema, rows }] of states.entries()) {
        for (let start = 0; start < end; start++) {
          const changelog = await subject.changelog(location, { from: ids[start], to: ids[end], where });
          const changes = groupBy(changelog, (row) => row._change_type);
          expect(servedRows([...states[start].rows, ...(changes.get('INSERT') ?? [])], schema)).toEqual(
            servedRows([...rows, ...(changes.get('DELETE') ?? [])], schema),
          );
        }
      }
    });
  }

  it('is read-only where it now lies', async () => {
    const problem = await subject.failure('delete', { target: location, where: 'false', dry_run: true });
    expect(problem).toMatchObject({ code: 'unsupported_feature', detail: expect.stringContaining('moved') });
  });
});
