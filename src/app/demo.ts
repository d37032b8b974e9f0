import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { seedDemo } from '../api/demo/seed.js';
import { seedShowcase, SHOWCASE_ACTORS } from '../api/demo/showcase.js';
import { readSettings } from '../config/settings.js';
import { runProcess } from './run-process.js';
import { serve } from './serve.js';

// The demo keeps to a folder of its own, whatever warehouse or database the environment names.
const folder = mkdtempSync(join(tmpdir(), 'varve-demo-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));

await runProcess(async () => {
  const { PORT, VARVE_HOST, VARVE_API_KEYS, VARVE_ALLOW_ANONYMOUS, VARVE_ALLOWED_HOSTS } = process.env;
  const settings = readSettings({
    ...{ PORT, VARVE_HOST, VARVE_API_KEYS, VARVE_ALLOW_ANONYMOUS, VARVE_ALLOWED_HOSTS },
    VARVE_WAREHOUSE: join(folder, 'warehouse'),
    VARVE_STATE_DIR: join(folder, 'state'),
    VARVE_LOG_LEVEL: 'warn',
  });
  console.log('Making a sample history. It is deleted when the demo stops.');
  // Only a named key leaves its name on a commit. So the history is made with such keys, and served without them.
  const namedKeys = SHOWCASE_ACTORS.map((name) => ({
    name,
    key_sha256: randomBytes(32).toString('hex'),
    read: ['*'],
    write: ['*'],
  }));
  const seeding = await serve({ ...settings, namedKeys, host: '127.0.0.1', port: 0 }, (app) =>
    seedDemo(app).then(() => seedShowcase(app)),
  );
  await seeding.close();
  const server = await serve(settings);
  console.log(`The demo is listening on ${server.url} - open ${server.url}/console or ${server.url}/docs`);
  return server;
});
