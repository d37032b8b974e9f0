import { type CanActivate, type ExecutionContext, Inject, Injectable } from '@nestjs/common';
import type { Request } from 'express';
import { hasCode } from '../../common/errors.js';
import { ENGINE, type EngineContext, pipelineName, requireDeclaredRights } from '../../engine/index.js';
import {
  mirrorKey,
  PipelineStore,
  type StoredPipeline,
  type AnyDeclaration,
} from '../../jobs/pipelines/pipeline-store.js';

/** Stands before every route of a controller that has a `:name`: reading needs the right to read, all else to write. */
@Injectable()
export class PipelineAccess implements CanActivate {
  constructor(
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly store: PipelineStore,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const { method, params } = context.switchToHttp().getRequest<Request<{ name?: string }>>();
    const stored =
      pipelineName.accepts(params.name) &&
      (await this.store.find<AnyDeclaration>(this.keyOf(String(params.name))));
    if (stored)
      await requireDeclaredRights(
        this.ctx,
        stored.declaration,
        ['GET', 'HEAD'].includes(method) ? 'read' : 'write',
      );
    return true;
  }

  protected keyOf(name: string): string {
    return name;
  }
}

@Injectable()
export class MirrorAccess extends PipelineAccess {
  protected override keyOf(name: string): string {
    return mirrorKey(name);
  }
}

export async function readableOf<Stored extends StoredPipeline<AnyDeclaration>>(
  ctx: EngineContext,
  all: readonly Stored[],
): Promise<Stored[]> {
  const readable: Stored[] = [];
  for (const stored of all) {
    try {
      await requireDeclaredRights(ctx, stored.declaration, 'read');
      readable.push(stored);
    } catch (error) {
      if (!hasCode(error, 'forbidden')) throw error;
    }
  }
  return readable;
}
