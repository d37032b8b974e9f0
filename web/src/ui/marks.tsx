import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { to } from '../app/addresses';
import { ago, number, shortTime, words } from './format';

export type Tone = 'good' | 'warn' | 'bad' | 'busy' | 'plain';

const TONES: Readonly<Record<string, Tone>> = {
  succeeded: 'good',
  approved: 'good',
  following: 'good',
  active: 'good',
  insert: 'good',
  running: 'busy',
  copying: 'busy',
  waiting: 'warn',
  paused: 'warn',
  update: 'warn',
  failed: 'bad',
  rejected: 'bad',
  delete: 'bad',
};

export function Badge({ tone = 'plain', children }: { tone?: Tone; children: ReactNode }) {
  return <span className={`badge ${tone}`}>{children}</span>;
}

export function Status({ status }: { status: string }) {
  return <Badge tone={TONES[status]}>{words(status)}</Badge>;
}

export function Time({ time }: { time: string }) {
  return (
    <time dateTime={time} title={`${shortTime(time)} UTC`}>
      {ago(time)}
    </time>
  );
}

export function TableLink({ table }: { table: string }) {
  return <Link to={to.table(table)}>{table}</Link>;
}

export function JobLink({ id }: { id: string }) {
  return (
    <Link className="mono" to={to.job(id)} title={id}>
      {id.slice(-8)}
    </Link>
  );
}

export function CommitLink({ table, snapshot }: { table: string; snapshot: string }) {
  return (
    <Link className="mono" to={to.commit(table, snapshot)}>
      {snapshot}
    </Link>
  );
}

/** Rows by what happened to them, under the names of a job's `counts`. */
export type Counts = Partial<Record<'new' | 'updated' | 'deleted' | 'unchanged' | 'rejected', number>>;

const SIGNS = [
  ['new', '+', 'inserted'],
  ['updated', '~', 'updated'],
  ['deleted', '−', 'deleted'],
] as const;

export function ChangeCounts({ counts }: { counts: Counts | undefined }) {
  if (counts?.new === undefined) return null;
  const shown = SIGNS.filter(([name]) => counts[name]);
  if (shown.length === 0 && !counts.rejected) return <span className="muted">no change</span>;
  return (
    <span className="change-counts">
      {shown.map(([name, sign, meaning]) => (
        <span key={name} className={name} title={`${number(counts[name] ?? 0)} ${meaning}`}>
          {sign}
          {number(counts[name] ?? 0)}
        </span>
      ))}
      {counts.rejected ? <span className="rejected">{number(counts.rejected)} rejected</span> : null}
    </span>
  );
}
