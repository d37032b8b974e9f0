import { cp, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import {
  committed,
  dropSnapshots,
  editMetadata,
  rollBack,
  useIcebergBench,
} from '../../../test/support/iceberg-tables.js';
import { formatTimestamp } from '../../common/time.js';
import { FileContent } from './manifests/manifest.js';
import { POSITION_DELETE_FIELDS } from './read/position-deletes.js';

const bench = useIcebergBench();
const failure = (code: string, message = /./) => ({ code, message: expect.stringMatching(message) });

async function tableWith(appends: number, properties = {}) {
  const location = await bench().create({ properties });
  const infos = [(await bench().open(location)).current.info];
  for (let id = 1; id <= appends; id++) infos.push(await bench().append(location, [id]));
  return { location, infos };
}

/** Leaves only what a table from another writer would offer, less its old metadata files. */
function withoutOwnEvidence(location: string) {
  return editMetadata(location, (json) => {
    json['metadata-log'] = [];
    for (const snapshot of json.snapshots) delete snapshot.summary['varve.linear-since'];
  });
}

describe('references', () => {
  it('are ids, tags, branches and times', async () => {
    const { location, infos } = await tableWith(2);
    await editMetadata(
      location,
      (json) => (json.refs.audit = { type: 'tag', 'snapshot-id': BigInt(infos[1].id) }),
    );
    const table = await bench().open(location);
    for (const reference of [
      infos[1].id,
      'audit',
      formatTimestamp(infos[1].timestamp),
      formatTimestamp(infos[2].timestamp - 1n),
    ]) {
      expect(await table.resolve(reference)).toEqual(infos[1]);
    }
    expect(await table.resolve('main')).toEqual(infos[2]);
    expect(await table.resolve('2999-01-01')).toEqual(infos[2]);
    await expect(table.resolve('audti')).rejects.toMatchObject(failure('snapshot_not_found', /"audit"/));
    for (const unknown of ['2001-01-01', '1234567890123456789', 'constructor']) {
      await expect(table.resolve(unknown)).rejects.toMatchObject(failure('snapshot_not_found'));
    }
  });

  it('name the oldest usable snapshot once theirs has expired', async () => {
    const { location, infos } = await tableWith(3);
    await bench().vacuum(location);
    const table = await bench().open(location);
    for (const reference of [infos[0].id, infos[2].id, formatTimestamp(infos[1].timestamp)]) {
      await expect(table.resolve(reference)).rejects.toMatchObject(
        failure('history_unavailable', new RegExp(infos[3].id)),
      );
    }
  });

  it('never take a time in a hole of the log for the snapshot before it', async () => {
    const { location, infos } = await tableWith(3);
    await dropSnapshots(location, infos[2].id);
    const table = await bench().open(location);
    await expect(table.resolve(formatTimestamp(infos[2].timestamp))).rejects.toMatchObject(
      failure('history_unavailable'),
    );
    expect((await table.resolve(formatTimestamp(infos[1].timestamp))).id).toBe(infos[1].id);
  });
});

describe('ordinals', () => {
  it('are positions in version 1, and count back from -1 after an upgrade', async () => {
    const { location } = await tableWith(2, { 'format-version': '1' });
    const ordinals = async () =>
      (await (await bench().open(location)).history()).map(({ ordinal }) => ordinal);
    expect(await ordinals()).toEqual([0, 1, 2]);
    await editMetadata(location, (json) =>
      Object.assign(json, { 'format-version': 2, 'last-sequence-number': 0 }),
    );
    await bench().deleteRows(location, [1]);
    expect(await ordinals()).toEqual([-3, -2, -1, 0]);
    expect(await bench().ids(location)).toEqual([2]);
    expect(await (await bench().open(location)).history({ after: -3, limit: 1 })).toMatchObject([
      { ordinal: -2 },
    ]);
  });
});

describe('after a rollback', () => {
  it('abandoned snapshots are no part of history, though a time still finds them', async () => {
    const { location, infos } = await tableWith(2);
    await rollBack(location, infos[1].id);
    const head = await bench().append(location, [9]);
    const table = await bench().open(location);
    expect((await table.history()).map(({ ordinal }) => ordinal)).toEqual([0, 1, 3]);
    expect((await table.commits(infos[0], head)).map(({ info }) => info.id)).toEqual([infos[1].id, head.id]);
    await expect(table.commits(infos[2], head)).rejects.toMatchObject(failure('not_an_ancestor'));
    await expect(table.commits(head, infos[1])).rejects.toMatchObject(failure('not_an_ancestor'));
    expect((await table.resolve(formatTimestamp(infos[2].timestamp))).id).toBe(infos[2].id);
  });

  it('an abandoned snapshot is never proved an ancestor across an expired one', async () => {
    const { location, infos } = await tableWith(2);
    await rollBack(location, infos[1].id);
    const hidden = await bench().append(location, [8]);
    const head = await bench().append(location, [9]);
    await dropSnapshots(location, hidden.id);
    expect(await (await bench().open(location)).isAncestor(infos[2], head)).toBe(false);
    await withoutOwnEvidence(location);
    expect(await (await bench().open(location)).isAncestor(infos[2], head)).toBeUndefined();
  });
});

describe('across expired snapshots', () => {
  async function gapped() {
    const { location, infos } = await tableWith(2);
    const table = await bench().open(location);
    const gone = await committed(await table.begin(), {
      operation: 'delete',
      remove: await table.current.files(),
    });
    return {
      location,
      from: infos[1],
      expired: [infos[2].id, gone.id],
      to: await bench().append(location, [7]),
    };
  }
  const proof = async ({ location, from, to }) => (await bench().open(location)).isAncestor(from, to);

  it('commits are refused, never given in part', async () => {
    const { location, from, expired, to } = await gapped();
    await dropSnapshots(location, ...expired);
    const table = await bench().open(location);
    await expect(table.commits(from, to)).rejects.toMatchObject(
      failure('history_unavailable', new RegExp(to.id)),
    );
    await expect(table.commits(undefined, to)).rejects.toMatchObject(failure('history_unavailable'));
  });

  it('ancestry is proved by our own summaries, or else left open', async () => {
    const range = await gapped();
    await dropSnapshots(range.location, ...range.expired);
    await editMetadata(range.location, (json) => (json['metadata-log'] = []));
    expect(await proof(range)).toBe(true);
    await withoutOwnEvidence(range.location);
    expect(await proof(range)).toBeUndefined();
  });

  it.each(['snapshot-log', 'metadata-log'])('ancestry is proved by the %s', async (log) => {
    const range = await gapped();
    await bench().append(range.location, [8]);
    let kept;
    await editMetadata(range.location, (json) => (kept = json[log]));
    await dropSnapshots(range.location, ...range.expired);
    await withoutOwnEvidence(range.location);
    await editMetadata(range.location, (json) => (json[log] = kept));
    expect(await proof(range)).toBe(true);
  });

  it('ancestry is proved by a file that is still there', async () => {
    const { location, infos } = await tableWith(3);
    await dropSnapshots(location, infos[2].id);
    await withoutOwnEvidence(location);
    expect(await proof({ location, from: infos[1], to: infos[3] })).toBe(true);
  });

  it.each(['1', '2'])(
    'a snapshot whose parent id was cleared is not taken for the first (version %s)',
    async (version) => {
      const { location, infos } = await tableWith(2, { 'format-version': version });
      await dropSnapshots(location, infos[0].id, infos[1].id);
      await editMetadata(location, (json) => delete json.snapshots[0]['parent-snapshot-id']);
      const table = await bench().open(location);
      await expect(table.commits(undefined, table.current.info)).rejects.toMatchObject(
        failure('history_unavailable'),
      );
      await expect(table.resolve(infos[1].id)).rejects.toMatchObject(failure('history_unavailable'));
      expect(await table.isAncestor(infos[1], table.current.info)).toBe(true);
    },
  );

  it('a commit is known without its parent, unless its summary disagrees', async () => {
    const location = await bench().create();
    await bench().append(location, [1, 2, 3]);
    const parent = await bench().deleteRows(location, [1]);
    const child = await bench().deleteRows(location, [2]);
    await dropSnapshots(location, parent.id);
    const table = await bench().open(location);
    const { files } = await (await table.commits(parent, child))[0].content();
    expect(
      await bench().idsIn(
        table,
        files.map(({ before }) => before),
      ),
    ).toEqual([2, 3]);
    expect(
      await bench().idsIn(
        table,
        files.map(({ after }) => after),
      ),
    ).toEqual([3]);

    await editMetadata(location, (json) => (json.snapshots.at(-1).summary['deleted-data-files'] = '1'));
    const [doubtful] = await (await bench().open(location)).commits(parent, child);
    await expect(doubtful.content()).rejects.toMatchObject(failure('history_unavailable'));
  });
});

describe("other writers' deletes", () => {
  it('by position reach rows of the same commit, and by equality only older ones', async () => {
    const location = await bench().create();
    await bench().append(location, [1, 2]);
    await bench().commitAsOther(location, async (draft) => {
      const { layout } = draft.state;
      const data = await bench().otherFile(draft, layout.view().metadata.schema, [{ id: 1n }, { id: 3n }]);
      const position = [{ file_path: data.file.file_path, pos: 1n }];
      return [
        data,
        await bench().otherFile(draft, POSITION_DELETE_FIELDS, position, {
          content: FileContent.positionDeletes,
        }),
        await bench().otherFile(draft, layout.equalityFields([1]), [{ id: 1n }], {
          content: FileContent.equalityDeletes,
          equality_ids: [1],
        }),
      ];
    });
    expect(await bench().ids(location)).toEqual([1, 2]);
  });

  it('in a file shared by two data files outlive an upgrade and a vector on one of them', async () => {
    const location = await bench().create();
    await bench().append(location, [1, 2, 3]);
    await bench().append(location, [4, 5, 6]);
    const files = await (await bench().open(location)).current.files();
    const rows = files.map((file) => ({ file_path: file.location, pos: 0n }));
    await bench().commitAsOther(location, async (draft) => [
      await bench().otherFile(draft, POSITION_DELETE_FIELDS, rows, { content: FileContent.positionDeletes }),
    ]);
    const beforeUpgrade = await bench().deleteRows(location, [5]);
    await editMetadata(location, (json) => Object.assign(json, { 'format-version': 3, 'next-row-id': 0 }));
    await bench().deleteRows(location, [2]);
    expect(await bench().ids(location)).toEqual([3, 6]);
    const last = await bench().deleteRows(location, [6]);
    expect(last.summary).toMatchObject({ 'total-delete-files': '2', 'removed-position-delete-files': '2' });

    const table = await bench().open(location, bench().coldFormat());
    expect((await table.current.files()).map((file) => file.lineage.firstRowId).sort()).toEqual([0n, 3n]);
    await committed(await table.begin(), {
      operation: 'restore',
      restore: await table.snapshot(beforeUpgrade),
    });
    expect(await bench().ids(location)).toEqual([2, 3, 6]);
  });

  it('may compare a column that has been dropped', async () => {
    const { location } = await tableWith(2);
    await bench().deleteByEquality(location, [1]);
    await editMetadata(location, (json) => {
      json.schemas.push({ type: 'struct', 'schema-id': 1, fields: json.schemas[0].fields.slice(1) });
      json['current-schema-id'] = 1;
    });
    const table = await bench().open(location);
    const [file] = await table.current.files();
    expect(file.deletes.equality[0].fields).toMatchObject([{ name: 'id', id: 1 }]);
    expect(table.current.metadata.schema).toHaveLength(1);
    expect((await table.snapshot((await table.history())[1])).metadata.schema).toHaveLength(2);
  });
});

describe('opening', () => {
  it.each(['1', '99', 'nonsense', undefined])(
    'finds the newest version when the hint is %s',
    async (hint) => {
      const { location, infos } = await tableWith(3);
      const file = join(location, 'metadata', 'version-hint.text');
      await (hint ? writeFile(file, hint) : rm(file));
      await rm(join(location, 'metadata', 'v2.metadata.json'));
      expect((await bench().open(location, bench().coldFormat())).current.info).toEqual(infos[3]);
    },
  );

  it('sees a table that was made in the place of another', async () => {
    const [{ location }, other] = [await tableWith(1), await tableWith(1)];
    const { id } = await bench().open(location);
    await rm(location, { recursive: true });
    expect(await bench().format.open(location)).toBeUndefined();
    await cp(other.location, location, { recursive: true });
    expect((await bench().open(location)).id).not.toBe(id);
  });

  it('reads a copy, a managed table and one metadata file, and writes to none of them', async () => {
    const location = await bench().create();
    await bench().append(location, [1, 2]);
    await bench().deleteRows(location, [1]);
    const copy = bench().location();
    await cp(location, copy, { recursive: true });
    await cp(`${location}/metadata/v3.metadata.json`, `${location}/metadata/00000-abc.metadata.json`);
    const refusals = [
      [location, /catalog/],
      [`${location}/metadata/v3.metadata.json`, /metadata file/],
      [copy, /moved/],
    ] as const;
    for (const [at, reason] of refusals) {
      if (at === copy) await rm(location, { recursive: true });
      expect(await bench().ids(at)).toEqual([2]);
      const table = await bench().open(at);
      await expect(table.begin()).rejects.toMatchObject(failure('unsupported_feature', reason));
      await expect(table.expire(0n, { dryRun: false })).rejects.toMatchObject(failure('unsupported_feature'));
    }
  });

  it.each([
    ['format version 4', (json) => (json['format-version'] = 4)],
    ['encryption', (json) => (json.properties['encryption.key-id'] = 'k')],
    ['encryption', (json) => (json.snapshots[1]['key-id'] = 'k')],
    ['the type geometry', (json) => (json.schemas[0].fields[1].type = 'geometry')],
    ['the type geography', (json) => (json.schemas[0].fields[1].type = 'geography')],
    ['the location gs://', (json) => (json.snapshots[1]['manifest-list'] = 'gs://bucket/list.avro')],
  ])('refuses %s by name', async (feature, edit) => {
    const { location } = await tableWith(1);
    await editMetadata(location, edit);
    await expect(bench().ids(location)).rejects.toMatchObject(
      failure('unsupported_feature', new RegExp(feature)),
    );
  });

  it('refuses ORC files by name', async () => {
    const location = await bench().create();
    await bench().commitAsOther(location, async (draft) => [
      await bench().otherFile(draft, draft.state.layout.equalityFields([1]), [{ id: 1n }], {
        file_format: 'ORC',
      }),
    ]);
    await expect(bench().ids(location)).rejects.toMatchObject(
      failure('unsupported_feature', /ORC data files/),
    );
  });

  it('reads a table with an unknown transform, and refuses to write it', async () => {
    const location = await bench().create({ partitionBy: ['group'] });
    await bench().append(location, [1]);
    await editMetadata(location, (json) => (json['partition-specs'][0].fields[0].transform = 'zorder'));
    expect(await bench().ids(location)).toEqual([1]);
    await expect((await bench().open(location)).begin()).rejects.toMatchObject(
      failure('unsupported_feature', /zorder/),
    );
  });

  it.each([/v2\.metadata\.json$/, /snap-.*\.avro$/, /-m\.avro$/])(
    'calls a table corrupt when %s is cut anywhere',
    async (name) => {
      const { location } = await tableWith(1);
      const files = (await bench().store.list(join(location, 'metadata'))).filter((file) =>
        name.test(file.location),
      );
      const [{ location: file }] = files.sort((left, right) => right.size - left.size);
      const whole = await readFile(file);
      const afterHeader = whole.indexOf(whole.subarray(-16)) + 16;
      for (const length of [0, 3, 200, afterHeader, whole.length - 20, whole.length - 1].filter(
        (cut) => cut < whole.length,
      )) {
        await writeFile(file, whole.subarray(0, length));
        await expect(bench().ids(location)).rejects.toMatchObject(failure('corrupt_table'));
      }
    },
  );
});
