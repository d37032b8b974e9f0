import { EXTREME_CASES, sendExtreme } from '../support/extreme-values.js';
import { startPeer } from '../support/peers/peer.js';
import { onEveryFormat } from '../support/subject.js';

// Python's dates end in the year 9999, so times are compared as the numbers that Arrow holds.
const READ_BOTH = `
import base64, glob
def plain(table):
    column = table['v'].combine_chunks()
    column = column.flatten() if pa.types.is_list(column.type) or pa.types.is_large_list(column.type) else column
    if pa.types.is_temporal(column.type):
        column = column.view(pa.int32() if column.type.bit_width == 32 else pa.int64())
    return [str(value) for value in column.to_pylist()]
if args['format'] == 'delta':
    query = deltalake.QueryBuilder().register('t', deltalake.DeltaTable(args['location']))
    stored = pa.table(query.execute('SELECT * FROM t'))
else:
    stored = StaticTable.from_metadata(sorted(glob.glob(args['location'] + '/metadata/*.metadata.json'))[-1]).scan().to_arrow()
[plain(stored), plain(pq.read_table(pa.BufferReader(base64.b64decode(args['file']))))]`;

let peer;
beforeAll(async () => (peer = await startPeer()));
afterAll(() => peer.stop());

onEveryFormat((subject) => {
  it.each(EXTREME_CASES.filter(({ place }) => place !== 'array'))(
    '$name is refused, or read back equal by a peer',
    async (extreme) => {
      const stored = await sendExtreme(subject, extreme);
      if (!stored) return;
      const args = {
        format: subject.format,
        location: stored.location,
        file: stored.file.toString('base64'),
      };
      const [read, sent] = await peer.python(READ_BOTH, args);
      expect(read).toEqual(sent);
    },
  );
});
