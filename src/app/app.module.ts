import { type DynamicModule, Module } from '@nestjs/common';
import { ApiModule } from '../api/api.module.js';
import { HealthModule } from '../api/health/health.module.js';
import { type Logger, LOGGER } from '../config/logger.js';
import { type Settings, SETTINGS } from '../config/settings.js';
import { PipelineJobsModule } from '../jobs/pipeline-jobs.module.js';
import { EngineModule } from './engine.module.js';
import { JobsModule } from '../jobs/jobs.module.js';

import { StateModule } from '../jobs/state.module.js';

@Module({})
export class AppModule {
  static register(settings: Settings, logger: Logger): DynamicModule {
    return {
      module: AppModule,
      global: true,
      providers: [
        { provide: SETTINGS, useValue: settings },
        { provide: LOGGER, useValue: logger },
      ],
      exports: [SETTINGS, LOGGER],
      imports: [
        StateModule,
        EngineModule,
        JobsModule,
        PipelineJobsModule,
        ...(settings.role === 'worker' ? [] : [ApiModule]),
        HealthModule,
      ],
    };
  }
}
