import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';

const TICKS_PER_SECOND = 100;

export interface Measurement {
  readonly seconds: number;
  readonly cpuSeconds: number;
  readonly peakBytes: number;
}

/** A process and all below it, as Linux's /proc lists them. */
function processTree(pid: number): number[] {
  const children = readdirSync(`/proc/${pid}/task`).flatMap((task) => {
    try {
      return readFileSync(`/proc/${pid}/task/${task}/children`, 'utf8').split(' ').filter(Boolean);
    } catch {
      return []; // The thread has just ended.
    }
  });
  return [pid, ...children.flatMap((child) => processTree(Number(child)))];
}

function cpuSeconds(pid: number): number {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ').slice(11, 13);
  return (Number(user) + Number(system)) / TICKS_PER_SECOND;
}

function peakBytes(pid: number): number {
  return 1024 * Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? 0);
}

/** Wall time of the work, and the CPU time and peak resident memory of the processes that do it. */
export async function measure(pid: number, work: () => Promise<unknown>): Promise<Measurement> {
  const pids = processTree(pid);
  const total = (of: (pid: number) => number) => pids.reduce((sum, each) => sum + of(each), 0);
  // Writing 5 resets the kernel's high-water mark.
  for (const each of pids) writeFileSync(`/proc/${each}/clear_refs`, '5');
  const [cpuBefore, started] = [total(cpuSeconds), performance.now()];
  await work();
  return {
    seconds: (performance.now() - started) / 1000,
    cpuSeconds: total(cpuSeconds) - cpuBefore,
    peakBytes: total(peakBytes),
  };
}

const WATCHER = `
  const { parentPort, workerData: url } = require('node:worker_threads');
  let [watching, slowest] = [true, 0];
  parentPort.once('message', () => (watching = false));
  (async () => {
    // The first request also loads the client.
    for (let asked = 0; watching; asked++) {
      const started = performance.now();
      await (await fetch(url)).text();
      if (asked > 0) slowest = Math.max(slowest, performance.now() - started);
      await new Promise((resolve) => setTimeout(resolve, 20));
    }
    parentPort.postMessage(Math.round(slowest));
  })();`;

/** Asks for `/health/live` every 20 ms until stopped, and gives the slowest answer. On a thread, so that the harness's own pauses don't count. */
export function watchHealth(url: string) {
  const watcher = new Worker(WATCHER, { eval: true, execArgv: [], workerData: `${url}/health/live` });
  return async () => {
    watcher.postMessage('stop');
    const [slowest] = await once(watcher, 'message');
    await watcher.terminate();
    return slowest;
  };
}

export async function untilIdle(pid: number): Promise<void> {
  for (let before = -Infinity; cpuSeconds(pid) - before > 0.1; await sleep(1000)) before = cpuSeconds(pid);
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((left, right) => left - right);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export async function medianMilliseconds(
  rounds: number,
  work: (round: number) => Promise<unknown>,
): Promise<number> {
  const times = [];
  for (let round = 0; round < rounds; round++) {
    const started = performance.now();
    await work(round);
    times.push(performance.now() - started);
  }
  return Math.round(median(times));
}

export function megabytes(bytes: number): string {
  return (bytes / 1e6).toFixed(bytes < 1e7 ? 1 : 0);
}
