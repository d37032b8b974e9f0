import { execFile, type ExecFileOptions } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));

/** Installing and building take minutes on a busy machine. */
export const BUILD_TIMEOUT_MS = 600_000;

/** The environment without what `npm run` adds, which would lend a build the checkout's tools. */
export function userEnv(): NodeJS.ProcessEnv {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(npm_|VARVE_|NODE_ENV$)/.test(name));
  const path = process.env.PATH?.split(':').filter((folder) => !folder.includes('node_modules'));
  return {
    ...Object.fromEntries(inherited),
    PATH: path?.join(':'),
    npm_config_audit: 'false',
    npm_config_fund: 'false',
    npm_config_update_notifier: 'false',
    npm_config_prefer_offline: 'true',
  };
}

/** Gives what the program printed, or fails with it. */
export function run(
  program: string,
  args: readonly string[],
  { input = '', ...options }: ExecFileOptions & { readonly input?: string } = {},
): Promise<string> {
  return new Promise((resolve, reject) => {
    const all = { cwd: CHECKOUT, env: userEnv(), maxBuffer: 2 ** 26, ...options, encoding: 'utf8' } as const;
    const child = execFile(program, args, all, (error, stdout) =>
      error ? reject(new Error(`${error.message}\n${stdout}`)) : resolve(stdout),
    );
    // A program may end without reading its input; its exit status says whether that was a failure.
    child.stdin?.on('error', () => undefined).end(input);
  });
}
