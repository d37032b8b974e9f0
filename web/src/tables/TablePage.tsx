import { Upload } from 'lucide-react';
import { useMemo } from 'react';
import { Link, NavLink, Outlet, useParams } from 'react-router';
import { useTable } from '../api/queries';
import { to } from '../app/addresses';
import { Badge } from '../ui/marks';
import { Page } from '../ui/Page';
import { Loaded } from '../ui/states';
import { factsOf } from './table-facts';

export function TablePage() {
  const { table: name = '' } = useParams();
  const query = useTable(name);
  const table = useMemo(() => query.data && factsOf(name, query.data), [name, query.data]);
  return (
    <Page
      title={name}
      parent="Tables"
      about={table?.comment}
      badges={
        <>
          {table && <Badge>{table.format}</Badge>}
          {table?.periodStart && <Badge>history</Badge>}
        </>
      }
      actions={
        <>
          <Link className="button" to={to.jobs(name)}>
            Its jobs
          </Link>
          <Link className="button" to={to.load(name)}>
            <Upload /> Load a file
          </Link>
        </>
      }
    >
      <nav className="tabs" aria-label="Table">
        <NavLink end to={to.table(name)}>
          Rows
        </NavLink>
        <NavLink to={to.table(name, 'commits')}>Commits</NavLink>
        <NavLink to={to.table(name, 'compare')}>Compare</NavLink>
        <NavLink to={to.table(name, 'timeline')}>Timeline</NavLink>
        <NavLink to={to.table(name, 'rejected')}>Rejected rows</NavLink>
        <NavLink to={to.table(name, 'schema')}>Schema</NavLink>
      </nav>
      <Loaded query={query}>{() => <Outlet key={name} context={table} />}</Loaded>
    </Page>
  );
}
