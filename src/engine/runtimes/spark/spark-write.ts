import { randomUUID } from 'node:crypto';
import { mapConcurrently, sumOf } from '../../../common/collections.js';
import { must, VarveError } from '../../../common/errors.js';
import { type Field, INT } from '../../../common/schema.js';
import type { Scalar } from '../../../common/values.js';
import type { NewFile } from '../../../formats/data-file.js';
import { baseName, joinLocation } from '../../../storage/location.js';
import type { ObjectInfo } from '../../../storage/object-store.js';
import { removeFolder } from '../../../storage/remove-folder.js';
import { readFileMetaData } from '../parquet/footer.js';
import { summarize } from '../parquet/statistics.js';
import {
  inWrittenOrder,
  newFileLocation,
  partitionColumnName,
  partitionIndexOf,
  partitionSource,
  type WrittenColumn,
  writtenColumns,
} from '../parquet/write-plan.js';
import type { WriteRequest } from '../../sql/session.js';
import { allOf, columnsOf, named } from '../../sql/columns.js';
import { type ConnectRelation, SAVE_IF_ABSENT, sql } from './connect-messages.js';
import { requireSparkColumns, sparkDialect } from './spark-dialect.js';
import { hadoopPath } from './spark-paths.js';
import type { PlanSession } from './connect-session.js';
import { transformSql } from './spark-transforms.js';
import { footerWithAllIds, storedColumn } from './written-schema.js';

/** With several partitions, the column `_partition` holds each row's index in `partitions`. */
interface Partitioned {
  readonly from: string;
  readonly partitions: readonly (readonly Scalar[])[];
}

const PARALLEL_MOVES = 16;
let writesNumbered = 0;

/**
 * Spark names its files itself, so it writes to a folder of its own, from which the store moves them to their
 * places. That folder is not hidden, so a vacuum takes what a crash leaves there.
 */
export async function writeFiles(session: PlanSession, request: WriteRequest): Promise<NewFile[]> {
  requireSparkColumns(request.rows.fields);
  const columns = writtenColumns(request.rows.fields, request);
  const { from, partitions } = await partitionRows(session, request);
  const [first] = partitions;
  if (!first) return [];
  const staging = joinLocation(request.folderFor(first), `staging-${randomUUID()}`);
  await request.store.authorize(staging, 'write');
  const begun: string[] = [];
  try {
    const rowCount = await runWrite(session, request, columns, { from, partitions }, staging);
    const listed = await request.store.list(staging, { recursive: true });
    const written = listed.filter(({ location }) => /^part-.*\.parquet$/.test(baseName(location)));
    const files = await mapConcurrently(
      inWrittenOrder(written, ({ location }) => location),
      PARALLEL_MOVES,
      (object) => {
        session.signal.throwIfAborted();
        const partition = must(partitions[partitionIndexOf(object.location.slice(staging.length))]);
        return publish(
          request,
          columns.map((column) => column.field),
          object,
          partition,
          begun,
        );
      },
    );
    const published = files.flat();
    if (sumOf(published, (file) => file.recordCount) !== rowCount) throw notShared(staging);
    return published;
  } catch (error) {
    await request.store.delete(begun).catch(() => undefined);
    throw error;
  } finally {
    await removeFolder(request.store, staging).catch(() => undefined);
  }
}

function notShared(folder: string): VarveError {
  const message = `Varve can't find all the rows that Spark wrote to ${folder}. Give the cluster the same storage as Varve, at the same locations.`;
  return new VarveError('engine_unavailable', message, { retryable: false });
}

