import { useParameters } from '../app/addresses';
import { Curl } from '../ui/Curl';
import { Choice, TableField } from '../ui/fields';
import { Page } from '../ui/Page';
import { JobList } from './JobList';

export function JobsPage() {
  const [{ status, target }, change] = useParameters();
  const filter = { status, target };
  return (
    <Page title="Jobs">
      <div className="toolbar">
        <Choice
          label="Status"
          value={status}
          onChange={(status) => change({ status })}
          options={[
            { value: undefined, label: 'All' },
            { value: 'queued,running', label: 'Under way' },
            { value: 'succeeded', label: 'Succeeded' },
            { value: 'failed', label: 'Failed' },
            { value: 'cancelled', label: 'Cancelled' },
          ]}
        />
        <span className="push" />
        <TableField
          label="Table"
          placeholder="Any"
          value={target}
          onChange={(target) => change({ target })}
        />
        <Curl call={(varve) => varve.listJobs({ query: filter })} />
      </div>
      <div className="card">
        <JobList filter={filter} empty={status || target ? 'No job matches' : 'No jobs yet'} />
      </div>
    </Page>
  );
}
