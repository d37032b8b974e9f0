import { randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Router, static as serveFiles } from 'express';
import { VarveError } from '../../common/errors.js';

export const CONSOLE_PATH = '/console';

// The same folder from src/ and from dist/.
const FOLDER = fileURLToPath(new URL('../../../dist/console/', import.meta.url));
// `html.cspNonce` in web/vite.config.ts.
const NONCE_MARK = 'VARVE_NONCE';

/** The grid adds its own style sheets, which the nonce admits, and draws its icons from data URLs. */
function policy(nonce: string): string {
  return [
    "default-src 'none'",
    "script-src 'self'",
    `style-src 'self' 'nonce-${nonce}'`,
    "img-src 'self' data:",
    "font-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ].join('; ');
}

/** The built console: its assets, and its one page under every other address. */
export function consoleRouter(): Router {
  return Router()
    .use('/assets', serveFiles(join(FOLDER, 'assets'), { immutable: true, maxAge: '1y', redirect: false }))
    .get(/^(?!\/assets\/)/, async (_request, response) => {
      const page = await readFile(join(FOLDER, 'index.html'), 'utf8').catch(() => {
        throw new VarveError('not_found', 'The console has not been built. Run `npm run build`.');
      });
      const nonce = randomBytes(16).toString('base64');
      response
        .set({
          'Content-Security-Policy': policy(nonce),
          'Cache-Control': 'no-store',
          'Referrer-Policy': 'no-referrer',
          'X-Content-Type-Options': 'nosniff',
        })
        .type('html')
        .send(page.replaceAll(NONCE_MARK, nonce));
    });
}
