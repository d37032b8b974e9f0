import { Upload } from 'lucide-react';
import { useState } from 'react';
import { Link, useNavigate } from 'react-router';
import type { ListedTable } from 'varve-client';
import { useTables } from '../api/queries';
import { to, useParameters } from '../app/addresses';
import { Curl } from '../ui/Curl';
import { TextField } from '../ui/fields';
import { Badge, TableLink } from '../ui/marks';
import { List, Page } from '../ui/Page';
import { Empty, Loaded, More } from '../ui/states';

const SHOWN_AT_FIRST = 200;

function matches({ name, location }: ListedTable, search: string): boolean {
  const lower = search.trim().toLowerCase();
  const text = lower.includes('/') ? (location ?? '') : name;
  return lower.split(/\s+/).every((word) => text.toLowerCase().includes(word));
}

export function TablesPage() {
  const [{ q = '', catalog }, change] = useParameters();
  const [shown, setShown] = useState(SHOWN_AT_FIRST);
  const navigate = useNavigate();
  const query = useTables(catalog);
  const found = query.data?.tables.filter((table) => matches(table, q)) ?? [];
  const openFirst = (): void => {
    const name = found[0]?.name ?? q.trim();
    if (name) void navigate(to.table(name));
  };
  return (
    <Page
      title="Tables"
      actions={
        <Link className="button" to="/load">
          <Upload /> Load a file
        </Link>
      }
    >
      <div className="toolbar">
        <label className="field wide">
          Search
          <input
            type="search"
            autoFocus
            placeholder="A name, or a location such as s3://lake/customers"
            defaultValue={q}
            onChange={(event) => change({ q: event.target.value || undefined }, { replace: true })}
            onKeyDown={(event) => event.key === 'Enter' && openFirst()}
          />
        </label>
        <TextField
          label="Catalog"
          placeholder="The warehouse"
          value={catalog}
          onChange={(catalog) => change({ catalog })}
        />
        <Curl call={(varve) => varve.listTables({ query: { catalog } })} />
      </div>
      <Loaded query={query}>
        {() => (
          <div className="card">
            {found.length > 0 ? (
              <List columns={['Name', 'Format', 'Location']}>
                {found.slice(0, shown).map(({ name, format, location, registered }) => (
                  <tr key={name}>
                    <td className="strong">
                      <TableLink table={name} />
                    </td>
                    <td>
                      <span className="row">
                        {format ? <Badge>{format}</Badge> : <Badge tone="bad">unreadable</Badge>}
                        {registered && <Badge>registered</Badge>}
                      </span>
                    </td>
                    <td className="mono muted breaks">{location}</td>
                  </tr>
                ))}
              </List>
            ) : q.trim() ? (
              <Empty title="No listed table matches">
                A table need not be listed: <Link to={to.table(q.trim())}>open {q}</Link>.
              </Empty>
            ) : (
              <Empty title="No tables yet">
                <Link to="/load">Load a file</Link> to make one, or type the location of a table above.
              </Empty>
            )}
            <More
              query={{
                hasNextPage: found.length > shown,
                isFetchingNextPage: false,
                fetchNextPage: () => setShown(shown * 2),
              }}
            />
          </div>
        )}
      </Loaded>
    </Page>
  );
}
