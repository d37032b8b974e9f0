import { useState } from 'react';
import { number } from '../ui/format';

interface Props {
  readonly counts: ReadonlyMap<string, number>;
  readonly updates: number;
  readonly chosen: string | undefined;
  readonly onChoose: (column: string | undefined) => void;
}

const SEARCHED_FROM = 15;

/** How many updates changed each column, most first. Choosing one shows only those. */
export function ColumnCounts({ counts, updates, chosen, onChoose }: Props) {
  const [search, setSearch] = useState('');
  const found = [...counts]
    .filter(([name]) => name.toLowerCase().includes(search.toLowerCase()))
    .sort(([, left], [, right]) => right - left);
  return (
    <aside className="card column-counts" aria-label="Changed columns">
      <header className="row">
        <h2>Changed columns</h2> <span className="count">{counts.size}</span>
      </header>
      {counts.size >= SEARCHED_FROM && (
        <input
          type="search"
          aria-label="Find a column"
          placeholder="Find a column"
          value={search}
          onChange={(event) => setSearch(event.target.value)}
        />
      )}
      <div className="scrolls">
        {found.map(([name, count]) => (
          <button
            key={name}
            aria-pressed={name === chosen}
            onClick={() => onChoose(name === chosen ? undefined : name)}
          >
            <span title={name}>{name}</span> <span className="muted">{number(count)}</span>
            <i style={{ width: `${(100 * count) / updates}%` }} />
          </button>
        ))}
      </div>
    </aside>
  );
}
