import type { ColumnDescription } from '../../common/type-names.js';
import type {
  ChangelogRequest,
  CreateOptions,
  EngineChoice,
  MergeOptions,
  Source,
  StreamRequest,
} from '../requests/requests.js';

export type StreamSource = Omit<StreamRequest, 'offset' | 'wait'>;

export type ChangelogSource = Pick<
  ChangelogRequest,
  'table' | 'identifier_columns' | 'from' | 'verify_unique'
>;

/** Exactly one of `stream`, `changelog` and `files`. */
export interface FlowSource extends Pick<Source, 'files' | 'format' | 'schema' | 'csv'> {
  readonly stream?: StreamSource;
  readonly changelog?: ChangelogSource;
  /** With `files`: the most in one batch. */
  readonly max_files?: number;
}

export interface Flow extends Omit<
  MergeOptions,
  'target' | 'create' | 'txn' | 'dry_run' | 'keep_rows' | 'reset_state'
> {
  readonly name: string;
  readonly source: FlowSource;
  /** Runs until it has caught up for the first time, and never again. */
  readonly once?: boolean;
}

/** What the engine reads of a pipeline's declaration. */
export interface Pipeline {
  readonly name: string;
  readonly target: string;
  readonly create?: CreateOptions & { readonly schema?: readonly ColumnDescription[] };
  readonly flows: readonly Flow[];
  /** For flows that name none. */
  readonly engine?: EngineChoice;
}
