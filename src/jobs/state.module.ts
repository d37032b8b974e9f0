import { Global, Module, type OnApplicationShutdown } from '@nestjs/common';
import { PgBoss } from 'pg-boss';
import { messageOf } from '../common/errors.js';
import { StartupError } from '../config/environment.js';
import { LOGGER, type Logger } from '../config/logger.js';
import { SETTINGS, type Settings } from '../config/settings.js';
import { Database } from './database/database.js';
import { EmbeddedDatabase } from './database/embedded-database.js';
import { migrate } from './database/migrations.js';
import { PostgresDatabase } from './database/postgres-database.js';
import { Metrics } from './metrics.js';
import { startBoss } from './database/boss.js';
import { Registrations } from './registrations.js';
import { Callers } from './callers.js';

async function openDatabase({ databaseUrl, stateDir }: Settings, logger: Logger): Promise<Database> {
  const database = databaseUrl
    ? new PostgresDatabase(databaseUrl, logger)
    : await EmbeddedDatabase.open(stateDir);
  try {
    await migrate(database);
    return database;
  } catch (error) {
    await database.close();
    throw new StartupError(`${databaseUrl ? 'VARVE_DATABASE_URL' : 'VARVE_STATE_DIR'}: ${messageOf(error)}`);
  }
}

/** The service's own state, which the engine's settings and the queue both need. */
@Global()
@Module({
  providers: [
    { provide: Database, inject: [SETTINGS, LOGGER], useFactory: openDatabase },
    {
      provide: PgBoss,
      inject: [Database, LOGGER],
      useFactory: (database: Database, logger: Logger) =>
        startBoss(database, (err) => logger.warn({ err }, 'The queue reported an error')),
    },
    Metrics,
    Registrations,
    Callers,
  ],
  exports: [Database, PgBoss, Metrics, Registrations, Callers],
})
export class StateModule implements OnApplicationShutdown {
  constructor(
    private readonly database: Database,
    private readonly boss: PgBoss,
  ) {}

  async onApplicationShutdown(): Promise<void> {
    await this.boss.stop();
    await this.database.close();
  }
}
