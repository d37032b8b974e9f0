#!/usr/bin/env node
import { readSettings } from './config/settings.js';
import { VERSION } from './config/version.js';
import { runProcess } from './app/run-process.js';

const HELP = `Usage: varve [--help | --version]
       varve doctor [TABLE | LOCATION | CATALOG] [--read-only] [--json]

Serves Varve's REST API, which tracks change in Delta Lake and Iceberg tables.
Swagger UI is at /docs. Settings are environment variables; these are the main ones:

  PORT                     3000
  VARVE_HOST               127.0.0.1; any other address needs VARVE_API_KEYS
  VARVE_WAREHOUSE          ./.varve/warehouse, or s3://bucket/prefix
  VARVE_STATE_DIR          ./.varve/state: embedded database, cache and spill space
  VARVE_ALLOWED_LOCATIONS  other folders and s3:// prefixes that requests may name
  VARVE_API_KEYS           key:read or key:write, comma-separated
  VARVE_ACCESS             named keys with rights by table, as JSON
  VARVE_DATABASE_URL       PostgreSQL, for several replicas
  VARVE_MEMORY_LIMIT       for the engine, such as 1GB; half of what is available

docs/configuration.md lists them all.

"varve doctor" tries what Varve needs of a table, a location or a catalog with these
settings, and says how to mend what fails. Alone, it tries the warehouse and every catalog.`;

const [argument, ...rest] = process.argv.slice(2);

if (argument === undefined) {
  await runProcess(async () => {
    const settings = readSettings(process.env);
    const { serve } = await import('./app/serve.js');
    return serve(settings);
  });
} else if (argument === '--version' || argument === '-v') {
  console.log(VERSION);
} else if (argument === '--help' || argument === '-h' || (argument === 'doctor' && rest.includes('--help'))) {
  console.log(HELP);
} else if (argument === 'doctor') {
  const { runDoctor } = await import('./app/doctor-command.js');
  const code = await runDoctor(rest, process.env);
  // A request that got no answer would hold the process open.
  process.stdout.write('', () => process.exit(code));
} else {
  console.error(`Unknown argument ${JSON.stringify(argument)}.\n\n${HELP}`);
  process.exitCode = 2;
}
