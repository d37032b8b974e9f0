/**
 * Runs a command with one peer for all the tests that it starts, so Spark starts once:
 *
 *   tsx test/support/peers/share.ts npm run test:interop
 *
 * With no command, prints the variable to export and keeps the peer until interrupted.
 */
import { spawn } from 'node:child_process';
import { once } from 'node:events';

import { startPeerProcess } from './peer-process.js';

const [program, ...args] = process.argv.slice(2);
const peer = await startPeerProcess({ memory: '3g' });
try {
  if (program === undefined) {
    console.log(`export VARVE_PEER_SOCKET=${peer.socket}`);
    await Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')]);
  } else {
    const env = { ...process.env, VARVE_PEER_SOCKET: peer.socket };
    const [code] = (await once(spawn(program, args, { env, stdio: 'inherit' }), 'exit')) as [number | null];
    process.exitCode = code ?? 1;
  }
} finally {
  await peer.stop();
}
