// Changes a table's schema, properties or comment in one commit:
//
// 1. Work out the new schema (alteration.ts), and let the format begin a commit with it.
// 2. Carry along what Varve keeps by column name: the table's stored settings, and the keys of its memory.
// 3. Check the rows against any new constraint.

import { refuseRequest, VarveError } from '../../../common/errors.js';
import { childrenOf, type Field, sameName } from '../../../common/schema.js';
import { type ColumnDescription, describeSchema } from '../../../common/type-names.js';
import { type FieldEdit, fieldEdits, pathAfter, refuseEdit } from '../../../formats/schema-edit.js';
import type { TableMetadata } from '../../../formats/table.js';
import type { MetadataEdit, Transaction } from '../../../formats/transaction.js';
import { rowScope } from '../../commit/column-rules.js';
import { requireColumnLimit, reviewProperties } from '../../commit/create-table.js';
import type { StateUpdate } from '../../commit/lasting-state.js';
import { beginEdit, existingTable } from '../../commit/load-target.js';
import { runWrite } from '../../commit/run-write.js';
import { currentFiles, scanFiles } from '../../commit/target-files.js';
import { type MetadataPlan, metadataPlan, type PlanScope } from '../../commit/write-plan.js';
import type { WriteResult } from '../../commit/write-result.js';
import type { EngineContext } from '../../context/context.js';
import type { JobRun } from '../../context/job-run.js';
import { historyNames } from '../../reads/scan/history-columns.js';
import { settingsProperties, storedSettings } from '../../reads/scan/stored-settings.js';
import type { AlterRequest } from '../../requests/index.js';
import { compilePredicate } from '../../sql/expressions/index.js';
import { countRows } from '../../sql/session.js';
import { KeyedMemory, MEMORY_KEYS } from '../memory/keyed-memory.js';
import { type Alteration, alterationOf, altered } from './alteration.js';
import { rewrittenNamesAnnotations } from './rewritten-names.js';

export interface AlterResult extends WriteResult {
  /** As it is after the job, or would be. */
  readonly schema: readonly ColumnDescription[];
}

export type AlterOptions = Pick<
  AlterRequest,
  'set_properties' | 'unset_properties' | 'comment' | 'allow_protocol_upgrade' | 'rewrite'
>;

const CHANGES = [
  'add_columns',
  'rename_columns',
  'drop_columns',
  'widen_columns',
  'set_properties',
  'unset_properties',
  'comment',
] as const;
const HISTORY_ROLE = "is one of the table's history columns";

export function checkAlter(request: AlterRequest): void {
  if (CHANGES.every((name) => request[name] === undefined))
    refuseRequest(`An alter job needs one of ${CHANGES.join(', ')}.`);
  const twice = request.unset_properties?.find((name) => Object.hasOwn(request.set_properties ?? {}, name));
  if (twice)
    refuseRequest(`${JSON.stringify(twice)} is in both set_properties and unset_properties. Keep one.`);
}

export async function runAlter(ctx: EngineContext, job: JobRun, request: AlterRequest): Promise<AlterResult> {
  let planned: TableMetadata | undefined;
  const result = await runWrite(ctx, job, request, async (scope) => {
    const { schema } = (await existingTable(scope)).current.metadata;
    const plan = await planAlter(scope, alterationOf(request, schema), request);
    planned = plan.transaction.metadata;
    return plan;
  });
  return {
    ...result,
    schema: describeSchema((planned ?? (await ctx.tables.open(request.target)).current.metadata).schema),
  };
}

export async function planAlter(
  scope: PlanScope,
  alteration: Alteration,
  options: AlterOptions,
): Promise<MetadataPlan> {
  const table = await existingTable(scope);
  const current = table.current.metadata;
  const schema = altered(current.schema, alteration);
  requireSoundMembers(schema, []);
  if (schema.length > current.schema.length) requireColumnLimit(scope.ctx, schema.length);
  const edits = fieldEdits(current.schema, schema);
  const retypesVoid = schema.some(({ unstored }) => unstored === false);
  const properties = changedProperties(scope, current, edits, options);
  const edit: MetadataEdit = {
    ...((edits.length > 0 || retypesVoid) && { schema }),
    ...(Object.keys(properties).length > 0 && { properties }),
    ...(options.comment !== undefined &&
      options.comment !== (current.comment ?? null) && { comment: options.comment }),
  };
  reviewProperties(scope.job, table.format, options.set_properties);
  if (Object.keys(edit).length === 0) return metadataPlan(await table.begin());

  const upgrades = options.allow_protocol_upgrade ? 'any' : undefined;
  scope.reads.push({ kind: 'state', keys: MEMORY_KEYS });
  const transaction = await beginEdit(scope, table, { ...edit, upgrades, mayRewrite: options.rewrite });
  await requireNewConstraintsHold(scope, transaction, Object.keys(properties));
  return {
    ...metadataPlan(transaction, 'alter'),
    annotations: rewrittenNamesAnnotations(transaction.metadata, edits),
    state: edit.schema && (await memoryUpdates(scope, transaction, edits)),
  };
}

