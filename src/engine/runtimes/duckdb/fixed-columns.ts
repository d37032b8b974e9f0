import { open } from 'node:fs/promises';
import { must, VarveError } from '../../../common/errors.js';
import type { Field } from '../../../common/schema.js';
import { LocalStore } from '../../../storage/local-store.js';
import { chunkRange, editFooter, readLocalMetaData } from '../parquet/footer.js';
import { leavesOf } from '../parquet/statistics.js';
import { Encoding, type FileMetaData, Physical, readPageHeader, Repetition } from '../parquet/metadata.js';
import { ThriftReader } from '../parquet/thrift.js';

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

/** DuckDB cuts longer bounds short, and a reader of a fixed column expects them whole. */
const MAX_BOUND_BYTES = 256;

/** For an uncompressed local file that was written with these fields. Gives its new size. */
export async function retypeFixedColumns(
  path: string,
  size: number,
  fields: readonly Field[],
): Promise<number> {
  const local = new LocalStore();
  const { metadata, range } = await readLocalMetaData(path, size);
  const elements = metadata.schema.filter(({ type }) => type !== undefined);
  const leaves = leavesOf(fields).flatMap(({ path: steps, type }, leaf): FixedLeaf[] => {
    if (type.kind !== 'fixed') return [];
    const repeated = steps.some((step) => step.type.kind === 'array' || step.type.kind === 'map');
    const optional = steps.length > 1 || elements[leaf]?.repetition_type !== Repetition.required;
    return [
      { name: must(steps[0]).name, leaf, length: type.length, levels: Number(repeated) + Number(optional) },
    ];
  });

  const file = await open(path, 'r+');
  try {
    for (const group of metadata.row_groups) {
      for (const fixed of leaves) {
        const place = chunkRange(must(group.columns[fixed.leaf]).meta_data, range.start);
        await file.writev([withoutLengths(await local.read(path, place), fixed)], place.start);
      }
    }
  } finally {
    await file.close();
  }
  return editFooter(path, size, (footer) => retypeInFooter(footer, leaves));
}

function withoutLengths(chunk: Buffer, { name, length, levels }: FixedLeaf): Buffer {
  const reader = new ThriftReader(chunk);
  while (reader.offset < chunk.length) {
    const { compressed_page_size, data_page_header: data } = readPageHeader(reader);
    const page = reader.take(compressed_page_size);
    if (data && data.encoding !== Encoding.plain) continue;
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

function retypeInFooter(metadata: FileMetaData, leaves: readonly FixedLeaf[]): void {
  const elements = metadata.schema.filter(({ type }) => type !== undefined);
  for (const { leaf, length } of leaves) {
    Object.assign(must(elements[leaf]), { type: Physical.fixed, type_length: length });
    for (const { columns } of metadata.row_groups) {
      const chunk = must(columns[leaf]).meta_data;
      chunk.type = Physical.fixed;
      delete chunk.size_statistics;
      if (length > MAX_BOUND_BYTES) delete chunk.statistics;
    }
  }
}
