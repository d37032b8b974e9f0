import { useSearchParams } from 'react-router';
import { type Row, stringifyJson } from 'varve-client';

type Parameters = Readonly<Record<string, string | null | undefined>>;

function address(parts: readonly string[], parameters: Parameters = {}): string {
  const given = Object.entries(parameters).filter((entry): entry is [string, string] => entry[1] != null);
  const search = new URLSearchParams(given).toString();
  return `/${parts.map(encodeURIComponent).join('/')}${search && `?${search}`}`;
}

type Tab = 'commits' | 'compare' | 'schema' | 'rejected' | 'timeline';

export const to = {
  table: (table: string, tab?: Tab, parameters?: Parameters) =>
    address(['tables', table, ...(tab ? [tab] : [])], parameters),
  /** What one commit changed. */
  commit: (table: string, snapshot: string) => to.table(table, 'compare', { to: snapshot }),
  timeline: (table: string, keys: readonly string[], row: Row) =>
    to.table(table, 'timeline', {
      key: stringifyJson(Object.fromEntries(keys.map((key) => [key, row[key]]))),
    }),
  job: (id: string) => address(['jobs', id]),
  jobs: (target: string) => address(['jobs'], { target }),
  review: (id: string, flow?: string | null) => address(['reviews', id], { flow }),
  load: (target: string) => address(['load'], { target }),
  pipeline: (name: string) => address(['pipelines', name]),
  mirror: (name: string) => address(['mirrors', name]),
};

/** A view's state lives in its address. Setting a parameter to `undefined` removes it. */
export function useParameters(): [
  Readonly<Record<string, string | undefined>>,
  (changes: Parameters, options?: { replace: boolean }) => void,
] {
  const [search, setSearch] = useSearchParams();
  const current = Object.fromEntries(search);
  const change = (changes: Parameters, options?: { replace: boolean }): void => {
    const kept = Object.entries({ ...current, ...changes }).filter(([, value]) => value != null);
    setSearch(kept as [string, string][], { ...options, flushSync: true });
  };
  return [current, change];
}
