import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { LOOPBACK } from '../support/servers/ports.js';

/** A TCP relay to a Spark Connect server, whose connections a test can cut. With a key and certificate it ends TLS. */
export async function startRelay(sparkUrl: string, tls?: { key: Buffer; cert: Buffer }) {
  const sockets = new Set<Socket>();
  const relay = {
    url: '',
    connections: 0,
    /** Asked about each piece of traffic. True cuts all connections in its place. */
    cutAt: (_direction: 'up' | 'down', _data: Buffer) => false,
    cut: () => sockets.forEach((socket) => socket.destroy()),
    stop() {
      server.close();
      relay.cut();
    },
  };
  const pass = (from, to, direction) => {
    sockets.add(from);
    from.on('data', (data) => (relay.cutAt(direction, data) ? relay.cut() : to.write(data)));
    from.on('error', () => undefined).on('close', () => (sockets.delete(from), to.destroy()));
  };
  const accept = (client) => {
    relay.connections++;
    const spark = connect(Number(new URL(sparkUrl).port), LOOPBACK);
    pass(client, spark, 'up');
    pass(spark, client, 'down');
  };
  const server = tls ? createTlsServer({ ...tls, ALPNProtocols: ['h2'] }, accept) : createServer(accept);
  await once(server.listen(0, LOOPBACK), 'listening');
  relay.url = `sc://${LOOPBACK}:${server.address().port}`;
  return relay;
}
