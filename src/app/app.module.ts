import { type DynamicModule, Module } from '@nestjs/common';
import { ApiModule } from '../api/api.module.js';
import { HealthModule } from '../api/health/health.module.js';
import { MirrorsModule } from '../api/mirrors/mirrors.module.js';
import { PipelinesModule } from '../api/pipelines/pipelines.module.js';
import { ConfigModule } from '../config/config.module.js';
import type { Logger } from '../config/logger.js';
import type { Settings } from '../config/settings.js';
import type { EngineSettings } from './create-context.js';
import { EngineModule } from './engine.module.js';
import { JobsModule } from '../jobs/jobs.module.js';
import { Metrics } from '../jobs/metrics.js';
import { MirrorJobsModule } from '../jobs/mirrors/mirror-jobs.module.js';
import { PipelineJobsModule } from '../jobs/pipelines/pipeline-jobs.module.js';
import { Registrations } from '../jobs/registrations.js';
import { StateModule } from '../jobs/state.module.js';

@Module({})
export class AppModule {
  static register(settings: Settings, logger: Logger): DynamicModule {
    const { sparkUrl, sparkAutoBytes } = settings;
    const engineSettings = (events: Metrics, registrations: Registrations): EngineSettings => ({
      ...settings,
      spark: sparkUrl === undefined ? undefined : { url: sparkUrl, autoBytes: sparkAutoBytes },
      events,
      registeredLocation: (name) => registrations.locationOf(name),
    });
    return {
      module: AppModule,
      imports: [
        ConfigModule.register(settings, logger),
        StateModule,
        EngineModule.register({ inject: [Metrics, Registrations], useFactory: engineSettings }),
        JobsModule,
        PipelineJobsModule,
        MirrorJobsModule,
        ...(settings.role === 'worker' ? [] : [ApiModule, PipelinesModule, MirrorsModule]),
        HealthModule,
      ],
    };
  }
}
