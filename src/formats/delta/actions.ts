import { messageOf, VarveError } from '../../common/errors.js';
import { type JsonObject, parseJson, stringifyJson } from '../../common/json.js';
import { requireShape } from '../../common/json-shape.js';
import { mapInTurns } from '../../common/turns.js';
import { ACTION } from './log-shapes.js';

// The log's actions under the protocol's own names. Members that are not listed here pass through.

export type StringMap = Readonly<Record<string, string | null>>;

export interface VectorDescriptor {
  readonly storageType: string;
  readonly pathOrInlineDv: string;
  readonly offset?: number | null;
  readonly sizeInBytes: number;
  readonly cardinality: number;
}

export interface FileAction {
  readonly path: string;
  readonly dataChange?: boolean;
  readonly partitionValues?: StringMap | null;
  readonly size?: number | null;
  readonly stats?: string | null;
  readonly tags?: StringMap | null;
  readonly deletionVector?: VectorDescriptor | null;
  readonly baseRowId?: number | null;
  readonly defaultRowCommitVersion?: number | null;
}

export interface AddAction extends FileAction {
  readonly size: number;
  readonly modificationTime?: number;
}

export interface RemoveAction extends FileAction {
  readonly deletionTimestamp?: number | null;
  readonly extendedFileMetadata?: boolean | null;
}

export interface MetaData {
  readonly id: string;
  readonly description?: string | null;
  readonly format?: { readonly provider?: string; readonly options?: StringMap };
  readonly schemaString?: string;
  readonly partitionColumns?: readonly string[] | null;
  readonly configuration?: StringMap | null;
  readonly createdTime?: number | null;
}

export interface Protocol {
  readonly minReaderVersion: number;
  readonly minWriterVersion: number;
  readonly readerFeatures?: readonly string[] | null;
  readonly writerFeatures?: readonly string[] | null;
}

export interface TxnAction {
  readonly appId: string;
  readonly version: number | bigint;
  readonly lastUpdated?: number | bigint | null;
}

export interface DomainMetadata {
  readonly domain: string;
  readonly configuration: string;
  readonly removed?: boolean;
}

/** One line of a commit, or one row of a checkpoint. */
export interface Action {
  readonly commitInfo?: JsonObject;
  readonly protocol?: Protocol;
  readonly metaData?: MetaData;
  readonly txn?: TxnAction;
  readonly domainMetadata?: DomainMetadata;
  readonly add?: AddAction;
  readonly remove?: RemoveAction;
  readonly cdc?: FileAction;
  readonly checkpointMetadata?: { readonly version: number };
  readonly sidecar?: {
    readonly path: string;
    readonly sizeInBytes?: number;
    readonly modificationTime?: number;
  };
}

export function damagedLog(reason: string): VarveError {
  return new VarveError(
    'corrupt_table',
    `The Delta log is damaged: ${reason}. Restore the table's _delta_log folder from a backup.`,
  );
}

export async function parseActions(content: Buffer, location: string): Promise<Action[]> {
  const lines = content.toString('utf8').split('\n');
  try {
    return await mapInTurns(
      lines.filter((line) => line.trim() !== ''),
      parseAction,
    );
  } catch (error) {
    throw damagedLog(`${location} has a line that is no action (${messageOf(error)})`);
  }
}

function parseAction(line: string): Action {
  const action = JSON.parse(line) as Action;
  requireShape(ACTION, action, 'action');
  // Only these two can hold numbers beyond 2^53, and the exact parser is many times slower.
  return action.txn || action.commitInfo ? (parseJson(line) as Action) : action;
}

export function serializeActions(actions: readonly Action[]): string {
  return actions.map((action) => `${action.txn ? stringifyJson(action) : JSON.stringify(action)}\n`).join('');
}

export function fileActionOf(action: Action): FileAction | undefined {
  return action.add ?? action.remove ?? action.cdc ?? undefined;
}

/** Empty for a file without a vector. */
export function vectorId({ deletionVector: vector }: FileAction): string {
  if (!vector) return '';
  return `${vector.storageType}${vector.pathOrInlineDv}${typeof vector.offset === 'number' ? `@${vector.offset}` : ''}`;
}
