import { buffer } from 'node:stream/consumers';
import { deflateRawSync } from 'node:zlib';
import avro from 'avsc';
import snappy from 'snappyjs';
import { readAvro } from './avro-file.js';

/** A zstd frame of one uncompressed block, for up to 255 bytes. */
function zstdFrame(bytes: Buffer): Buffer {
  const header = Buffer.of(0x28, 0xb5, 0x2f, 0xfd, 0x20, bytes.length, 0, 0, 0);
  header.writeUIntLE((bytes.length << 3) | 1, 6, 3);
  return Buffer.concat([header, bytes]);
}

const CODECS = {
  null: (bytes) => bytes,
  deflate: (bytes) => deflateRawSync(bytes),
  snappy: (bytes) => Buffer.concat([snappy.compress(bytes), Buffer.alloc(4)]),
  zstandard: zstdFrame,
  xz: (bytes) => bytes,
};

/** Written by avsc's own container code, under the field names of early Iceberg releases. */
function fileWith(codec: string): Promise<Buffer> {
  const fields = [
    { name: 'added_data_files_count', type: ['null', 'int'], 'field-id': 504 },
    { name: 'snapshot', type: { type: 'long' }, 'field-id': 503 },
  ];
  const codecs = { [codec]: (bytes, done) => done(null, CODECS[codec](bytes)) };
  const encoder = new avro.streams.BlockEncoder({ type: 'record', name: 'old', fields }, { codec, codecs });
  encoder.end({ added_data_files_count: 2, snapshot: -7 });
  return buffer(encoder);
}

describe('an Avro file', () => {
  it.each(['null', 'deflate', 'snappy', 'zstandard'])(
    'with the codec %s is read by field id',
    async (codec) => {
      const { records } = await readAvro(await fileWith(codec), 'list.avro');
      expect(records).toEqual([{ added_files_count: 2, added_snapshot_id: -7n }]);
    },
  );

  it('with another codec is refused by name', async () => {
    await expect(readAvro(await fileWith('xz'), 'list.avro')).rejects.toThrow(/Avro codec xz/);
  });
});
