import { groupBy } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import { NO_POSITIONS, type Positions, unionPositions } from '../../../common/positions.js';
import { childrenOf, type DataType, type Field } from '../../../common/schema.js';
import { typeName } from '../../../common/type-names.js';
import type { DataFile, EqualityDelete, ParquetFile } from '../../../formats/data-file.js';
import type { ColumnMatching } from '../../../formats/table.js';
import type { ObjectStore } from '../../../storage/object-store.js';
import type { Session } from '../../sql/session.js';
import { allOf, columnsOf, sameValue } from '../../sql/columns.js';
import type { Dialect } from '../../sql/dialect.js';

type Matches = (file: DataFile, deletes: EqualityDelete) => Positions;

/**
 * The rows that each file's equality deletes reach. Every file is read once for each set of compared
 * fields, however many of its states are asked for.
 */
export async function equalityDeletedRows(
  session: Session,
  store: ObjectStore,
  matching: ColumnMatching,
  files: readonly DataFile[],
): Promise<Positions[]> {
  const deletesOf = (file: DataFile): readonly EqualityDelete[] => file.deletes?.equality ?? [];
  const distinct = new Set(files.flatMap(deletesOf));
  const matchers = new Map<EqualityDelete, Matches>();
  for (const alike of groupBy(distinct, ({ fields }) => signatureOf(fields)).values()) {
    const group = new Set(alike);
    const reached = files.filter((file) => deletesOf(file).some((deletes) => group.has(deletes)));
    const matches = await findMatches(session, store, matching, reached, alike);
    for (const deletes of alike) matchers.set(deletes, matches);
  }
  return files.map((file) =>
    unionPositions(deletesOf(file).map((deletes) => must(matchers.get(deletes))(file, deletes))),
  );
}

function signatureOf(fields: readonly Field[]): string {
  return fields
    .map(({ id, name, type }) => `${id ?? name}:${typeName(type)}(${signatureOf(childrenOf(type))})`)
    .join();
}

async function findMatches(
  session: Session,
  store: ObjectStore,
  matching: ColumnMatching,
  files: readonly DataFile[],
  deletes: readonly EqualityDelete[],
): Promise<Matches> {
  const { fields } = must(deletes[0]);
  const data = numbered(files);
  const lists = numbered(deletes.map(({ file }) => file));
  const deleted = await session.gather(
    { store, matching, fields, slices: lists.slices },
    (rows) => `SELECT ${columnsOf(fields).join(', ')}, _file FROM ${rows} d`,
  );
  const equal = fields.flatMap(({ type }, at) => equalLeaves(session.dialect, `r.c${at}`, `d.c${at}`, type));
  const pairCount = lists.slices.length;
  const found = await session.gather(
    { store, matching, fields, slices: data.slices },
    (rows) => `SELECT CAST(r._file AS BIGINT) * ${pairCount} + d._file AS _file, r._pos
      FROM ${rows} r JOIN (SELECT DISTINCT * FROM ${deleted}) d ON ${allOf(equal)}`,
  );
  const byPair = await session.positions(`SELECT _file, _pos FROM ${found}`);
  await Promise.all([session.drop(deleted), session.drop(found)]);
  return (file, list) =>
    byPair.get(data.indexOf(file) * pairCount + lists.indexOf(list.file)) ?? NO_POSITIONS;
}

function numbered(files: readonly ParquetFile[]): {
  slices: { file: ParquetFile }[];
  indexOf(file: ParquetFile): number;
} {
  const distinct = [...new Map(files.map((file) => [file.location, file])).values()];
  const indexes = new Map(distinct.map((file, index) => [file.location, index]));
  return { slices: distinct.map((file) => ({ file })), indexOf: (file) => must(indexes.get(file.location)) };
}

/** Leaf by leaf, because a null struct and a struct of nulls delete the same rows. */
function equalLeaves(dialect: Dialect, left: string, right: string, type: DataType): string[] {
  if (type.kind !== 'struct') return [sameValue(dialect, left, right, { type })];
  return type.fields.flatMap((member) =>
    equalLeaves(dialect, dialect.member(left, member.name), dialect.member(right, member.name), member.type),
  );
}
