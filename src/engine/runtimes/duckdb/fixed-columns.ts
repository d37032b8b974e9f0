import { open } from 'node:fs/promises';
import { must, VarveError } from '../../../common/errors.js';
import type { Field } from '../../../common/schema.js';
import { LocalStore } from '../../../storage/local-store.js';
import { chunkRange, readFileMetaData } from '../parquet/footer.js';
import { leavesOf } from '../parquet/statistics.js';
import { editFooter, integerAt, setInteger, structsAt, ThriftReader } from '../parquet/thrift-tree.js';
import { Physical, Repetition } from '../parquet/thrift.js';

// DuckDB writes every BLOB as BYTE_ARRAY, but Iceberg's `fixed` must be FIXED_LEN_BYTE_ARRAY. In an uncompressed
// page the two differ only by a length before each value, so the file is mended in place: the lengths go,
// the page keeps its size, and the footer gets the right type.

interface FixedLeaf {
  readonly name: string;
  readonly leaf: number;
  readonly length: number;
  /** How many of the repetition and definition levels precede a data page's values. */
  readonly levels: number;
}

const Page = { size: 3, dataHeader: 5, encoding: 2, plain: 0 };
const Footer = {
  schema: 2,
  rowGroups: 4,
  columns: 1,
  chunk: 3,
  type: 1,
  typeLength: 2,
  statistics: 12,
  sizeStatistics: 16,
};
/** DuckDB cuts longer bounds short, and a reader of a fixed column expects them whole. */
const MAX_BOUND_BYTES = 256;

/** For an uncompressed local file that was written with these fields. Gives its new size. */
export async function retypeFixedColumns(
  path: string,
  size: number,
  fields: readonly Field[],
): Promise<number> {
  const local = new LocalStore();
  const { metadata, range } = await readFileMetaData({ location: path, size }, (wanted) =>
    local.read(path, wanted),
  );
  const elements = metadata.field_2.filter((element) => element.field_1 !== undefined);
  const leaves = leavesOf(fields).flatMap(({ path: steps, type }, leaf): FixedLeaf[] => {
    if (type.kind !== 'fixed') return [];
    const repeated = steps.some((step) => step.type.kind === 'array' || step.type.kind === 'map');
    const optional = steps.length > 1 || elements[leaf]?.field_3 !== Repetition.required;
    return [
      { name: must(steps[0]).name, leaf, length: type.length, levels: Number(repeated) + Number(optional) },
    ];
  });
  const tail = retypedFooter(await local.read(path, range), leaves);

  const file = await open(path, 'r+');
  try {
    for (const group of metadata.field_4) {
      for (const fixed of leaves) {
        const place = chunkRange(must(group.field_1[fixed.leaf]).field_3, range.start);
        await file.writev([withoutLengths(await local.read(path, place), fixed)], place.start);
      }
    }
    await file.truncate(range.start);
    await file.writev([tail], range.start);
  } finally {
    await file.close();
  }
  return range.start + tail.length;
}

function withoutLengths(chunk: Buffer, { name, length, levels }: FixedLeaf): Buffer {
  const reader = new ThriftReader(chunk);
  while (reader.offset < chunk.length) {
    const header = reader.struct();
    const page = chunk.subarray(reader.offset, (reader.offset += must(integerAt(header, Page.size))));
    const [data] = structsAt(header, Page.dataHeader);
    if (data && integerAt(data, Page.encoding) !== Page.plain) continue;
    let to = 0;
    for (let level = 0; data && level < levels; level++) to += 4 + page.readUInt32LE(to);
    for (let from = to; from < page.length; from += 4 + length) {
      if (page.readUInt32LE(from) !== length) {
        throw new VarveError(
          'invalid_value',
          `A value in ${JSON.stringify(name)} is not ${length} bytes long, as its type demands.`,
        );
      }
      to += page.copy(page, to, from + 4, from + 4 + length);
    }
    page.fill(0, to);
  }
  return chunk;
}

function retypedFooter(tail: Buffer, leaves: readonly FixedLeaf[]): Buffer {
  return editFooter(tail, (metadata) => {
    const elements = structsAt(metadata, Footer.schema).filter((element) => element.has(Footer.type));
    for (const { leaf, length } of leaves) {
      setInteger(must(elements[leaf]), Footer.type, Physical.fixed);
      setInteger(must(elements[leaf]), Footer.typeLength, length);
      for (const group of structsAt(metadata, Footer.rowGroups)) {
        const chunk = must(structsAt(must(structsAt(group, Footer.columns)[leaf]), Footer.chunk)[0]);
        setInteger(chunk, Footer.type, Physical.fixed);
        chunk.delete(Footer.sizeStatistics);
        if (length > MAX_BOUND_BYTES) chunk.delete(Footer.statistics);
      }
    }
  });
}
