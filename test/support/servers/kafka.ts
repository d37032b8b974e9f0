import { execFile } from 'node:child_process';
import { readFile, writeFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';

import { startDaemon, withScratch } from './daemon.js';
import { QUICK_START } from './jvm.js';
import { freePort, LOOPBACK } from './ports.js';
import { tools } from './tools.js';

const run = promisify(execFile);
const PASSWORD = 'test-only';

export interface Kafka {
  /** A listener without a login, as `VARVE_CONNECTIONS` takes it. */
  readonly brokers: string[];
  /** A listener with SASL over TLS, likewise. */
  readonly secured: {
    readonly brokers: string[];
    readonly sasl: { readonly mechanism: string; readonly username: string; readonly password: string };
    readonly tls: { readonly ca: string };
  };
  /** Kills it, and starts it again on the same ports and data. */
  restart(): Promise<void>;
  stop(): Promise<void>;
}

/** One broker that is its own controller. */
export function startKafka({ fullSpeed = false } = {}): Promise<Kafka> {
  return withScratch('kafka', async (scratch) => {
    const cwd = scratch.path;
    const [plain, secured, controller] = [await freePort(), await freePort(), await freePort()];
    const keytool = (...options: string[]) =>
      run(
        join(tools.javaHome(), 'bin', 'keytool'),
        [...options, '-keystore', 'keys.p12', '-storepass', PASSWORD, '-alias', 'broker'],
        { cwd },
      );
    await keytool('-genkeypair', '-keyalg', 'EC', '-dname', 'CN=broker', '-ext', `san=ip:${LOOPBACK}`);
    await keytool('-exportcert', '-rfc', '-file', 'broker.pem');
    const settings = {
      'process.roles': 'broker,controller',
      'node.id': 1,
      'controller.quorum.voters': `1@${LOOPBACK}:${controller}`,
      'controller.listener.names': 'CONTROLLER',
      listeners: `PLAINTEXT://${LOOPBACK}:${plain},SASL_SSL://${LOOPBACK}:${secured},CONTROLLER://${LOOPBACK}:${controller}`,
      'listener.security.protocol.map': 'PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT',
      'log.dirs': 'data',
      'auto.create.topics.enable': false,
      'offsets.topic.replication.factor': 1,
      'transaction.state.log.replication.factor': 1,
      'transaction.state.log.min.isr': 1,
      'transaction.state.log.num.partitions': 1,
      'broker.session.timeout.ms': 2000,
      'broker.heartbeat.interval.ms': 500,
      'log.cleaner.enable': false,
      'log.retention.ms': -1,
      'ssl.keystore.location': 'keys.p12',
      'ssl.keystore.password': PASSWORD,
      'sasl.enabled.mechanisms': 'PLAIN',
      'listener.name.sasl_ssl.plain.sasl.jaas.config': `org.apache.kafka.common.security.plain.PlainLoginModule required user_varve="${PASSWORD}";`,
    };
    await writeFile(
      join(cwd, 'broker.properties'),
      Object.entries(settings)
        .map((setting) => setting.join('='))
        .join('\n'),
    );
    const java = join(tools.javaHome(), 'bin', 'java');
    const options = [
      ...(fullSpeed ? [] : QUICK_START),
      '-Xmx512m',
      '--class-path',
      tools.kafkaJars().join(delimiter),
    ];
    await run(
      java,
      [
        ...options,
        'kafka.tools.StorageTool',
        'format',
        '-t',
        'dmFydmUtdGVzdC1rYWZrYQ',
        '-c',
        'broker.properties',
      ],
      { cwd },
    );
    const start = () =>
      startDaemon({
        name: 'Kafka',
        command: [java, ...options, 'kafka.Kafka', 'broker.properties'],
        cwd,
        ready: /Kafka Server started/,
      });
    let daemon = await start();
    return {
      brokers: [`${LOOPBACK}:${plain}`],
      secured: {
        brokers: [`${LOOPBACK}:${secured}`],
        sasl: { mechanism: 'plain', username: 'varve', password: PASSWORD },
        tls: { ca: await readFile(join(cwd, 'broker.pem'), 'utf8') },
      },
      async restart() {
        await daemon.stop('SIGKILL');
        daemon = await start();
      },
      async stop() {
        await daemon.stop('SIGKILL');
        await scratch.remove();
      },
    };
  });
}
