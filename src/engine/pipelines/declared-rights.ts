import { VarveError } from '../../common/errors.js';
import { currentRights, hasCaller, requireRight } from '../../storage/caller.js';
import type { Access } from '../../storage/rights.js';
import type { EngineContext } from '../context/context.js';
import type { Mirror, Pipeline } from '../requests/index.js';
import { globBase } from '../sources/files/list-files.js';
import { targetsOf } from './mirrors/mirror.js';

/**
 * A pipeline's or mirror's state, errors and runs tell of all its sources and targets. So to see it takes the right to
 * read them all, and to declare or steer it takes the right to write its targets as well.
 */
export async function requireDeclaredRights(
  ctx: EngineContext,
  declared: Pipeline | Mirror,
  access: Access,
): Promise<void> {
  if (!hasCaller()) return;
  const isPipeline = 'flows' in declared;
  const sources = isPipeline
    ? declared.flows.map(({ source }) => source)
    : [{ files: declared.source.files }];
  const table = async (needed: Access, name: string): Promise<void> =>
    requireRight(needed, 'table', (await ctx.tables.resolve(name)).key);
  const checks = [
    ...(isPipeline ? [declared.target] : targetsOf(declared)).map((target) => () => table(access, target)),
    ...sources.map(
      ({ files, stream, changelog }: Partial<Pipeline['flows'][number]['source']>) =>
        async () => {
          const source = stream ?? changelog;
          if (source) await table('read', source.table);
          if (files !== undefined) requireRight('read', 'files', globBase(files));
        },
    ),
  ];
  for (const check of checks) {
    await check().catch((error: unknown) => {
      if (!(error instanceof VarveError) || error.retryable) throw error;
      // One that names what no longer resolves must still be open to those who could mend it.
      const rights = currentRights();
      if (!rights || rights.hasAll(access)) return;
      const what =
        access === 'read' ? 'all the sources and targets' : 'all the targets, or not read all the sources,';
      throw rights.refusal(access, `${what} of "${declared.name}"`);
    });
  }
}
