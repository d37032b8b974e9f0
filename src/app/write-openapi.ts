import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { NestFactory } from '@nestjs/core';
import { describeApi } from '../api/http/openapi.js';
import { AppModule } from './app.module.js';
import { createLogger } from '../config/logger.js';
import { readSettings } from '../config/settings.js';

const FOLDER = new URL('../../openapi/', import.meta.url);
const FILE = new URL('openapi.json', FOLDER);

// A preview reads the routes without making any provider, so nothing is started or stored.
const settings = readSettings({});
const app = await NestFactory.create(AppModule.register(settings, createLogger(settings)), {
  preview: true,
  logger: false,
});
const generated = `${JSON.stringify(describeApi(app), null, 2)}\n`;

if (!process.argv.includes('--check')) {
  await mkdir(FOLDER, { recursive: true });
  await writeFile(FILE, generated);
} else if (generated !== (await readFile(FILE, 'utf8'))) {
  console.error('openapi/openapi.json differs from the code. Run `npm run openapi` and commit the result.');
  process.exitCode = 1;
}