/** Gives the number of rows by Spark's own count. */
async function runWrite(
  session: PlanSession,
  { orderBy, splitBy, rules }: WriteRequest,
  columns: readonly WrittenColumn[],
  { from, partitions }: Partitioned,
  folder: string,
): Promise<number> {
  const splits = [...(partitions.length > 1 ? ['_partition'] : []), ...(splitBy ? [splitBy] : [])];
  // The outermost folder always gives the partition's index.
  const folders = splitBy && partitions.length === 1 ? ['0', ...splits] : splits;
  const partitionBy = folders.map((_, depth) => partitionColumnName(columns, depth));
  const expressions = [
    ...columns.map(({ field, index }) => storedColumn(`c${index}`, field)),
    ...folders.map((value, depth) => sql(`${value} AS ${partitionBy[depth]}`)),
  ];
  const typed = { project: { input: sql(arranged(from, splits, orderBy)), expressions } };
  const planId = ++writesNumbered;
  const name = `written_${planId}`;
  const input: ConnectRelation = {
    common: { planId },
    observe: { input: typed, name, metrics: [sql('count(1) AS n')] },
  };
  const options = { compression: rules.compression, 'parquet.compression.codec.zstd.level': '1' };
  const write = {
    input,
    format: 'parquet',
    path: hadoopPath(folder),
    mode: SAVE_IF_ABSENT,
    partitionBy,
    options,
  };
  const responses = await session.execute({ command: { write } });
  const counted = responses
    .flatMap(({ observed = [] }) => observed)
    .findLast((metric) => metric.name === name);
  // The server waits only briefly for this figure, and a busy one answers without it.
  return counted?.values?.[0]?.long ?? Number((await session.query(`SELECT count(*) FROM ${from}`))[0]?.[0]);
}

/** Each task writes one file a partition, so a last shuffle gathers small pieces and splits large ones. */
function arranged(from: string, splits: readonly string[], orderBy: string | undefined): string {
  if (orderBy) return `SELECT * FROM ${from} ORDER BY ${[...splits, orderBy].join(', ')}`;
  return `SELECT /*+ REBALANCE${splits.length > 0 ? `(${splits.join(', ')})` : ''} */ * FROM ${from}`;
}

async function publish(
  request: WriteRequest,
  fields: readonly Field[],
  object: ObjectInfo,
  partition: readonly Scalar[],
  begun: string[],
): Promise<NewFile[]> {
  const { store } = request;
  const { metadata, range } = await readFileMetaData(object, (wanted) => store.read(object.location, wanted));
  const summary = summarize(metadata, fields);
  if (summary.recordCount === 0) return [];
  const content = footerWithAllIds(metadata, fields);
  const location = newFileLocation(request, partition);
  await store.authorize(location);
  begun.push(location);
  await store.move(object.location, location, content && { start: range.start, content });
  return [{ location, size: content ? range.start + content.length : object.size, partition, ...summary }];
}

async function partitionRows(
  session: PlanSession,
  { rows, partition, partitionFields }: WriteRequest,
): Promise<Partitioned> {
  if (partition || partitionFields.length === 0) return { from: rows.from, partitions: [partition ?? []] };
  const transformed = partitionFields.map((term) => {
    if (term.transform.kind === 'void') return sparkDialect.literal(null, INT);
    const source = partitionSource(sparkDialect, rows.fields, term);
    return transformSql(term, source.sql, source.type);
  });
  const values = columnsOf(transformed, '_value');
  // Evaluated once, so that each row goes to a partition that the list below holds.
  const table = await session.materialize(
    `SELECT *, ${named(transformed, '_value').join(', ')} FROM ${rows.from}`,
  );
  const partitions = await session.query(`SELECT DISTINCT ${values.join(', ')} FROM ${table}`);
  if (partitions.length < 2) return { from: table, partitions };

  const numbered = partitions.map((each, index) => {
    const literals = partitionFields.map(({ type, transform }, at) =>
      sparkDialect.literal(each[at] ?? null, transform.kind === 'void' ? INT : type),
    );
    return `(${index}, ${literals.join(', ')})`;
  });
  const list = `(SELECT * FROM VALUES ${numbered.join(', ')} AS p(_partition, ${values.join(', ')}))`;
  const same = allOf(values.map((value) => `r.${value} <=> p.${value}`));
  // An inner join would lose a row that matched no partition. This way it fails the write.
  return {
    from: `(SELECT /*+ BROADCAST(p) */ r.*, p._partition FROM ${table} r LEFT JOIN ${list} p ON ${same})`,
    partitions,
  };
}
