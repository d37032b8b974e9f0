import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { groupBy } from '../common/collections.js';
import { messageOf } from '../common/errors.js';
import type { Variables } from '../config/environment.js';
import { readSettings } from '../config/settings.js';
import { diagnose, type Diagnosis } from '../engine/index.js';
import { closeEngineContext, createEngineContext } from './create-context.js';

const OPTIONS = {
  catalog: { type: 'string' },
  'read-only': { type: 'boolean' },
  json: { type: 'boolean' },
} as const;

/** Gives the exit code: 0 if nothing failed, 1 if a check did, and 2 if none could be made. */
export async function runDoctor(args: string[], variables: Variables): Promise<number> {
  // A folder of its own, so that it can run beside the service.
  const stateDir = await mkdtemp(join(tmpdir(), 'varve-doctor-'));
  try {
    const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
    const [named, extra] = positionals;
    if (extra !== undefined) throw new Error('Name one table, location or catalog.');
    const settings = readSettings(variables);
    const subject =
      named !== undefined && Object.hasOwn(settings.catalogs, named)
        ? { catalog: named }
        : { catalog: values.catalog, target: named && /^\.\.?(\/|$)/.test(named) ? resolve(named) : named };
    const ctx = await createEngineContext({
      ...settings,
      stateDir,
      events: { committed: () => undefined, conflicted: () => undefined },
      registeredLocation: () => Promise.resolve(undefined),
    });
    const diagnosis = await diagnose(ctx, { ...subject, read_only: values['read-only'] }).finally(() =>
      closeEngineContext(ctx),
    );
    console.log(values.json ? JSON.stringify(diagnosis, null, 2) : report(diagnosis));
    return diagnosis.ok ? 0 : 1;
  } catch (error) {
    console.error(messageOf(error));
    return 2;
  } finally {
    await rm(stateDir, { recursive: true, force: true });
  }
}

function report({ ok, checks }: Diagnosis): string {
  const sections = [...groupBy(checks, ({ subject }) => subject)].map(([subject, made]) => [
    subject,
    ...made.flatMap(({ status, name, detail, fix }) => [
      `  ${status.padEnd(8)} ${name.padEnd(18)} ${detail}`,
      ...(fix ? [`${' '.repeat(30)}${fix}`] : []),
    ]),
    '',
  ]);
  // Messages may quote a server, which must not steer the terminal.
  const lines = sections.flat().map((line) => line.replace(/\p{Cc}/gu, ' '));
  return [...lines, ok ? 'Nothing failed.' : 'Varve cannot work here until what failed is mended.'].join(
    '\n',
  );
}
