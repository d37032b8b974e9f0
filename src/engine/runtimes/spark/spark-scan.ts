import { mapConcurrently, sumOf } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import { BOOLEAN, INT, LONG } from '../../../common/schema.js';
import { emptyScan, scanColumns } from '../parquet/projection.js';
import { NotOnSpark } from './spark-dialect.js';
import { readFooter } from '../parquet/footer.js';
import { groupSlices, type PlannedSlice, planScan } from '../parquet/scan-plan.js';
import { loadPositions } from '../duckdb/scan-query.js';
import type { ScanRequest } from '../../sql/session.js';
import { columnsOf, unionAll } from '../../sql/columns.js';
import { raise } from '../../sql/raise.js';
import { type ConnectRelation, sql } from './connect-messages.js';
import { quoteIdentifier, quoteString, requireSparkColumns, sparkDialect } from './spark-dialect.js';
import { hadoopPath, reportedPaths, requireVisibleToSpark } from './spark-paths.js';
import { readType, sparkProjection } from './spark-projection.js';
import type { PlanSession } from './connect-session.js';

const PARALLEL_VIEWS = 4;
const MAX_LISTED_POSITIONS = 1000;
const MAX_SPELLED_POSITIONS = 100_000;
/** A longer query becomes a view, so that Spark parses it once. */
const MAX_INLINE_CHARS = 20_000;

export function parquetRelation(locations: readonly string[], schema: string): ConnectRelation {
  // This option stops Spark from finding partition values in the names of folders.
  const options = { recursiveFileLookup: 'true' };
  const paths = locations.map((location) => hadoopPath(location).replace(/[\\{}[\]*?]/g, '\\$&'));
  return { read: { source: { format: 'parquet', schema, options, paths } } };
}

/** What may follow `FROM`. */
export async function scanFrom(session: PlanSession, request: ScanRequest): Promise<string> {
  requireSparkColumns(request.fields);
  const slices = await planScan(request, async (object) => {
    session.signal.throwIfAborted();
    requireVisibleToSpark(object.location);
    await request.store.safeCopies?.restore(object.location);
    const footer = await readFooter(object, (range) => request.store.read(object.location, range));
    if (!footer.rarity) return footer;
    throw new NotOnSpark(`A job that reads ${object.location}, which uses ${footer.rarity},`, footer.rarity);
  });
  const branches = await mapConcurrently(groupSlices(slices), PARALLEL_VIEWS, (group) =>
    branch(session, request, group),
  );
  const query = branches.length > 0 ? unionAll(branches) : emptyScan(sparkDialect, request);
  return query.length <= MAX_INLINE_CHARS ? `(${query})` : session.view(sql(query));
}

async function branch(
  session: PlanSession,
  request: ScanRequest,
  slices: readonly PlannedSlice[],
): Promise<string> {
  const bySlice: string[][] = [];
  const select = scanColumns(request, slices, {
    projection: sparkProjection,
    position: 't.pos',
    storedColumn: (index) => `t.p${index}`,
    bySlice: (values, type) =>
      `t.v${bySlice.push(values.map((value) => sparkDialect.literal(value, type))) - 1}`,
  });
  const files = await session.view(filesRelation(slices));
  const filter = await rowFilter(session, slices);
  if (slices.length === 1) return `SELECT ${select} FROM ${files} t ${filter}`;

  const rows = slices.flatMap(({ footer }, at) =>
    reportedPaths(footer.object.location).map(
      (path) => `(${[quoteString(path), at, ...bySlice.map((values) => values[at])].join(', ')})`,
    ),
  );
  const values = `VALUES ${rows.join(', ')} AS v(${['path', 'slice', ...columnsOf(bySlice, 'v')].join(', ')})`;
  // An inner join would drop the rows of a file whose path Spark spells in a way that we did not foresee.
  // Every use of `v` is guarded, or the optimiser would turn this into one.
  const unknown = raise(
    sparkDialect,
    'unsupported_feature',
    `'Spark knows ' || t.path || ' by another name. Use the engine duckdb.'`,
    BOOLEAN,
  );
  const isKnown = `IF(v.slice IS NULL, ${unknown}, TRUE)`;
  const guarded = ['slice', ...columnsOf(bySlice, 'v')].map(
    (name) => `IF(${isKnown}, v.${name}, NULL) AS ${name}`,
  );
  const joined = `SELECT /*+ BROADCAST(v) */ t.*, ${guarded.join(', ')} FROM ${files} t
    LEFT JOIN (SELECT * FROM ${values}) v ON v.path = t.path WHERE ${isKnown}`;
  return `SELECT ${select} FROM (${joined}) t ${filter}`;
}

