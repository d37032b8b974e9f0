import type { Row } from 'varve-client';
import { cellOf, OldAndNew, Value } from './values';

interface Props {
  readonly row: Row;
  readonly columns: readonly string[];
  readonly before?: Row | null;
  /** Those shown with their value in `before`. */
  readonly changed?: readonly string[];
}

/** One row as names and values, with nothing cut short. */
export function Cells({ row, columns, before, changed = [] }: Props) {
  return (
    <dl className="cells">
      {columns.map((column) => (
        <div key={column}>
          <dt>{column}</dt>
          <dd>
            {changed.includes(column) ? (
              <OldAndNew whole before={cellOf(before, column)} after={cellOf(row, column)} />
            ) : (
              <Value whole value={cellOf(row, column)} />
            )}
          </dd>
        </div>
      ))}
    </dl>
  );
}
