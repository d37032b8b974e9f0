import { type Row, stringifyJson } from 'varve-client';

/** A cell can be a megabyte, and only its start is ever in sight. */
const LONGEST_SHOWN = 2000;

/** A column may be called `constructor`. */
export function cellOf(row: Row | null | undefined, column: string): unknown {
  return row && Object.hasOwn(row, column) ? row[column] : null;
}

export function textOf(value: unknown): string {
  if (typeof value === 'string') return value;
  return Object.is(value, -0) ? '-0' : stringifyJson(value);
}

export function isNumeric(type: string): boolean {
  return /^(byte|short|int|long|float|double|decimal)/.test(type);
}

/** Null and the empty string are drawn so that no text can pass for them. */
export function Value({ value, whole }: { value: unknown; whole?: boolean }) {
  if (value === null || value === undefined) return <span className="value absent">null</span>;
  if (value === '') return <span className="value absent">empty</span>;
  const text = textOf(value);
  if (whole) return <bdi className="value">{text}</bdi>;
  const shown = text.length > LONGEST_SHOWN ? `${text.slice(0, LONGEST_SHOWN)}…` : text;
  return (
    <bdi className="value" title={text.length > 12 ? shown : undefined}>
      {shown.replace(/\r?\n|\r/g, '↵')}
    </bdi>
  );
}

export function OldAndNew({ before, after, whole }: { before: unknown; after: unknown; whole?: boolean }) {
  return (
    <span className="old-and-new">
      <del>
        <Value value={before} whole={whole} />
      </del>
      <span role="img" aria-label="became">
        →
      </span>
      <ins>
        <Value value={after} whole={whole} />
      </ins>
    </span>
  );
}
