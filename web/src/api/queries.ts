import {
  QueryCache,
  QueryClient,
  useInfiniteQuery,
  useQuery,
  type UseQueryOptions,
  type UseQueryResult,
} from '@tanstack/react-query';
import { type JobReply, stringifyJson, type Varve, VarveError } from 'varve-client';
import { type Call, connect } from './connection';

/** How often a view of something that moves is read again. */
export const LIVE_MS = 3000;

export function hasCode(error: unknown, ...codes: VarveError['code'][]): boolean {
  return error instanceof VarveError && codes.includes(error.code);
}

export const queryClient: QueryClient = new QueryClient({
  queryCache: new QueryCache({
    onError(error, { queryKey }) {
      // The key was withdrawn, so the shell asks for another.
      if (hasCode(error, 'unauthorized') && queryKey[0] !== 'me') {
        void queryClient.invalidateQueries({ queryKey: ['me'] });
      }
    },
  }),
  defaultOptions: {
    // The client has its own retries, and a service on this machine needs no network.
    queries: {
      retry: false,
      refetchOnWindowFocus: false,
      networkMode: 'always',
      queryKeyHashFn: stringifyJson,
    },
    mutations: { networkMode: 'always' },
  },
});

export function useApi<Reply>(
  queryKey: readonly unknown[],
  call: Call<Reply>,
  options?: Omit<UseQueryOptions<Reply>, 'queryKey' | 'queryFn'>,
): UseQueryResult<Reply> {
  return useQuery({ queryKey, queryFn: ({ signal }) => call(connect(), signal), ...options });
}

/** A list that grows by a page at a time. */
export function usePages<Page extends { next_page_token: string | null }>(
  queryKey: readonly unknown[],
  call: (varve: Varve, page_token: string | undefined) => Promise<Page>,
  options?: { readonly refetchInterval?: number; readonly enabled?: boolean },
) {
  return useInfiniteQuery({
    queryKey,
    queryFn: ({ pageParam }) => call(connect(), pageParam),
    initialPageParam: undefined as string | undefined,
    getNextPageParam: (page) => page.next_page_token,
    select: ({ pages }) => pages,
    ...options,
  });
}

export function useMe() {
  return useApi(['me'], (varve) => varve.getCaller(), { staleTime: Infinity });
}

export function useTables(catalog?: string) {
  return useApi(['tables', catalog], (varve) => varve.listTables({ query: { catalog } }));
}

export function useTable(table: string) {
  return useApi(['table', table], (varve) => varve.getTable({ path: { table } }), { enabled: table !== '' });
}

export function useSnapshots(table: string) {
  return usePages(
    ['snapshots', table],
    (varve, page_token) =>
      varve.listSnapshots({ path: { table }, query: { order: 'newest', limit: 100, page_token } }),
    { enabled: table !== '' },
  );
}

export function useJob(id: string): UseQueryResult<JobReply> {
  return useApi(['job', id], (varve) => varve.getJob({ path: { id } }), {
    refetchInterval: ({ state }) => (state.data?.done === false ? 500 : false),
  });
}
