import { Injectable } from '@nestjs/common';
import { VarveError } from '../../common/errors.js';
import { parseJson, stringifyJson } from '../../common/json.js';
import type { MirrorProgress } from '../../engine/index.js';
import { Database } from '../database/database.js';
import {
  type MirrorDeclaration,
  mirrorKey,
  PipelineStore,
  type StoredPipeline,
} from '../pipelines/pipeline-store.js';

export type StoredMirror = StoredPipeline<MirrorDeclaration>;

/** A mirror is scheduled as a pipeline is. Besides, it has its progress, which is for show and for saving work. */
@Injectable()
export class MirrorStore {
  constructor(
    private readonly database: Database,
    private readonly pipelines: PipelineStore,
  ) {}

  find(name: string): Promise<StoredMirror | undefined> {
    return this.pipelines.find<MirrorDeclaration>(mirrorKey(name));
  }

  async get(name: string): Promise<StoredMirror> {
    const stored = await this.find(name);
    if (stored) return stored;
    throw new VarveError(
      'mirror_not_found',
      `There is no mirror ${JSON.stringify(name)}. GET /v1/mirrors lists them.`,
    );
  }

  all(): Promise<StoredMirror[]> {
    return this.pipelines.all<MirrorDeclaration>('mirror');
  }

  async progress(name: string): Promise<MirrorProgress> {
    const [row] = await this.database.query<{ progress: string | null }>(
      'SELECT progress FROM varve.pipelines WHERE name = $1',
      [mirrorKey(name)],
    );
    return row?.progress ? (parseJson(row.progress) as unknown as MirrorProgress) : { tables: {} };
  }

  /** Errors stay with the job: they may quote users' data, which the database cannot erase. */
  async saveProgress(name: string, { tables, ...others }: MirrorProgress): Promise<void> {
    const plain = Object.fromEntries(
      Object.entries(tables).map(([table, { error, ...rest }]) => [table, rest]),
    );
    await this.database.query('UPDATE varve.pipelines SET progress = $2 WHERE name = $1', [
      mirrorKey(name),
      stringifyJson({ ...others, tables: plain }),
    ]);
  }
}
