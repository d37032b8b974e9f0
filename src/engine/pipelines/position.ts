import { sumOf } from '../../common/collections.js';
import { VarveError } from '../../common/errors.js';
import type { Table, TableMetadata } from '../../formats/table.js';
import type { ObjectStore } from '../../storage/object-store.js';
import type { ReadOptions } from '../sources/shaping/read-shaped.js';
import type { Session } from '../sql/session.js';
import type { SourceRows } from '../sources/source-rows.js';
import type { StateContent } from '../commit/lasting-state.js';
import type { Alteration } from '../operations/alter/alteration.js';
import type { Flow, Pipeline } from '../requests/index.js';
import type { FieldLink } from './follow-schema.js';
import type { TopicContent } from './kafka/topic-rows.js';
import type { TableLayout } from './postgres/table-layout.js';

export type TablePosition = {
  readonly kind: 'stream' | 'changelog';
  /** The source as the flow named it, where it was, and which table it was. */
  readonly source: string;
  readonly location: string;
  readonly table_id: string;
  /** A stream's offset, for a changelog too. */
  readonly offset: string;
  /** The last snapshot that has landed whole. */
  readonly snapshot_id: string | null;
  readonly ordinal: number | null;
  /** For a flow of changes. 0.1.0 stored none. */
  readonly links?: readonly FieldLink[];
};

/** An immutable file of the names that were read. */
export type Segment = { readonly name: string; readonly count: number };

export type FilesPosition = {
  readonly kind: 'files';
  /** The glob. */
  readonly source: string;
  readonly segments: readonly Segment[];
};

export type KafkaPosition = {
  readonly kind: 'kafka';
  /** The topic. */
  readonly source: string;
  readonly topic_id: string;
  /** The next one to read, by partition. */
  readonly offsets: readonly number[];
  readonly content?: TopicContent;
};

export type PostgresPosition = {
  readonly kind: 'postgres';
  /** The table. */
  readonly source: string;
  /** Every transaction that committed before it has landed. */
  readonly lsn: string;
  readonly layout: TableLayout;
};

/** How far a flow has come, and in which source. It is stored with the target, in the commit of each batch. */
export type FlowPosition = (TablePosition | FilesPosition | KafkaPosition | PostgresPosition) & {
  readonly finished?: boolean;
};

export interface FlowScope {
  readonly session: Session;
  readonly target: Table | undefined;
  /** What the flow's write asks of its source. */
  readonly reading: ReadOptions & { readonly maxColumns: number };
  /** Call before reading, so that `engine: auto` can choose. */
  willRead(bytes: () => Promise<number> | number): Promise<void>;
}

export interface Step {
  readonly rows: SourceRows;
  /** Known to hold no rows. */
  readonly isEmpty: boolean;
  /** In place of rows: a change to the target's schema that must land before them. */
  readonly alteration?: Alteration;
  /** It reaches what was available when the reader was first used. */
  readonly caughtUp: boolean;
  /** Writes what the next position needs into the flow's state folder. `target` is as the commit leaves it. */
  advance(folder: string, store: ObjectStore, target: TableMetadata): Promise<FlowPosition>;
  /** Called once the batch and that position are in the target. */
  committed?(): void;
}

/** One run's view of a flow's source. Both calls refuse a position in another source. */
export interface FlowReader {
  /** Commits, files or records that are left. */
  lag(target: Table | undefined, position: FlowPosition | undefined): Promise<number>;
  /** Undefined when nothing is left. */
  next(scope: FlowScope, position: FlowPosition | undefined): Promise<Step | undefined>;
}

/** A flow's name has no dots, so no two pairs give one key. */
export function stateKeyOf(pipeline: Pick<Pipeline, 'name'>, flow: Pick<Flow, 'name'>): string {
  return `flow.${pipeline.name}.${flow.name}`;
}

export function isFlowKey(stateKey: string): boolean {
  return stateKey.startsWith('flow.');
}

export function positionIn(state: StateContent | undefined): FlowPosition | undefined {
  return state?.value as FlowPosition | undefined;
}

export type ShownPosition =
  | Pick<TablePosition, 'snapshot_id' | 'ordinal'>
  | Pick<KafkaPosition, 'offsets'>
  | { readonly files: number };

/** Null before the first batch. */
export function shownPosition(position: FlowPosition | undefined): ShownPosition | null {
  if (!position || position.kind === 'postgres') return null;
  if (position.kind === 'files') return { files: sumOf(position.segments, ({ count }) => count) };
  return position.kind === 'kafka'
    ? { offsets: position.offsets }
    : { snapshot_id: position.snapshot_id, ordinal: position.ordinal };
}

export function stateOf(position: FlowPosition): StateContent {
  return {
    value: position,
    files: position.kind === 'files' ? position.segments.map(({ name }) => name) : [],
  };
}

export function sourceChanged({ kind, source }: FlowPosition, { remade = false } = {}): VarveError {
  const change = remade ? 'It was deleted and made again' : 'The flow now names another source';
  return new VarveError(
    'settings_conflict',
    `The stored position is in the ${kind} of ${source}. ${change}, so the position means nothing there. ` +
      'Reset the flow to read the source from its start.',
  );
}
