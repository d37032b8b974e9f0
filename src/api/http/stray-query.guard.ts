import type { CanActivate, ExecutionContext } from '@nestjs/common';
import { ROUTE_ARGS_METADATA } from '@nestjs/common/constants.js';
import { RouteParamtypes } from '@nestjs/common/enums/route-paramtypes.enum.js';
import type { Request } from 'express';
import { validate } from '../dto/validate.js';

class NoParameters {}

/** On a route without `@Query()`, a parameter such as `?dry_run=true` would otherwise be ignored in silence. */
export class StrayQueryGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    const { query, path } = context.switchToHttp().getRequest<Request>();
    const declared = Reflect.getMetadata(
      ROUTE_ARGS_METADATA,
      context.getClass(),
      context.getHandler().name,
    ) as object | undefined;
    const takesQuery = Object.keys(declared ?? {}).some((key) => key.startsWith(`${RouteParamtypes.QUERY}:`));
    if (!takesQuery && /^\/v1\//i.test(path)) validate(NoParameters, query, 'query');
    return true;
  }
}
