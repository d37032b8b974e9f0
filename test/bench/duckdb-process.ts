import { fork } from 'node:child_process';
import { once } from 'node:events';

export async function startDuckDb() {
  const child = fork(new URL('duckdb-worker.ts', import.meta.url));
  await once(child, 'message');
  const waiting = new Map();
  child.on('message', ({ id, rows, error }) =>
    waiting.get(id)(error === undefined ? rows : Promise.reject(new Error(error))),
  );
  return {
    pid: child.pid,
    run: (statement: string): Promise<unknown[][]> =>
      new Promise((resolve) => {
        const id = waiting.size + 1;
        waiting.set(id, resolve);
        child.send({ id, statement });
      }),
    stop: async () => void child.kill(),
  };
}

export function sqlList(paths: readonly string[]): string {
  return `[${paths.map((path) => `'${path}'`).join(', ')}]`;
}
