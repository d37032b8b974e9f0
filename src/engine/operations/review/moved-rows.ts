// Other commits may have rewritten the files that a proposal read, and yet left its rows alone: a compaction does, and so
// does a change to another key in the same file. So it is rows that are compared, in the files that differ:
//
//   then: a.parquet {1, 2}    now: b.parquet {1, 2'}    A proposal about key 1 holds, and its row is now in b.

import { must, VarveError } from '../../../common/errors.js';
import { type DataFile, fileIdentity } from '../../../formats/data-file.js';
import type { Transaction } from '../../../formats/transaction.js';
import { type Proposal, proposedRows, type ProposedWork } from '../../commit/proposal.js';
import { editColumns, tallyEdits, type TargetFiles } from '../../commit/row-edits.js';
import { rowFilter } from '../../commit/row-expressions.js';
import { currentFiles, gatherTarget, readTargetFiles } from '../../commit/target-files.js';
import type { PlanScope, RowsPlan, TargetRead } from '../../commit/write-plan.js';
import { netByStep } from '../../reads/changelog/row-sql.js';
import { allOf, columnsOf, sameValue, unionAll } from '../../sql/columns.js';
import { countRows, hasRows } from '../../sql/session.js';

type ProposedEdits = Extract<ProposedWork, { kind: 'rows' }>;

/** The target's files, then and now. One that has lost rows since is both gone and fresh. */
export interface FilesSince {
  readonly then: ReadonlyMap<string, DataFile>;
  readonly now: ReadonlyMap<string, DataFile>;
  readonly gone: readonly DataFile[];
  readonly fresh: readonly DataFile[];
}

export function stale(fact: string): VarveError {
  return new VarveError(
    'preview_stale',
    `What was shown no longer fits the target, so nothing was written. ${fact} Preview the change again.`,
  );
}

export async function filesSince(scope: PlanScope, { base: { snapshot } }: Proposal): Promise<FilesSince> {
  const { table } = scope;
  const byIdentity = (files: readonly DataFile[]): Map<string, DataFile> =>
    new Map(files.map((file) => [fileIdentity(file), file]));
  const head = table?.current.info;
  const now = byIdentity(await currentFiles(scope));
  if (!table || head?.id === snapshot?.id) return { then: now, now, gone: [], fresh: [] };
  // Only an unbroken history shows that the proposal has not been carried out.
  if (head) await table.commits(snapshot ?? undefined, head);
  const then = byIdentity(
    snapshot ? await (await table.snapshot(await table.resolve(snapshot.id))).files() : [],
  );
  const only = (side: FilesSince['now'], other: FilesSince['now']): DataFile[] =>
    [...side].filter(([identity]) => !other.has(identity)).map(([, file]) => file);
  return { then, now, gone: only(then, now), fresh: only(now, then) };
}

export function fileNow({ now }: FilesSince, identity: string): DataFile {
  const file = now.get(identity);
  if (!file) throw stale('A file that it would rewrite has changed.');
  return file;
}

export async function requireUnchangedReads(
  scope: PlanScope,
  proposal: Proposal,
  transaction: Transaction,
  { gone, fresh }: FilesSince,
): Promise<void> {
  if (gone.length + fresh.length === 0 || proposal.reads.length === 0) return;
  const { session } = scope;
  const { schema } = transaction.metadata;
  const [before, after] = [
    await readTargetFiles(scope, transaction, gone),
    await readTargetFiles(scope, transaction, fresh),
  ];
  for (const read of proposal.reads) {
    const filter = await filterFor({ ...scope, now: proposal.now }, proposal.id, transaction, read);
    const signed = async (files: TargetFiles, sign: number): Promise<string> =>
      `SELECT ${columnsOf(schema).join(', ')}, 1 AS _step, ${sign} AS _sign FROM ${await gatherTarget(session, transaction, files, filter)} t`;
    const rows = `(${unionAll([await signed(before, -1), await signed(after, 1)])})`;
    if (await hasRows(session, netByStep(session.dialect, schema, rows)))
      throw stale('Another commit has changed rows that it read.');
  }
}

/** As `gatherTarget` takes it. */
async function filterFor(
  scope: PlanScope,
  id: string,
  transaction: Transaction,
  read: TargetRead,
): Promise<string> {
  if (read.kind !== 'keys')
    return `WHERE ${rowFilter(scope, transaction, read.kind === 'where' ? read.condition : undefined, 'where').sql}`;
  const same = read.columns.map((index) =>
    sameValue(
      scope.session.dialect,
      `t.c${index}`,
      `wanted.c${index}`,
      must(transaction.metadata.schema[index]),
    ),
  );
  return `SEMI JOIN ${await proposedRows(scope, id, read.from)} wanted ON ${allOf(same)}`;
}

