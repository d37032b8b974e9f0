import { Link } from 'react-router';
import type { Row } from 'varve-client';
import { Dialog } from '../ui/Dialog';
import { Cells } from './Cells';
import type { ChangeKind } from './row-source';

const TITLES = { insert: 'An inserted row', update: 'An updated row', delete: 'A deleted row' };

interface Props {
  readonly row: Row;
  readonly columns: readonly string[];
  readonly kind: ChangeKind | undefined;
  readonly timeline: string | undefined;
  readonly onClose: () => void;
}

/** One row in full, with what changed first: the way to read long values and very wide rows. */
export function RowDialog({ row, columns, kind, timeline, onClose }: Props) {
  const changed = kind === 'update' ? (row._changed_columns as string[]) : [];
  const changedFirst = columns.toSorted((left, right) => +changed.includes(right) - +changed.includes(left));
  return (
    <Dialog title={kind ? TITLES[kind] : 'A row'} onClose={onClose}>
      {timeline && <Link to={timeline}>See this key's timeline</Link>}
      <Cells row={row} before={row._before as Row} columns={changedFirst} changed={changed} />
    </Dialog>
  );
}
