import { cp, mkdir, readdir, readFile, stat } from 'node:fs/promises';
import { join, resolve } from 'node:path';

import picomatch from 'picomatch';

import { CHECKOUT, run, userEnv } from './shell.js';

export interface Instruction {
  readonly keyword: string;
  readonly text: string;
}

/** What a stage's instructions made. Its file system is the folder `root`. */
export interface Stage {
  readonly root: string;
  readonly base: string;
  readonly env: Record<string, string>;
  workdir: string;
  user?: { readonly uid: number; readonly gid: number };
  command: string[];
  healthCheck: string[];
}

export async function readDockerfile(): Promise<Instruction[]> {
  const text = await readFile(join(CHECKOUT, 'Dockerfile'), 'utf8');
  const lines = text.replaceAll('\\\n', '').matchAll(/^([A-Z]+) (.*)$/gm);
  return [...lines].map(([, keyword = '', text = '']) => ({ keyword, text }));
}

/** Copies what `.dockerignore` lets through. Its patterns name top-level entries, and the last match wins. */
async function copyContext(context: string): Promise<void> {
  const rules = (await readFile(join(CHECKOUT, '.dockerignore'), 'utf8')).match(/^[^#\n].*/gm) ?? [];
  for (const name of await readdir(CHECKOUT)) {
    const rule = rules.findLast((rule) => picomatch.isMatch(name, rule.replace(/^!/, ''), { dot: true }));
    if (rule?.startsWith('!') ?? true)
      await cp(join(CHECKOUT, name), join(context, name), { recursive: true });
  }
}

/** Follows the Dockerfile without a container engine: each stage is a folder, and `nodeBin` its base image. */
class Build {
  private readonly stages = new Map<string, Stage>();

  constructor(
    private readonly folder: string,
    private readonly nodeBin: string,
  ) {}

  async from(text: string): Promise<Stage> {
    const [base = '', , name = 'final'] = text.split(' ');
    const env = { PATH: `${this.nodeBin}:${userEnv().PATH}` };
    const stage = { root: join(this.folder, name), base, env, workdir: '/', command: [], healthCheck: [] };
    this.stages.set(name, stage);
    await mkdir(stage.root);
    return stage;
  }

  async apply(stage: Stage, { keyword, text }: Instruction): Promise<void> {
    switch (keyword) {
      case 'WORKDIR':
        stage.workdir = resolve(stage.workdir, text);
        await mkdir(join(stage.root, stage.workdir), { recursive: true });
        return;
      case 'COPY':
        return this.copy(stage, text.split(/ +/));
      case 'RUN':
        // Nothing confines the command to the stage's folder.
        if (/[\s=>]\//.test(text)) throw new Error(`RUN may only name relative paths here: ${text}`);
        await run('sh', ['-c', text], {
          cwd: join(stage.root, stage.workdir),
          env: { ...userEnv(), ...stage.env },
        });
        return;
      case 'ENV':
        for (const [, name = '', value = ''] of text.matchAll(/(\w+)=(\S+)/g)) {
          stage.env[name] = value.startsWith('/') ? join(stage.root, value) : value;
        }
        return;
      case 'USER': {
        const [uid = NaN, gid = uid] = text.split(':').map(Number);
        stage.user = { uid, gid };
        return;
      }
      case 'CMD':
        stage.command = JSON.parse(text);
        return;
      case 'HEALTHCHECK':
        stage.healthCheck = JSON.parse(text.slice(text.indexOf('[')));
        return;
      case 'EXPOSE':
      case 'VOLUME':
        return;
      default:
        throw new Error(`${keyword} is not simulated`);
    }
  }

  private async copy(stage: Stage, words: string[]): Promise<void> {
    const flag = (name: string) => words.find((word) => word.startsWith(`--${name}=`))?.split('=')[1];
    const patterns = words.filter((word) => !word.startsWith('--'));
    const target = join(stage.root, resolve(stage.workdir, patterns.pop() ?? ''));
    const origin = this.stages.get(flag('from') ?? '')?.root ?? join(this.folder, 'context');

    for (const pattern of patterns) {
      const names = pattern.includes('*')
        ? (await readdir(origin)).filter((name) => picomatch.isMatch(name, pattern))
        : [pattern];
      for (const name of names) {
        const source = join(origin, name);
        await mkdir(target, { recursive: true });
        await run('cp', ['-R', (await stat(source)).isDirectory() ? `${source}/.` : source, target]);
      }
    }
    const owner = flag('chown');
    if (owner && process.getuid?.() === 0) await run('chown', ['-R', owner, target]);
  }
}

/** Runs the Dockerfile's steps under `folder`, and gives its last stage. */
export async function buildImage(folder: string, nodeBin: string): Promise<Stage> {
  await copyContext(join(folder, 'context'));
  const build = new Build(folder, nodeBin);
  let stage: Stage | undefined;
  for (const instruction of await readDockerfile()) {
    if (instruction.keyword === 'FROM') stage = await build.from(instruction.text);
    else if (stage) await build.apply(stage, instruction);
  }
  if (!stage) throw new Error('The Dockerfile has no FROM');
  return stage;
}
