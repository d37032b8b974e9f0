import { join } from 'node:path';

import { tools } from '../support/servers/tools.js';
import { run } from '../shipping/shell.js';

const BASE = 'docker.io/library/node:24-trixie-slim';
const IMAGE = 'localhost/varve';

/** What the Dockerfile says about running its image. */
export interface ImageConfig {
  readonly Cmd: string[];
  readonly Healthcheck: { readonly Test: string[] };
}

/** buildah with a store of its own. A chroot isolates its commands, so they share this machine's network. */
export class Buildah {
  private readonly options: string[];

  constructor(folder: string) {
    this.options = ['--root', join(folder, 'store'), '--runroot', join(folder, 'run')];
  }

  /** Stores Debian with Node under the name of the Dockerfile's base, so that no registry is needed. */
  async standInForBase(): Promise<void> {
    const base = await this.call('from', 'scratch');
    await this.call('add', base, tools.imageDebian(), '/');
    await this.call('copy', base, `${tools.imageNode()}/`, '/usr/local');
    // This Node would look for OpenSSL's settings where it was first installed.
    const env = ['PATH=/usr/local/bin:/usr/bin:/bin', 'OPENSSL_CONF=/usr/local/ssl/openssl.cnf'];
    // `npm ci` must reach the registry that it does outside.
    env.push(`npm_config_registry=${(await run('npm', ['config', 'get', 'registry'])).trim()}`);
    if (process.env.NODE_EXTRA_CA_CERTS) {
      await this.call('copy', base, process.env.NODE_EXTRA_CA_CERTS, '/etc/extra-ca.pem');
      env.push('NODE_EXTRA_CA_CERTS=/etc/extra-ca.pem');
    }
    await this.call('config', ...env.flatMap((variable) => ['--env', variable]), base);
    await this.call('commit', '--rm', '--format=docker', base, BASE);
  }

  async build(): Promise<ImageConfig> {
    // The OCI format has no health check.
    await this.call('build', '--isolation=chroot', '--pull-never', '--format=docker', '--tag', IMAGE, '.');
    return JSON.parse(await this.call('inspect', '--type=image', IMAGE)).Docker.config;
  }

  newContainer(): Promise<string> {
    return this.call('from', '--pull-never', IMAGE);
  }

  /** The command line that runs `command` in a container, with the image's user, folder and variables. */
  commandIn(container: string, command: string[], env: Record<string, string> = {}): string[] {
    const variables = Object.entries(env).map(([name, value]) => `--env=${name}=${value}`);
    return [
      'buildah',
      ...this.options,
      'run',
      '--isolation=chroot',
      ...variables,
      container,
      '--',
      ...command,
    ];
  }

  runIn(container: string, command: string[], env?: Record<string, string>): Promise<string> {
    return run('buildah', this.commandIn(container, command, env).slice(1));
  }

  /** Unmounts and empties the store. */
  async clear(): Promise<void> {
    await this.call('rm', '--all');
    await this.call('rmi', '--all', '--force');
  }

  private async call(...args: string[]): Promise<string> {
    return (await run('buildah', [...this.options, ...args])).trim();
  }
}