/** The proposal's edits, with each row that goes at the place that it has now. */
export async function currentEdits(
  scope: PlanScope,
  id: string,
  work: ProposedEdits,
  transaction: Transaction,
  files: FilesSince,
): Promise<Pick<RowsPlan, 'edits' | 'removeFiles'>> {
  const { session } = scope;
  const asThen = (identity: string): DataFile => files.now.get(identity) ?? must(files.then.get(identity));
  const isGone = (identity: string): boolean => !files.now.has(identity);
  const stored = await proposedRows(scope, id, 'edits');
  // A commit either drops whole files or lists its rows, so once one such file has moved, all become rows.
  const listed = work.removeFiles.some(isGone) ? work.removeFiles : [];
  const identities = [...work.files, ...listed];
  const known = await readTargetFiles(scope, transaction, identities.map(asThen));
  const from =
    listed.length > 0 ? await withRowsOf(scope, transaction, stored, known, work.files.length) : stored;
  const moved = identities.flatMap((identity, index) => (isGone(identity) ? [index] : []));
  const edits = await tallyEdits(session, {
    ...(moved.length > 0
      ? await relocate(scope, transaction, { from, target: known }, moved, files)
      : { from, target: known }),
    supplied: work.supplied,
    sourceOrder: moved.length > 0 ? undefined : work.sourceOrder,
  });
  const removalsByFile = new Map([
    ...work.rewritten.map((index) => [index, 0] as const),
    ...edits.removalsByFile,
  ]);
  return {
    edits: { ...edits, removalsByFile },
    removeFiles: listed.length > 0 ? [] : work.removeFiles.map(asThen),
  };
}

function contentOf({ metadata: { schema } }: Transaction, alias: string): string {
  return ['_add', '_set', ...columnsOf(schema, 'before'), ...columnsOf(schema, 'after')]
    .map((name) => `${alias}.${name}`)
    .join(', ');
}

/** Adds a deletion for each row of the files from `first` on. */
async function withRowsOf(
  { session }: PlanScope,
  transaction: Transaction,
  edits: string,
  { files, slices }: TargetFiles,
  first: number,
): Promise<string> {
  const { schema } = transaction.metadata;
  const rows = await gatherTarget(
    session,
    transaction,
    { files: files.slice(first), slices: slices.slice(first) },
    '',
  );
  const deletion = editColumns(session.dialect, schema, {
    label: "'deleted'",
    removes: 't',
    before: columnsOf(schema, 't.c'),
  });
  return `(SELECT e._file, e._pos, e._row_id, ${contentOf(transaction, 'e')} FROM ${edits} e
    UNION ALL SELECT e._file + ${first}, e._pos, e._row_id, ${contentOf(transaction, 'e')} FROM (SELECT ${deletion} FROM ${rows} t) e)`;
}

/** Finds the rows of the `moved` files among the fresh ones by their values. Equal rows are paired off in any order. */
async function relocate(
  scope: PlanScope,
  transaction: Transaction,
  { from, target }: { readonly from: string; readonly target: TargetFiles },
  moved: readonly number[],
  files: FilesSince,
): Promise<{ from: string; target: TargetFiles }> {
  const { session } = scope;
  const { dialect } = session;
  const { schema } = transaction.metadata;
  const hasMoved = `coalesce(_file IN (${moved.join(', ')}), FALSE)`;
  const lost = `(SELECT * FROM ${from} e WHERE ${hasMoved})`;
  const sameRow = allOf(
    schema.map((column, index) => sameValue(dialect, `t.c${index}`, `e.before${index}`, column)),
  );
  const copies = (rows: string, prefix: string): string => {
    const values = schema.map(({ type }, index) => dialect.comparable(`${prefix}${index}`, type));
    return `(SELECT *, row_number() OVER (PARTITION BY ${values.join(', ')} ORDER BY _file, _pos) AS _copy FROM ${rows} r)`;
  };
  const fresh = await readTargetFiles(scope, transaction, files.fresh);
  const candidates = await gatherTarget(session, transaction, fresh, `SEMI JOIN ${lost} e ON ${sameRow}`);
  const found = await session.materialize(
    `SELECT t._file + ${target.files.length} AS _file, t._pos, t._row_id, ${contentOf(transaction, 'e')}
     FROM ${copies(lost, 'before')} e JOIN ${copies(candidates, 'c')} t ON ${sameRow} AND t._copy = e._copy`,
  );
  if ((await countRows(session, found)) !== (await countRows(session, lost)))
    throw stale('Another commit has changed rows that it would change.');
  return {
    from: `(SELECT e._file, e._pos, e._row_id, ${contentOf(transaction, 'e')} FROM ${from} e WHERE NOT ${hasMoved}
      UNION ALL SELECT * FROM ${found} found)`,
    target: { files: [...target.files, ...fresh.files], slices: [...target.slices, ...fresh.slices] },
  };
}
