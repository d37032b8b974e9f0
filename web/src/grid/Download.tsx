import { useMutation } from '@tanstack/react-query';
import { Download as DownloadIcon } from 'lucide-react';
import { useState } from 'react';
import { type Call, connect } from '../api/connection';
import { Curl } from '../ui/Curl';
import { Dialog } from '../ui/Dialog';
import { Failure } from '../ui/states';
import type { RowSource } from './row-source';

const FORMATS = [
  {
    label: 'CSV',
    about: 'For a spreadsheet. Text that would run as a formula gets an apostrophe.',
    query: { format: 'csv', spreadsheet: true },
  },
  { label: 'Parquet', about: 'Exact, with types.', query: { format: 'parquet' } },
  { label: 'JSON Lines', about: 'Exact, one row a line.', query: { format: 'ndjson' } },
] as const;
type Query = (typeof FORMATS)[number]['query'];

function save(content: Blob, name: string): void {
  const href = URL.createObjectURL(content);
  Object.assign(document.createElement('a'), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** All of a view's rows, as a file or as `curl`. A plain link could not carry the key. */
export function Download({ source, name }: { source: RowSource; name: string }) {
  const [open, setOpen] = useState(false);
  const call =
    (query: Query): Call<Response> =>
    (varve) =>
      source.download(varve, { query });
  const { mutate, isPending, variables, error } = useMutation({
    mutationFn: async (query: Query) =>
      save(await (await call(query)(connect())).blob(), `${name}.${query.format}`),
    onSuccess: () => setOpen(false),
  });
  return (
    <span className="joined">
      <button onClick={() => setOpen(true)}>
        <DownloadIcon /> Download
      </button>
      <Curl call={(varve) => source.download(varve, { query: {} })} />
      {open && (
        <Dialog title="Download every row of this view" onClose={() => setOpen(false)}>
          {FORMATS.map(({ label, about, query }) => (
            <div key={label} className="row spread">
              <span className="muted">{about}</span>
              <span className="joined">
                <button
                  disabled={isPending}
                  aria-busy={isPending && variables === query}
                  onClick={() => mutate(query)}
                >
                  {label}
                </button>
                <Curl call={call(query)} of={label} />
              </span>
            </div>
          ))}
          {error && <Failure error={error} />}
        </Dialog>
      )}
    </span>
  );
}
