import type { Connection } from '../../config/connections.js';
import type { TableDirectory } from '../../formats/table-directory.js';
import type { ObjectStore } from '../../storage/object-store.js';
import type { ClusterEngine, LocalEngine } from '../sql/session.js';

export interface EngineLimits {
  readonly maxColumns: number;
  readonly maxUploadBytes: number;
  readonly maxDecompressedBytes: number;
}

export interface EngineEvents {
  committed(format: string): void;
  conflicted(format: string): void;
}

/** What every engine operation works with. One per process. */
export interface EngineContext {
  /** Confined to the warehouse and the allowed locations. */
  readonly store: ObjectStore;
  readonly warehouse: string;
  readonly tables: TableDirectory;
  readonly duckdb: LocalEngine;
  readonly spark: { readonly engine: ClusterEngine; readonly autoBytes: number } | undefined;
  readonly connections: ReadonlyMap<string, Connection>;
  readonly limits: EngineLimits;
  readonly events: EngineEvents;
}

/** The injection token of `EngineContext`. */
export const ENGINE = Symbol('EngineContext');
