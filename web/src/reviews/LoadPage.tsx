import { useMutation } from '@tanstack/react-query';
import { FileUp } from 'lucide-react';
import { type DragEvent, useState } from 'react';
import type { UploadReply } from 'varve-client';
import { connect } from '../api/connection';
import { queryClient, useApi } from '../api/queries';
import { useParameters } from '../app/addresses';
import { Curl } from '../ui/Curl';
import { bytes, counted } from '../ui/format';
import { Page, Section } from '../ui/Page';
import { Failure, Loaded, Warnings } from '../ui/states';
import { LoadForm } from './LoadForm';

function DropZone({ busy, onFiles }: { busy: boolean; onFiles: (files: File[]) => void }) {
  const [over, setOver] = useState(false);
  const handle = (isOver: boolean) => (event: DragEvent) => {
    event.preventDefault();
    setOver(isOver);
    if (event.type === 'drop') onFiles([...event.dataTransfer.files]);
  };
  return (
    <label
      className={over ? 'drop over' : 'drop'}
      aria-busy={busy}
      onDragOver={handle(true)}
      onDragLeave={handle(false)}
      onDrop={handle(false)}
    >
      <FileUp />
      <b>{busy ? 'Sending the file…' : 'Drop a file here, or choose one'}</b>
      <span className="muted">CSV, Parquet, JSON, JSON Lines or Arrow, gzipped or not</span>
      <input
        type="file"
        className="unseen"
        onChange={({ target }) => {
          onFiles([...(target.files ?? [])]);
          // So that the same file can be chosen again, once it is mended.
          target.value = '';
        }}
      />
    </label>
  );
}

function FileFacts({
  upload: { format, rows, bytes: size, schema, warnings },
  name,
}: {
  upload: UploadReply;
  name: string;
}) {
  return (
    <>
      <p>
        <b>{name}</b>{' '}
        <span className="muted">
          {format} · {counted(rows, 'row')} · {bytes(size)}
        </span>
      </p>
      <div className="row">
        {schema.map((column) => (
          <span className="badge plain" key={column.name}>
            <b>{column.name}</b> {column.type}
          </span>
        ))}
      </div>
      <Warnings warnings={warnings} />
    </>
  );
}

export function LoadPage() {
  const [{ upload: id = '', file: name = 'file' }, change] = useParameters();
  const upload = useApi(['upload', id], (varve) => varve.getUpload({ path: { id } }), { enabled: id !== '' });
  const send = useMutation({
    async mutationFn([file, ...more]: File[]) {
      if (!file || more.length > 0) throw new Error('Drop one file at a time.');
      change({ upload: undefined, file: undefined }, { replace: true });
      return { stored: await connect().upload({ body: file }), file };
    },
    onSuccess({ stored, file }) {
      queryClient.setQueryData(['upload', stored.id], stored);
      change({ upload: stored.id, file: file.name }, { replace: true });
    },
  });
  return (
    <Page title="Load a file" parent="Reviews" about="You see every change before anything is committed.">
      <div className="steps">
        <Section
          title="1. The file"
          actions={<Curl call={(varve) => varve.upload({ body: new Blob() })} of="Upload" file={name} />}
        >
          <div className="padded stack">
            <DropZone busy={send.isPending} onFiles={send.mutate} />
            {send.error && <Failure error={send.error} />}
            {id !== '' && (
              <Loaded query={upload}>{(stored) => <FileFacts upload={stored} name={name} />}</Loaded>
            )}
          </div>
        </Section>
        {upload.data && (
          <Section title="2. Where it goes">
            <LoadForm key={id} upload={upload.data} file={name} />
          </Section>
        )}
      </div>
    </Page>
  );
}
