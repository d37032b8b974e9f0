import { groupBy } from '../../src/common/collections.js';
import { describeSampleTables, knownRows, servedRows } from '../support/sample-tables.js';
import { Subject, useService } from '../support/subject.js';

const subject = new Subject(useService(), { format: 'delta' });

describeSampleTables('delta', (sample) => {
  const { location, expected } = sample;
  const latest = Number(expected.latestVersion);

  it('has its schema, partitions, history and rows', async () => {
    const { schema, ...table } = await subject.describe(location);
    expect(table).toMatchObject({
      format: 'delta',
      snapshot_id: expected.latestVersion,
      partition_by: sample.partitionColumns,
    });
    expect(schema.map(({ name }) => name)).toEqual(expected.columns);
    expect(schema.map(({ type }) => type.replace(/<.*/s, '').replace(/^int$/, 'integer'))).toEqual(
      expected.columnTypes,
    );

    const snapshots = await subject.snapshots(location);
    expect(snapshots.map(({ ordinal }) => ordinal)).toEqual([...Array(latest + 1).keys()]);
    for (const [version, millis] of Object.entries(expected.commitTimestampsMs ?? {})) {
      expect(Date.parse(snapshots[version].timestamp)).toBe(millis);
    }
    if (expected.rows)
      expect(servedRows(await subject.rows(location), schema)).toEqual(knownRows(sample, schema));
  });

  it('has its row count at every version, and changelogs that lead from one to another', async () => {
    const { schema } = await subject.describe(location);
    const versions = [];
    for (let at = 0; at <= latest; at++) versions.push(await subject.rows(location, { at }));
    expect({ ...versions.map((rows) => rows.length) }).toMatchObject(expected.rowCounts);

    // Values of a narrower type print otherwise, so such a table's old rows come from its changelog.
    const rowsAt = async (version, to) =>
      sample.name === 'type-widening'
        ? (await subject.changelog(location, { to, collapse: 'none' })).filter(
            (row) => row._change_ordinal <= version,
          )
        : versions[version];
    const ranges = versions.slice(1).map((_, from) => [from, from + 1]);
    for (const [from, to] of [...ranges, [0, latest], [Math.floor(latest / 2), latest]]) {
      const changes = groupBy(await subject.changelog(location, { from, to }), (row) => row._change_type);
      expect(servedRows([...(await rowsAt(from, to)), ...(changes.get('INSERT') ?? [])], schema)).toEqual(
        servedRows([...versions[to], ...(changes.get('DELETE') ?? [])], schema),
      );
    }
  });

  if (expected.changeCounts) {
    it('has its change feed', async () => {
      const counts = {};
      let query = { starting_version: expected.changeFeedFromVersion };
      for (let caughtUp = false; !caughtUp;) {
        const batch = await subject.stream(location, { mode: 'read_change_feed', ...query });
        for (const { _commit_version: version, _change_type: type } of batch.rows) {
          counts[version] = { ...counts[version], [type]: (counts[version]?.[type] ?? 0) + 1 };
        }
        [query, caughtUp] = [{ offset: batch.next_offset }, batch.caught_up];
      }
      expect(counts).toEqual(expected.changeCounts);
    });
  }
});
