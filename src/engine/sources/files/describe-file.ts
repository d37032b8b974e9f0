import { must } from '../../../common/errors.js';
import type { Field } from '../../../common/schema.js';
import { type ColumnDescription, describeSchema } from '../../../common/type-names.js';
import { LocalStore } from '../../../storage/local-store.js';
import type { EngineContext } from '../../context/context.js';
import type { LocalSession } from '../../sql/session.js';
import { readFooter } from '../../runtimes/parquet/footer.js';
import { requireObject } from '../../runtimes/parquet/scan-plan.js';
import type { FileFormat } from '../../requests/index.js';
import { ColumnRules } from '../column-rules.js';
import type { LocalFile } from '../local/local-file.js';
import { asSourceFault, parquetColumns } from './parquet-rows.js';
import { type FileOptions, parseFiles } from './read-files.js';
import { unpack } from './sniff.js';

export interface FileDescription {
  readonly format: FileFormat;
  readonly schema: readonly ColumnDescription[];
  readonly rows: number;
  /** What was passed over, and what a job's target or options will have to settle. */
  readonly warnings: readonly string[];
}

const MAX_WARNINGS = 20;

/** What a file holds, going by itself alone. */
export async function describeFile(
  ctx: EngineContext,
  session: LocalSession,
  packed: LocalFile,
  options: FileOptions,
): Promise<FileDescription> {
  const warnings = new Set<string>();
  const warn = (message: string): void => void (warnings.size < MAX_WARNINGS && warnings.add(message));
  const { maxColumns, maxDecompressedBytes } = ctx.limits;
  const rules = new ColumnRules({
    maxColumns,
    declared: [],
    guide: [],
    warn,
    onAmbiguity: ({ message }) => warn(message),
    faults: {
      defers: false,
      add({ error, isDamage }) {
        if (isDamage) throw error;
        warn(error.message);
      },
    },
  });
  const file = await unpack(session, packed, options.format, maxDecompressedBytes);
  const { fields, count } =
    file.format === 'parquet'
      ? await describeParquet(file, warn)
      : must((await parseFiles(session, [file], rules, options))[0]);
  rules.checkWidth(fields.length);
  return { format: file.format, schema: describeSchema(fields), rows: count, warnings: [...warnings] };
}

async function describeParquet(
  { path, name }: LocalFile,
  warn: ColumnRules['warn'],
): Promise<{ fields: Field[]; count: number }> {
  const disk = new LocalStore();
  const object = await requireObject(disk, path);
  // The etag keeps this file's footer apart from other uploads', which go by the same name.
  const footer = await readFooter({ ...object, location: name, etag: path }, (range) =>
    disk.read(path, range),
  ).catch((error: unknown) => {
    throw asSourceFault(error);
  });
  const fields = parquetColumns(footer, ({ name: column, type }) => {
    if (type.kind === 'foreign')
      warn(`The column ${JSON.stringify(column)} holds ${type.description}. List it in "except_columns".`);
    return type.kind === 'foreign';
  });
  return { fields, count: footer.rowCount };
}
