import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { stringifyJson } from 'varve-client';

interface Props {
  readonly title: string;
  /** The list that this page is an item of. */
  readonly parent?: 'Tables' | 'Reviews' | 'Jobs' | 'Pipelines' | 'Mirrors';
  readonly badges?: ReactNode;
  readonly about?: ReactNode;
  readonly actions?: ReactNode;
  readonly children: ReactNode;
}

export function Page({ title, parent, badges, about, actions, children }: Props) {
  return (
    <div className="page">
      <title>{`${title} · Varve`}</title>
      <header className="row spread">
        <div className="heading">
          <div className="row">
            {parent && (
              <Link className="parent" to={`/${parent.toLowerCase()}`}>
                {parent}
              </Link>
            )}
            <h1>{title}</h1>
            {badges}
          </div>
          {about && <p className="muted">{about}</p>}
        </div>
        <div className="row">{actions}</div>
      </header>
      {children}
    </div>
  );
}

export function Section(props: { title: ReactNode; actions?: ReactNode; children: ReactNode }) {
  return (
    <section className="card">
      <header className="row spread">
        <h2 className="row">{props.title}</h2>
        <div className="row">{props.actions}</div>
      </header>
      {props.children}
    </section>
  );
}

/** Names and values. One without a value is left out. */
export function Facts({ facts }: { facts: Readonly<Record<string, ReactNode>> }) {
  const known = Object.entries(facts).filter(([, value]) => value != null && value !== false && value !== '');
  return (
    <dl className="facts">
      {known.map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

/** A short list as a plain table. Rows of data go in a `RowGrid`. */
export function List({ columns, children }: { columns: readonly string[]; children: ReactNode }) {
  return (
    <div className="scrolls">
      <table className="list">
        <thead>
          <tr>
            {columns.map((column) => (
              <th key={column}>{column}</th>
            ))}
          </tr>
        </thead>
        <tbody>{children}</tbody>
      </table>
    </div>
  );
}

export function Json({ title, value, open }: { title: string; value: unknown; open?: boolean }) {
  if (value === null) return null;
  return (
    <details className="card" open={open}>
      <summary>{title}</summary>
      <pre tabIndex={0}>{stringifyJson(value, 2)}</pre>
    </details>
  );
}
