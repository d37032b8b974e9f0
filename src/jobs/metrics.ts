import { Injectable } from '@nestjs/common';
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { EngineEvents } from '../engine/index.js';
import type { JobRow } from './job-store.js';

const SECONDS = [0.01, 0.05, 0.1, 0.25, 1, 5, 15, 60, 300, 1800, 7200];

type Sample = readonly [labels: Record<string, string>, value: number];

/** This process's Prometheus metrics. */
@Injectable()
export class Metrics implements EngineEvents {
  readonly registry = new Registry();
  readonly retries = this.counter('job_retries_total', 'Attempts repeated after a passing fault', ['code']);
  readonly takeovers = this.counter('job_takeovers_total', 'Jobs taken over from another worker', []);
  readonly webhooks = this.counter('webhook_deliveries_total', 'Webhook calls', ['outcome']);
  readonly requests = this.histogram('http_request_duration_seconds', 'Time to answer', [
    'method',
    'route',
    'status',
  ]);
  private readonly jobs = this.counter('jobs_total', 'Jobs ended', ['kind', 'status']);
  private readonly durations = this.histogram('job_duration_seconds', 'From start to end', ['kind']);
  private readonly waits = this.histogram('job_wait_seconds', 'From acceptance to start', ['kind']);
  private readonly commits = this.counter('commits_total', 'Commits made', ['format']);
  private readonly conflicts = this.counter('commit_conflicts_total', 'Commits lost to another writer', [
    'format',
  ]);

  constructor() {
    collectDefaultMetrics({ register: this.registry });
    for (const format of ['delta', 'iceberg']) {
      this.commits.inc({ format }, 0);
      this.conflicts.inc({ format }, 0);
    }
  }

  committed(format: string): void {
    this.commits.inc({ format });
  }

  conflicted(format: string): void {
    this.conflicts.inc({ format });
  }

  jobEnded({ kind, status, created_at, started_at, ended_at }: JobRow): void {
    this.jobs.inc({ kind, status });
    if (!started_at || !ended_at) return;
    this.waits.observe({ kind }, (started_at.getTime() - created_at.getTime()) / 1000);
    this.durations.observe({ kind }, (ended_at.getTime() - started_at.getTime()) / 1000);
  }

  /** A metric that is read at each scrape. When `read` fails it has no samples, and the others are still served. */
  sampled(name: string, help: string, labelNames: string[], read: () => Sample[] | Promise<Sample[]>): void {
    const Kind = name.endsWith('_total') ? Counter : Gauge;
    const collect = async (): Promise<void> => {
      const samples = await Promise.resolve()
        .then(read)
        .catch(() => []);
      metric.reset();
      for (const [labels, value] of samples) metric.inc(labels, value);
    };
    const metric = new Kind({ name: `varve_${name}`, help, labelNames, registers: [this.registry], collect });
  }

  private counter(name: string, help: string, labelNames: string[]): Counter {
    return new Counter({ name: `varve_${name}`, help, labelNames, registers: [this.registry] });
  }

  private histogram(name: string, help: string, labelNames: string[]): Histogram {
    return new Histogram({
      name: `varve_${name}`,
      help,
      labelNames,
      buckets: SECONDS,
      registers: [this.registry],
    });
  }
}
