import type { FormatName } from '../../../src/formats/table.js';
import { isRemote } from '../../../src/storage/location.js';
import type { Peer, PeerRow } from '../peers/peer.js';

const READERS = {
  delta: `
    table = deltalake.DeltaTable(args['location'], storage_options=storage_options if args['remote'] else None)
    deltalake.QueryBuilder().register('t', table).execute('select * from t')`,
  iceberg: `StaticTable.from_metadata(args['location'], iceberg_properties).scan().to_arrow()`,
};

/** A table's rows as delta-rs or pyiceberg reads them. */
export function peerRows<Row = PeerRow>(peer: Peer, format: FormatName, location: string): Promise<Row[]> {
  return peer.python(READERS[format], { location, remote: isRemote(location) });
}
