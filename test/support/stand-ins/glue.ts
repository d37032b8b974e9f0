import { withScratch, startDaemon } from '../servers/daemon.js';
import { type ProxyAnswer, startCatalogProxy } from '../catalog-proxy.js';
import { freePort, LOOPBACK } from '../servers/ports.js';
import { tools } from '../servers/tools.js';

/** Decides the fate of one call, which `deliver` hands to Glue. */
export type GlueFault = (deliver: () => Promise<ProxyAnswer>) => ProxyAnswer | Promise<ProxyAnswer>;

export function glueError(type: string, message: string, status = 400): ProxyAnswer {
  return { status, body: { __type: type, Message: message } };
}

/** moto's Glue, behind a proxy that adds the version check which moto lacks. */
export function startGlue() {
  return withScratch('glue', async (scratch) => {
    const port = await freePort();
    const moto = `http://${LOOPBACK}:${port}`;
    const daemon = await startDaemon({
      name: 'moto',
      command: [tools.moto(), '--host', LOOPBACK, '--port', String(port)],
      cwd: scratch.path,
      ready: /Running on http/,
    });

    async function send(operation: string, body: string) {
      const headers = {
        'content-type': 'application/x-amz-json-1.1',
        'x-amz-target': `AWSGlue.${operation}`,
        // moto finds the service and the region here.
        authorization:
          'AWS4-HMAC-SHA256 Credential=test/20260101/eu-west-1/glue/aws4_request, SignedHeaders=host, Signature=0',
      };
      const reply = await fetch(moto, { method: 'POST', headers, body });
      return { status: reply.status, body: await reply.text() };
    }
    const call = async (operation: string, request: object) =>
      JSON.parse((await send(operation, JSON.stringify(request))).body || '{}');

    // AWS Glue API Reference, UpdateTable: `VersionId`, and `ConcurrentModificationException`.
    let turn: Promise<unknown> = Promise.resolve();
    async function checked(operation: string, body: string): Promise<ProxyAnswer> {
      if (operation !== 'UpdateTable') return send(operation, body);
      const { DatabaseName, TableInput, VersionId } = JSON.parse(body);
      const { Table } = await call('GetTable', { DatabaseName, Name: TableInput.Name });
      return VersionId !== undefined && Table?.VersionId !== VersionId
        ? glueError('ConcurrentModificationException', 'Update table failed due to concurrent modifications.')
        : send(operation, body);
    }

    const faults = new Map<string, GlueFault[]>();
    const proxy = await startCatalogProxy(moto, ({ headers, body }) => {
      const operation = String(headers['x-amz-target']).replace('AWSGlue.', '');
      const deliver = () => (turn = turn.then(() => checked(operation, body))) as Promise<ProxyAnswer>;
      return faults.get(operation)?.shift()?.(deliver) ?? deliver();
    });
    return {
      endpoint: proxy.uri,
      call,
      /** The next calls of this operation meet these faults, in order. */
      inject: (operation: string, ...next: GlueFault[]) => void faults.set(operation, next),
      async stop() {
        await Promise.all([proxy.stop(), daemon.stop('SIGKILL')]);
        await scratch.remove();
      },
    };
  });
}