function requireSoundMembers(members: readonly Field[], parent: readonly string[]): void {
  const owner = parent.length === 0 ? 'The table' : `The struct ${JSON.stringify(parent.join('.'))}`;
  if (members.length === 0)
    refuseRequest(
      `${owner} would have no field left. Keep one${parent.length > 0 ? ', or drop it whole' : ''}.`,
    );
  const names = new Set<string>();
  for (const { name, type } of members) {
    if (names.size === names.add(name.toLowerCase()).size)
      throw new VarveError(
        'schema_mismatch',
        `${owner} would have two fields named ${JSON.stringify(name)}, whatever their case. Choose another name.`,
      );
    if (childrenOf(type).length > 0 || type.kind === 'struct')
      requireSoundMembers(childrenOf(type), [...parent, name]);
  }
}

/** Only those that differ from what the table has. Null removes one. */
function changedProperties(
  { job }: PlanScope,
  current: TableMetadata,
  edits: readonly FieldEdit[],
  { set_properties, unset_properties = [] }: AlterOptions,
): Record<string, string | null> {
  const names = Object.keys(current.properties);
  const unset = unset_properties.flatMap((name) => {
    const stored = names.includes(name) ? name : names.find((other) => sameName(other, name));
    if (stored === undefined)
      job.warn(`unset_properties names ${JSON.stringify(name)}, which the table does not have.`);
    return stored === undefined ? [] : [[stored, null] as const];
  });
  const asked = { ...set_properties, ...Object.fromEntries(unset) };
  const kept = Object.fromEntries(
    Object.entries(current.properties).filter(([name]) => !Object.hasOwn(asked, name)),
  );
  const all = { ...renamedSettings(kept, edits), ...asked };
  return Object.fromEntries(
    Object.entries(all).filter(([name, value]) => current.properties[name] !== value),
  );
}

/** The stored settings that name a renamed column. One that names a dropped column stands in the way. */
function renamedSettings(
  properties: TableMetadata['properties'],
  edits: readonly FieldEdit[],
): Record<string, string> {
  const stored = storedSettings(properties);
  const history = stored.change_tracking_mode === 'track_history' ? historyNames({}, stored) : undefined;
  const column = (name: string | null | undefined, role: string): string | undefined => {
    const after = name ? nameAfter(edits, name, role) : undefined;
    return after === name ? undefined : after;
  };
  const list = (names: readonly string[] | undefined, role: string): string[] | undefined =>
    names?.some((name) => column(name, role)) ? names.map((name) => nameAfter(edits, name, role)) : undefined;
  return settingsProperties({
    business_keys: list(stored.business_keys, "is one of the table's keys"),
    sequence_by: list(stored.sequence_by, "is the table's sequence_by"),
    effective_col: column(history?.effective, HISTORY_ROLE),
    expiry_col: column(history?.expiry, HISTORY_ROLE),
    current_col: column(history?.current, HISTORY_ROLE),
    version_col: column(history?.version, HISTORY_ROLE),
    // Rows are compared without it, so the hash may go.
    hash_col: stored.hash_col && !pathAfter(edits, [stored.hash_col]) ? null : column(stored.hash_col, ''),
  });
}

function nameAfter(edits: readonly FieldEdit[], name: string, role: string): string {
  return pathAfter(edits, [name])?.[0] ?? refuseEdit('drop', [name], role);
}

async function memoryUpdates(
  scope: PlanScope,
  transaction: Transaction,
  edits: readonly FieldEdit[],
): Promise<StateUpdate[]> {
  const updates: StateUpdate[] = [];
  for (const key of MEMORY_KEYS) {
    const memory = await KeyedMemory.read(scope, transaction, key);
    if (!memory) continue;
    const { keys, extra } = memory.layout;
    const taken = extra.find(({ name }) =>
      edits.some((edit) => 'path' in edit && edit.path.length === 1 && sameName(edit.path.join(), name)),
    );
    if (taken) {
      throw new VarveError(
        'settings_conflict',
        `The table remembers events by ${JSON.stringify(taken.name)}, which it does not store, so no column can take that name. Choose another.`,
      );
    }
    const update = memory.afterAlter(
      keys.map((name) => nameAfter(edits, name, 'is a key of the events that the table remembers')),
    );
    if (update) updates.push(update);
  }
  return updates;
}

async function requireNewConstraintsHold(
  scope: PlanScope,
  transaction: Transaction,
  changed: readonly string[],
): Promise<void> {
  const { session } = scope;
  const added = transaction.rules.constraints.filter(({ name }) =>
    changed.some((key) => sameName(key, `delta.constraints.${name}`)),
  );
  for (const { name, expression } of added) {
    const { sql } = compilePredicate(
      expression,
      `The constraint ${name}`,
      rowScope(scope, transaction.metadata.schema, 'c'),
    );
    scope.reads.push({ kind: 'where' });
    const { from } = await scanFiles(session, transaction, await currentFiles(scope));
    const rows = await countRows(
      session,
      `(SELECT 1 AS _broken FROM ${from} t WHERE NOT coalesce(${sql}, FALSE))`,
    );
    if (rows === 0) continue;
    throw new VarveError(
      'constraint_violated',
      `${rows} of the table's rows would break the constraint ${name} (${expression}). Correct or delete them first.`,
      { context: { constraint: name, rows } },
    );
  }
}
