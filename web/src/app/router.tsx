import { createBrowserRouter, Link, Navigate, useRouteError } from 'react-router';
import { CompareTab } from '../changes/CompareTab';
import { JobPage } from '../jobs/JobPage';
import { JobsPage } from '../jobs/JobsPage';
import { MirrorPage } from '../pipelines/MirrorPage';
import { PipelinePage } from '../pipelines/PipelinePage';
import { MirrorsPage, PipelinesPage } from '../pipelines/lists';
import { LoadPage } from '../reviews/LoadPage';
import { ReviewPage } from '../reviews/ReviewPage';
import { ReviewsPage } from '../reviews/ReviewsPage';
import { CommitsTab } from '../tables/CommitsTab';
import { RejectedTab } from '../tables/RejectedTab';
import { RowsTab } from '../tables/RowsTab';
import { SchemaTab } from '../tables/SchemaTab';
import { TablePage } from '../tables/TablePage';
import { TablesPage } from '../tables/TablesPage';
import { TimelineTab } from '../timeline/TimelineTab';
import { Page } from '../ui/Page';
import { Empty, Failure } from '../ui/states';
import { Shell } from './Shell';

function Crash() {
  return (
    <Page title="Something went wrong">
      <Failure error={useRouteError()} retry={() => location.reload()} />
    </Page>
  );
}

function NotFound() {
  return (
    <Page title="Not found">
      <Empty title="The console has no such page">
        <Link to="/tables">Go to the tables</Link>
      </Empty>
    </Page>
  );
}

const pages = [
  { index: true, element: <Navigate to="/tables" replace /> },
  { path: 'tables', Component: TablesPage },
  {
    path: 'tables/:table',
    Component: TablePage,
    children: [
      { index: true, Component: RowsTab },
      { path: 'commits', Component: CommitsTab },
      { path: 'compare', Component: CompareTab },
      { path: 'timeline', Component: TimelineTab },
      { path: 'schema', Component: SchemaTab },
      { path: 'rejected', Component: RejectedTab },
    ],
  },
  { path: 'reviews', Component: ReviewsPage },
  { path: 'reviews/:id', Component: ReviewPage },
  { path: 'load', Component: LoadPage },
  { path: 'jobs', Component: JobsPage },
  { path: 'jobs/:id', Component: JobPage },
  { path: 'pipelines', Component: PipelinesPage },
  { path: 'pipelines/:name', Component: PipelinePage },
  { path: 'mirrors', Component: MirrorsPage },
  { path: 'mirrors/:name', Component: MirrorPage },
  { path: '*', Component: NotFound },
];

export const router = createBrowserRouter(
  [{ Component: Shell, children: [{ ErrorBoundary: Crash, children: pages }] }],
  { basename: '/console' },
);
