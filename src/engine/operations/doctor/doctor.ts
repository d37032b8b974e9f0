import { refuseRequest } from '../../../common/errors.js';
import type { TableHandle } from '../../../formats/table-directory.js';
import type { Table } from '../../../formats/table.js';
import { requireAllRights, requireRight } from '../../../storage/caller.js';
import { isRemote, looksLikeLocation } from '../../../storage/location.js';
import type { EngineContext } from '../../context/context.js';
import { checkStore } from './check-store.js';
import { type Check, Findings } from './findings.js';

export interface DoctorRequest {
  /** A table or a location. With neither this nor `catalog`, the warehouse and every catalog are tried. */
  readonly target?: string;
  readonly catalog?: string;
  readonly read_only?: boolean;
}

export interface Diagnosis {
  readonly ok: boolean;
  readonly checks: readonly Check[];
}

const PARQUET_END = 4;

/** Tries what Varve needs of a table, a location or a catalog, with the very code that jobs use. */
export async function diagnose(ctx: EngineContext, request: DoctorRequest): Promise<Diagnosis> {
  const { target, catalog, read_only } = request;
  if (target !== undefined && catalog !== undefined) refuseRequest('Give "target" or "catalog", not both.');
  const checks: Check[] = [];
  const findings = new Findings(checks, target ?? ctx.warehouse);
  const unwritten = read_only ? 'Only reading was asked for.' : undefined;
  const access = read_only ? 'read' : 'write';

  if (target !== undefined) {
    const handle = await ctx.tables.resolve(target);
    requireRight(access, 'table', handle.key, target);
    await checkTarget(ctx, findings, handle, unwritten);
  } else {
    requireAllRights(access, 'a check of the warehouse or a catalog');
    if (catalog === undefined)
      await checkStore(findings, { store: ctx.store, folder: ctx.warehouse, unwritten });
    for (const name of catalog === undefined ? ctx.tables.catalogNames : [catalog])
      await checkCatalog(ctx, findings.of(name), name, unwritten);
  }
  return { ok: checks.every(({ status }) => status !== 'failed'), checks };
}

/** A catalog gives access table by table, so its first table stands for its storage. */
async function checkCatalog(
  ctx: EngineContext,
  findings: Findings,
  name: string,
  unwritten?: string,
): Promise<void> {
  let tables: string[] = [];
  const fix =
    "Check the catalog's entry in VARVE_CATALOGS. Where only listing is denied or slow, name a table instead.";
  const listed = await findings.check('catalog', { fix }, async () => {
    tables = await ctx.tables.listCatalog(name);
    return `It takes Varve's credentials, and lists ${tables.length} ${tables.length === 1 ? 'table' : 'tables'}.`;
  });
  const handles = tables.slice(0, 10).map((table) => ctx.tables.resolve(table).catch(() => undefined));
  const first = (await Promise.all(handles)).find(Boolean);
  if (first) await checkTarget(ctx, findings.of(first.reference), first, unwritten);
  else if (listed) findings.note('table', 'skipped', 'It has no table whose storage could be tried.');
}

async function checkTarget(
  ctx: EngineContext,
  findings: Findings,
  handle: TableHandle,
  unwritten?: string,
): Promise<void> {
  let table: Table | undefined;
  const opened = await findings.check(
    'table',
    { fix: 'The message names the cause. Checks of the store follow, where it is known.' },
    async () => {
      table = await handle.find();
      if (!table) return 'There is no table here yet.';
      return `It opens as ${table.format}, at ${table.location}, snapshot ${table.current.info?.id ?? 'none'}.`;
    },
  );
  if (!table) {
    if (looksLikeLocation(handle.key))
      await checkStore(findings, { store: ctx.store, folder: handle.key, unwritten });
    else if (opened) {
      const fix = 'Check the name, or name a table that exists.';
      findings.note(
        'storage',
        'warning',
        'A catalog gives access only to a table that exists, so none was tried.',
        fix,
      );
    }
    return;
  }

  const { store, location } = table;
  const isWritable = await checkTable(findings, table);
  unwritten ??= isWritable ? undefined : 'Varve does not write this table.';
  const safe = store.safeCopies?.folder;
  await checkStore(findings, { store, folder: location, unwritten, commitsElsewhere: safe !== undefined });
  if (!safe || unwritten) return;
  if (isRemote(location) && !isRemote(safe.location)) {
    findings.note(
      'state',
      'warning',
      `The copies of this table's state that no cleaner reaches are on this machine, in ${safe.location}.`,
      'Keep that folder, or put VARVE_WAREHOUSE or the catalog\'s "varve.state-location" on S3.',
    );
  }
  await checkStore(findings.of(safe.location), { store: safe.store, folder: safe.location, unwritten });
}

/** Tells whether Varve can write it. */
async function checkTable(findings: Findings, table: Table): Promise<boolean> {
  const { store, current, stewardship } = table;
  const reading = 'Allow s3:GetObject on the files of the table, and kms:Decrypt on their key.';
  await findings.check('data files', { fix: reading }, async () => {
    const files = await current.files();
    const [file] = files;
    if (!file) return 'The table has none.';
    await store.read(file.location, { start: Math.max(0, file.size - PARQUET_END), end: file.size });
    return `The metadata names ${files.length}, and the first can be read.`;
  });
  if (stewardship?.hiddenHistory) findings.note('history', 'warning', stewardship.hiddenHistory);
  if (stewardship?.upkeep)
    findings.note('upkeep', 'ok', `${stewardship.upkeep} expires its snapshots and deletes its files.`);
  return findings.check('table features', { fix: 'Reading is not affected.', isOptional: true }, async () => {
    await table.begin();
    return 'Varve reads and writes all that the table uses.';
  });
}
