import type { Connection } from '../../config/connections.js';
import type { EventEmitter } from 'node:events';
import type { TableDirectory, TableHandle } from '../../formats/table-directory.js';
import type { TableMetadata } from '../../formats/table.js';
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
  /** Tells of each commit that this process makes, with the metadata that it leaves. */
  readonly commits: EventEmitter<{ commit: [TableHandle, TableMetadata] }>;
}

/** The injection token of `EngineContext`. */
export const ENGINE = Symbol('EngineContext');
