import type { Field } from '../../../common/schema.js';
import type { Table } from '../../../formats/table.js';
import type { Session } from '../../sql/session.js';
import type { SourceRows } from '../../sources/source-rows.js';
import type { StateContent, StateUpdate } from '../../commit/lasting-state.js';
import type { MergeKind } from './spec/merge-spec.js';

export interface FlowScope {
  readonly session: Session;
  readonly target: Table | undefined;
  /** What the flow's last batch stored. */
  readonly state: StateContent | undefined;
  /** The types that the batch's columns must come in, as `readSource` and `conformRows` take them. */
  readonly guide: readonly Field[];
  /** Call before reading, so that `engine: auto` can choose. */
  willRead(bytes: () => Promise<number> | number): Promise<void>;
}

export interface FlowBatch {
  /** Files, or a table's rows, may turn out to be changes. */
  readonly kind: MergeKind | 'append';
  /** Undefined when only the position moves. */
  readonly rows: SourceRows | undefined;
  /** The position after this batch. */
  readonly write: StateUpdate['write'];
}

/** Where a pipeline's flow gets its batches. */
export interface FlowFeed {
  readonly stateKey: string;
  /** Undefined when caught up. It is asked again, with the newer state, after a conflict. */
  next(scope: FlowScope): Promise<FlowBatch | undefined>;
}