/** The stored columns that are wanted, as `p<index>`, with `pos` and `path`. A view would hide `_metadata`. */
function filesRelation(slices: readonly PlannedSlice[]): ConnectRelation {
  const { columns, footer } = must(slices[0]);
  const stored = [
    ...new Map(
      columns.flatMap((column) => (column.kind === 'stored' ? [[column.index, column.stored]] : [])),
    ),
  ];
  const schema = stored.map(([, field]) => `${quoteIdentifier(field.name)} ${readType(field)}`);
  const unused = (name: string, taken: readonly { name: string }[]): string =>
    taken.some((field) => field.name.toLowerCase() === name) ? unused(`_${name}`, taken) : name;
  // Spark renames its own column until it is unlike all of the schema's.
  const metadata = unused(
    '_metadata',
    stored.map(([, field]) => field),
  );
  const expressions = [
    ...stored.map(([index, field]) => `${quoteIdentifier(field.name)} AS p${index}`),
    `${metadata}.row_index AS pos`,
    `${metadata}.file_path AS path`,
  ];
  const locations = [...new Set(slices.map((slice) => slice.footer.object.location))];
  // With no schema at all, Spark would infer one.
  const input = parquetRelation(
    locations,
    schema.join(', ') || `${unused('_none', footer.layout.columns)} INT`,
  );
  return { project: { input, expressions: expressions.map(sql) } };
}

/** Over `t.pos`, and `t.slice` when there are several. */
async function rowFilter(session: PlanSession, slices: readonly PlannedSlice[]): Promise<string> {
  const count = sumOf(slices, ({ rows }) => rows.positions.length);
  if (count === 0) return '';
  const only = slices[0]?.rows.kind === 'only';
  const slice = slices.length > 1 ? 't.slice' : '0';
  if (count <= MAX_LISTED_POSITIONS) {
    const keys = slices.flatMap(({ rows }, at) =>
      Array.from(rows.positions, (row) => `${row * slices.length + at}L`),
    );
    return `WHERE t.pos * ${slices.length} + ${slice} ${only ? 'IN' : 'NOT IN'} (${keys.join(', ')})`;
  }
  const positions =
    count <= MAX_SPELLED_POSITIONS ? spelledPositions(slices) : await stagedPositions(session, slices);
  return `${only ? 'SEMI' : 'ANTI'} JOIN ${positions} r ON r.slice = ${slice} AND r.pos = t.pos`;
}

function spelledPositions(slices: readonly PlannedSlice[]): string {
  const lists = slices.flatMap(({ rows: { positions } }, at) =>
    positions.length > 0 ? [`(${at}, '${positions.join(',')}')`] : [],
  );
  const exploded = `SELECT slice, explode(split(list, ',')) AS pos FROM VALUES ${lists.join(', ')} AS l(slice, list)`;
  return `(SELECT slice, CAST(pos AS BIGINT) AS pos FROM (${exploded}))`;
}

async function stagedPositions(session: PlanSession, slices: readonly PlannedSlice[]): Promise<string> {
  const local = await session.local();
  const table = await loadPositions(local, slices);
  const staged = await session.adopt(`SELECT file AS slice, pos FROM ${table}`, [
    { name: 'slice', type: INT },
    { name: 'pos', type: LONG },
  ]);
  await local.drop(table);
  return staged;
}
