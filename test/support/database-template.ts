import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { cp, mkdir, mkdtemp, readFile, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const CACHE = join(ROOT, 'node_modules/.cache/varve');

async function buildTemplate(template: string): Promise<void> {
  const { EmbeddedDatabase } = await import('../../src/jobs/database/embedded-database.js');
  const { migrate } = await import('../../src/jobs/database/migrations.js');
  const { startBoss } = await import('../../src/jobs/database/boss.js');
  await mkdir(CACHE, { recursive: true });
  const stateDir = await mkdtemp(join(CACHE, 'building-'));
  const database = await EmbeddedDatabase.open(stateDir);
  await migrate(database);
  await (await startBoss(database, console.error)).stop();
  await database.close();
  await rename(join(stateDir, 'database'), template).catch((error: unknown) => {
    const anotherTestWasFirst = existsSync(template);
    if (!anotherTestWasFirst) throw error;
  });
  await rm(stateDir, { recursive: true });
}

/** Creating an embedded database takes seconds, so tests copy one that is made once. */
export async function seedStateFolder(stateDir: string): Promise<void> {
  if (existsSync(join(stateDir, 'database'))) return;
  const hash = createHash('sha256');
  for (const file of ['package-lock.json', 'src/jobs/database/migrations.ts', 'src/jobs/database/boss.ts']) {
    hash.update(await readFile(join(ROOT, file)));
  }
  const template = join(CACHE, `database-${hash.digest('hex').slice(0, 16)}`);
  if (!existsSync(template)) await buildTemplate(template);
  await cp(template, join(stateDir, 'database'), { recursive: true });
}
